"""A fitted like model, and the chances that it gives."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
from scipy.special import expit

from requite.likes import own_terms
from requite.likes.features import ATTRIBUTES, PAPER, SENSITIVE, Features, typical_values
from requite.model.arrays import Bools, Chances, Floats, Ints, place_in_group
from requite.model.history import History
from requite.model.plan import Carry
from requite.model.settings import MarketSettings
from requite.model.state import LONG_AGO
from requite.model.users import Users

PRIOR_INTERCEPT = -0.5  # gives about the 39% of likes in the paper's data

_MAX_LOGIT = 9.0  # an estimate is never a certainty
_PAIRS_PER_CHUNK = 2**15  # the terms of this many stay in the processor's cache
_TABLES = ("coefficients", "typical", "gender_effects", "gammas")
_PER_USER = ("viewer_effects", "profile_effects")


@dataclass(frozen=True)
class LikeModel:
    """logit = intercept + coefficients · terms + effects of the viewer and of the profile.

    The per-user effects go by rank, and are NaN for a newcomer, who gets those of their gender.
    """

    intercept: float
    coefficients: dict[str, float]
    typical: dict[str, float]  # see `typical_values`
    viewer_effects: Floats
    profile_effects: Floats
    gender_effects: dict[str, float] = field(default_factory=dict)  # `viewer/…` and `profile/…`
    gammas: dict[str, float] = field(default_factory=dict)  # estimates, by history effect
    last_period: int = LONG_AGO - 1  # of the evaluations that it has learnt from

    @classmethod
    def prior(cls, users: Users, settings: MarketSettings) -> Self:
        """The paper's coefficients, for users of whom nothing else is known."""
        unknown = np.full(len(users), np.nan)
        return cls(PRIOR_INTERCEPT, PAPER, typical_values(users), unknown, unknown).under(settings)

    def under(self, settings: MarketSettings) -> Self:
        """Without race and religion, or any attribute, that the market has not opted in to."""
        coefficients = {
            name: value
            for name, value in self.coefficients.items()
            if own_terms.attribute_of(name) in (None, *settings.like_attributes)
        }
        if not settings.use_race_and_religion:
            coefficients |= dict.fromkeys(SENSITIVE, 0.0)
        return replace(self, coefficients=coefficients)

    def gamma(self, history: History) -> float:
        """The configured γ or, where the market asks for it, the estimate."""
        estimates = self.gammas if history.gamma == "estimated" else {}
        return estimates.get(history.effect, history.strength)

    def _effects(self, users: Users, role: str, own: Floats) -> Floats:
        by_gender = [self.gender_effects.get(f"{role}/{gender}", 0.0) for gender in users.genders]
        return np.array(by_gender, np.float64)[users.gender] + np.nan_to_num(own)

    def chances(self, users: Users, viewer: Ints, profile: Ints) -> Chances:
        """Each viewer's history-free chance of liking the profile."""
        features = Features.of(users, self.typical, own_terms.terms(users, self.coefficients))
        as_viewer = self.intercept + self._effects(users, "viewer", self.viewer_effects)
        as_profile = self._effects(users, "profile", self.profile_effects)
        chances = np.empty(len(viewer), np.float32)
        for start in range(0, len(viewer), _PAIRS_PER_CHUNK):
            part = slice(start, start + _PAIRS_PER_CHUNK)
            logit = (as_viewer[viewer[part]] + as_profile[profile[part]]).astype(np.float32)
            for name, term in features.terms(viewer[part], profile[part]):
                logit += self.coefficients.get(name, 0.0) * term
            chances[part] = expit(np.clip(logit, -_MAX_LOGIT, _MAX_LOGIT))
        return chances

    def standings(self, users: Users, among: Bools) -> Floats:
        """Each user's place within their gender, from 0 to 1, by how much more they are liked than
        they like. It is NaN for those not `among` these, and for those with no swipes to go by.

        A pair's two logits add up to what its users bring, whoever they are paired with. For a
        given sum, a match is likeliest when the two are equal: between users of the same standing.
        """
        centred = Features.of(users, self.typical, {}).centred
        lead = self.profile_effects - self.viewer_effects
        for name in ATTRIBUTES:
            weight = self.coefficients.get(name, 0.0) - self.coefficients.get(f"own_{name}", 0.0)
            lead = lead + weight * centred[name]
        known = np.flatnonzero(among & ~np.isnan(lead) & (self.profile_effects != 0))
        known = known[np.lexsort((lead[known], users.gender[known]))]
        gender, standings = users.gender[known], np.full(len(users), np.nan)
        standings[known] = (place_in_group(gender) + 0.5) / np.bincount(gender)[gender]
        return standings

    def to_carry(self) -> Carry:
        numbers = {"intercept": self.intercept, "last_period": float(self.last_period)}
        for table in _TABLES:
            numbers |= {f"{table}/{name}": value for name, value in getattr(self, table).items()}
        return Carry(users={name: getattr(self, name) for name in _PER_USER}, numbers=numbers)

    @classmethod
    def from_carry(cls, carry: Carry) -> Self:
        tables: dict[str, dict[str, float]] = {table: {} for table in _TABLES}
        for key, value in carry.numbers.items():
            table, _, name = key.partition("/")
            if table in tables:
                tables[table][name] = value
        return cls(
            intercept=carry.numbers["intercept"],
            last_period=int(carry.numbers["last_period"]),
            viewer_effects=carry.users["viewer_effects"],
            profile_effects=carry.users["profile_effects"],
            **tables,
        )

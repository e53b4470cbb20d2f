"""A fitted like model. `Predictor` gives its chances."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from requite.likes import own_terms
from requite.likes.blend import Blend
from requite.likes.features import PAPER, SENSITIVE, typical_values
from requite.model.arrays import Floats
from requite.model.history import History
from requite.model.plan import Carry
from requite.model.settings import MarketSettings
from requite.model.state import LONG_AGO
from requite.model.users import Users

PRIOR_INTERCEPT = -0.5  # gives about the 39% of likes in the paper's data

# The term for a profile that has already liked the viewer. People like back more than the other
# terms expect: by about 0.15 logits in speed dating, and 0.4 on the dating site Líbímseti.
ANSWER, PRIOR_ANSWER = "answer", 0.25
# What comes on top if that like was a super like. In Lee and Niederle's field experiment a rose
# raised acceptance by a fifth, which at a usual rate of likes is this many logits.
SUPER_LIKE, PRIOR_SUPER_LIKE = "super_like", 0.3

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
    blend: Blend = field(default_factory=Blend)  # with the app's vectors

    @classmethod
    def prior(cls, users: Users, settings: MarketSettings) -> Self:
        """The paper's coefficients, for users of whom nothing else is known."""
        unknown = np.full(len(users), np.nan)
        coefficients, typical = PAPER | {ANSWER: PRIOR_ANSWER}, typical_values(users)
        return cls(PRIOR_INTERCEPT, coefficients, typical, unknown, unknown).under(settings)

    def under(self, settings: MarketSettings) -> Self:
        """Without race and religion, or any attribute, that the market has not opted in to."""
        coefficients = {
            name: value
            for name, value in self.coefficients.items()
            if own_terms.attribute_of(name) in (None, *settings.like_attributes)
        }
        if not settings.use_race_and_religion:
            coefficients |= dict.fromkeys(SENSITIVE, 0.0)
        if settings.history.effect == "signaling":  # which is a term for answers itself
            coefficients[ANSWER] = 0.0
        return replace(self, coefficients=coefficients)

    @property
    def is_fitted(self) -> bool:
        return self.last_period >= LONG_AGO

    @property
    def answer_bonus(self) -> float:
        return self.coefficients.get(ANSWER, 0.0)

    def gamma(self, history: History) -> float:
        """The configured γ or, where the market asks for it, the estimate."""
        estimates = self.gammas if history.gamma == "estimated" else {}
        return estimates.get(history.effect, history.strength)

    def effects(self, users: Users, role: str) -> Floats:
        """Each user's own and their gender's, as a `viewer` or a `profile`."""
        by_gender = [self.gender_effects.get(f"{role}/{gender}", 0.0) for gender in users.genders]
        own = self.viewer_effects if role == "viewer" else self.profile_effects
        return np.array(by_gender, np.float64)[users.gender] + np.nan_to_num(own)

    def to_carry(self) -> Carry:
        numbers = {"intercept": self.intercept, "last_period": float(self.last_period)}
        for table in _TABLES:
            numbers |= {f"{table}/{name}": value for name, value in getattr(self, table).items()}
        numbers |= {f"blend/{name}": value for name, value in self.blend.to_numbers()}
        return Carry(users={name: getattr(self, name) for name in _PER_USER}, numbers=numbers)

    @classmethod
    def from_carry(cls, carry: Carry) -> Self:
        tables: dict[str, dict[str, float]] = {table: {} for table in (*_TABLES, "blend")}
        for key, value in carry.numbers.items():
            table, _, name = key.partition("/")
            if table in tables:
                tables[table][name] = value
        return cls(
            intercept=carry.numbers["intercept"],
            last_period=int(carry.numbers["last_period"]),
            viewer_effects=carry.users["viewer_effects"],
            profile_effects=carry.users["profile_effects"],
            blend=Blend.from_numbers(tables.pop("blend")),
            **tables,
        )

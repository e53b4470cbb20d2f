"""What a match is worth to each of its two users, beyond the match itself."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Floats, Ints
from requite.model.history import History
from requite.model.snapshot import Snapshot

THRESHOLD_COST = 0.3  # of a match, for a user who is sure to cross the threshold
FIRST_MATCH_BONUS = 4.0  # in matches, at a fairness of 1
# Whatever the premiums say, a match stays worth having, and never outweighs twenty others.
LEAST_WORTH, MOST_WORTH = 0.05, 20.0
_LEAST_DOUBT = 1e-9  # since we divide by it


@dataclass(frozen=True)
class Premiums:
    """The methods take forecasts for each user, over the time for which a match is remembered.

    `matches` are the user's own. `sensitivity` is how fast the market's matches grow with the
    logit of the user's like chances.
    """

    history: History
    fairness: Floats
    doubt: Floats  # of the forecast of `matches`: its variance, as a share of its square
    # The share of the matches lost to pickiness that is charged. The slots and pairs that they
    # free win back the rest.
    net_share: float
    recent_matches: Ints
    never_matched: Bools

    @classmethod
    def of(
        cls,
        snapshot: Snapshot,
        *,
        fairness: Floats | float,
        net_share: float,
        doubt: Floats | float = 0,
    ) -> Self:
        everyone = np.ones(snapshot.user_count)
        return cls(
            history=snapshot.history,
            fairness=fairness * everyone,
            doubt=np.maximum(doubt * everyone, _LEAST_DOUBT),
            net_share=net_share,
            recent_matches=snapshot.recent_matches,
            never_matched=snapshot.activity.matches == 0,
        )

    def among(self, users: NDArray[np.intp]) -> Self:
        columns = {name: v for name, v in vars(self).items() if isinstance(v, np.ndarray)}
        theirs: dict[str, Any] = {name: column[users] for name, column in columns.items()}
        return replace(self, **theirs)

    def pickiness(self, matches: Floats, sensitivity: Floats) -> Floats:
        """The later matches that one more match adds: below 0 where it makes the user pickier."""
        if self.history.effect == "linear":
            return self.net_share * self.history.strength * sensitivity
        if self.history.effect == "threshold" and self.net_share:
            return -THRESHOLD_COST * self._chance_of_crossing(matches)
        return np.zeros(len(matches))

    def first_match(self, matches: Floats) -> Floats:
        """For those who have never had a match, as far as the forecast leaves them without one."""
        # Later matches are a Poisson number whose mean is in doubt: a negative binomial one.
        # Without doubt, the chance of none is exp(−matches).
        none_later = np.exp(-np.log1p(self.doubt * matches) / self.doubt)
        return self.fairness * FIRST_MATCH_BONUS * self.never_matched * none_later

    def _chance_of_crossing(self, matches: Floats) -> Floats:
        """That a Poisson number of matches takes a user who is under the threshold over it."""
        from scipy.special import pdtrc

        spare = self.history.strength // 1 - self.recent_matches
        return np.where(spare >= 0, pdtrc(np.maximum(spare, 0), matches), 0)

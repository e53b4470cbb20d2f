"""Outside the joint plan: each user's best profiles at given prices."""

import numpy as np

from requite.model.arrays import Bools, Chances, Floats, Ints, locate, place_in_group, uniforms
from requite.model.attendance import Attendance
from requite.model.batches import Batches, Reason
from requite.model.plan import Ranking
from requite.model.snapshot import Snapshot
from requite.model.state import Resting
from requite.policies.shared.picking import Candidates

_LEAST_SHARE = 0.02  # of its plain chance, which an opening keeps whatever the price
_LAST_RESORT = 1  # taken off a show's worth, which is a chance, to put it behind all others


class Worth:
    """Of single shows, in matches."""

    def __init__(self, attendance: Attendance, prices: Floats | None, weights: Floats | int = 1):
        self._here = attendance.here_chance
        self._reachable = self._here * attendance.comes_again() * weights
        self._prices = np.zeros(len(self._here)) if prices is None else np.nan_to_num(prices)

    def of_answer(self, likes: Chances, liker: Ints) -> Chances:
        """The like chance, if the liker is still here."""
        return (likes * self._here[liker]).astype(np.float32)

    def of_opening(self, likes: Chances, likes_back: Chances, other: Ints) -> Chances:
        """Like × the other comes again × (they like back − the price of that slot of theirs)."""
        # Where every slot is dear, the plain chance still ranks the present before the departed.
        surplus = np.maximum(likes_back - self._prices[other], _LEAST_SHARE * likes_back)
        return (likes * self._reachable[other] * surplus).astype(np.float32)

    def of(self, shows: Batches) -> Chances:
        return np.where(
            shows.reason == Reason.ANSWER,
            self.of_answer(shows.like_chance, shows.profile),
            self.of_opening(shows.like_chance, shows.back_chance, shows.profile),
        )


def best_at_prices(
    snapshot: Snapshot,
    places: Ints,
    *,
    resting: Resting,
    comes_last: Bools,
    answer_prices: Floats | None = None,
    weights: Floats | int = 1,
) -> Ranking:
    """Each user's best profiles, for as many `places` as they have.

    An opening's worth counts by its profile's weight. Profiles that rest, and those marked
    `comes_last`, come only when there is nobody else.
    """
    pairs, backlog = snapshot.potentials, snapshot.backlog
    worth = Worth(snapshot.attendance, answer_prices, weights)
    (a_likes, b_likes), (a_answers, b_answers) = snapshot.like_chances, snapshot.answer_chances
    shows = Candidates.scored(
        snapshot,
        worth.of_opening(a_likes, b_answers, pairs.b),
        worth.of_opening(b_likes, a_answers, pairs.a),
        worth.of_answer(snapshot.backlog_chances, backlog.profile),
    )
    shows = shows[(places[shows.viewer] > 0) & ~shows.follows]
    rests = locate(shows.keys, resting.keys)[0]
    shows.score[rests | comes_last[shows.profile]] -= _LAST_RESORT
    # The service ranks only the few users who bear on the choice, so a lot may depend on a rank
    # only through its order. The count gives users with other candidates other lots.
    lots = uniforms(snapshot.seed, snapshot.period, len(shows), np.arange(len(shows)))
    shows = shows.ordered()
    shows = shows[np.lexsort((lots, -shows.score, shows.viewer))]
    best = shows[place_in_group(shows.viewer) < places[shows.viewer]]
    return Ranking(best.viewer, best.profile, best.score)

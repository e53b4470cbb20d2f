"""Outside the joint plan: each user's best profiles at given prices."""

import numpy as np

from requite.model.arrays import Bools, Chances, Floats, Ints, locate, place_in_group, uniforms
from requite.model.plan import Ranking
from requite.model.snapshot import Snapshot
from requite.model.state import Resting
from requite.policies.shared.picking import Candidates

_LEAST_SHARE = 0.02  # of its plain chance, which an opening keeps whatever the price
_LAST_RESORT = 1  # taken off a show's worth, which is a chance, to put it behind all others


def best_at_prices(
    snapshot: Snapshot,
    places: Ints,
    *,
    answer_prices: Floats,
    weights: Floats,
    resting: Resting,
    comes_last: Bools,
) -> Ranking:
    """Each user's best profiles, for as many `places` as they have.

    An answer is worth its like chance, if the liker is still here. An opening is worth the chance
    of a like, times the chance that the other comes again, times their chance of liking back less
    the price of that slot, times their weight. Profiles that rest, and those marked `comes_last`,
    come only when there is nobody else.
    """
    attendance, pairs, backlog = snapshot.attendance, snapshot.potentials, snapshot.backlog
    reachable = attendance.here_chance * attendance.comes_again() * weights

    def opening(likes: Chances, likes_back: Chances, other: Ints) -> Chances:
        surplus = likes_back - np.nan_to_num(answer_prices[other])
        # Where every slot is dear, the plain chance still ranks the present before the departed.
        worth = likes * reachable[other] * np.maximum(surplus, _LEAST_SHARE * likes_back)
        return worth.astype(np.float32)

    (a_likes, b_likes), (a_answers, b_answers) = snapshot.like_chances, snapshot.answer_chances
    shows = Candidates.scored(
        snapshot,
        opening(a_likes, b_answers, pairs.b),
        opening(b_likes, a_answers, pairs.a),
        (snapshot.backlog_chances * attendance.here_chance[backlog.profile]).astype(np.float32),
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

"""Step 2: what each possible show would add today, in live matches.

With p the viewer's chance of liking, q the profile's, and D the chance that both are still here
when the profile next comes:

    an answer     p · (the chance that the liker is still here)
    an opening    p · (q · D − the price of the slot that the answer takes)
    both at once  p · q if both come today, or else the opening of the one who does

An open pair that is not shown today is not lost. So its shows are less a share of the surplus that
it would still have later, when the better placed of its two users opened it.
"""

from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Chances, Floats
from requite.policies.live.prospects import (
    LivePairs,
    Prospects,
    answer_worth,
    match_worth,
    may_open,
    opening,
)

# The share of its later surplus that a pair forgoes by being shown today. The forecast takes it to
# be 1, but knows nothing of the pairs that newcomers will bring.
FORGONE_SHARE = 0.32
# A show is worth at least this share of its plain chance of a live match, since prices are only
# forecasts. Without it, a user for whom every good slot elsewhere is taken would have only losses
# to choose from, and the least would be with those who have probably left.
LEAST_SHARE = 0.02


class Gains(NamedTuple):
    """Rows are as in `Candidates.scored`: a sees b, b sees a, and then the waiting likes.

    All allow for the chance that the viewer does not come today, or does not read that far.
    """

    alone: Chances  # of each row, if its profile is not shown the viewer; 0 if the design bars it
    likes_sent: Chances  # of each row: the chance that it adds a like to the profile's backlog
    mutual: Chances  # of each open pair, if its two users are shown to each other


@helper
def is_opening(gains: Gains, row: int) -> bool:
    return row < 2 * len(gains.mutual)


@helper
def pair_and_reverse(gains: Gains, row: int) -> tuple[int, int]:
    """An opening's pair, and the row in which that pair is shown the other way round."""
    opened = len(gains.mutual)
    return (row, row + opened) if row < opened else (row - opened, row - opened)


def gains_at(users: Prospects, pairs: LivePairs, prices: Floats) -> Gains:
    opened, rows = len(pairs.a), 2 * len(pairs.a) + len(pairs.answerer)
    gains = Gains(*(np.zeros(size, np.float32) for size in (rows, rows, opened)))
    _work_out(users._replace(visit=users.visit * users.reach), pairs, prices, gains)
    return gains


def late_like_weights(users: Prospects) -> Floats:
    """What answering a like of today gains, for each unit of the chance of liking back."""
    return users.visit * users.reach


@compiled
def _work_out(users: Prospects, pairs: LivePairs, prices: Floats, out: Gains) -> None:
    opened, here, visit = len(pairs.a), users.here, users.visit
    for pair in range(opened):
        a, b = pairs.a[pair], pairs.b[pair]
        p, q = pairs.a_likes[pair], pairs.b_likes[pair]
        a_may, b_may = may_open(users, a, b), may_open(users, b, a)
        a_plain, a_use = opening(users, a, b, p, pairs.b_answers[pair])
        b_plain, b_use = opening(users, b, a, q, pairs.a_answers[pair])
        a_net, b_net = a_plain - a_use * prices[b], b_plain - b_use * prices[a]

        later = max((a_net - prices[a]) * a_may, (b_net - prices[b]) * b_may, 0)
        forgone = FORGONE_SHARE * later
        a_opens = max(a_net - forgone, LEAST_SHARE * a_plain)
        b_opens = max(b_net - forgone, LEAST_SHARE * b_plain)

        out.alone[pair] = visit[a] * here[b] * a_opens * a_may
        out.alone[opened + pair] = visit[b] * here[a] * b_opens * b_may
        out.likes_sent[pair], out.likes_sent[opened + pair] = visit[a] * p, visit[b] * q
        if p == 0 or q == 0:  # as where one of the two shows is withheld
            continue
        at_once = max(p * q * match_worth(users, a, b) - forgone, 0)
        out.mutual[pair] = (
            visit[a] * visit[b] * at_once
            + visit[a] * (here[b] - visit[b]) * a_opens
            + visit[b] * (here[a] - visit[a]) * b_opens
        )

    for like in range(len(pairs.answerer)):
        user, liker = pairs.answerer[like], pairs.liker[like]
        worth = pairs.answer_chance[like] * answer_worth(users, user, liker)
        out.alone[2 * opened + like] = visit[user] * worth

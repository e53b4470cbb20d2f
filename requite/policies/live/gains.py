"""Step 2: what each possible show would add today, in live matches.

With p the viewer's chance of liking, q the profile's, and D the chance that both are still here
when the profile next comes:

    an answer     p · (the chance that the liker is still here)
    an opening    p · (q · D − the price of the slot that the answer takes)
    both at once  p · q if both come today, or else the opening of the one who does

A pair that is not shown today is not lost. So each of these is less a share of the surplus that
the pair would still have later, and a pair that will not keep goes before one that will. An
answer gains less from someone with an inbox, who might have given it there.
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
from requite.policies.shared.premiums import LEAST_WORTH, MOST_WORTH

# The share of its later surplus that a pair is expected to keep: if the viewer opens it another
# day, if the other user does, and if it is a waiting like. The forecast takes all to be 1, but it
# knows nothing of the pairs that newcomers will bring. Anything from 0.2 to 0.6 does about as well.
KEPT_BY_VIEWER, KEPT_BY_OTHER, KEPT_BY_ANSWER = 0.35, 0.5, 0.25
# A show is worth at least this share of its plain chance of a live match, since prices are only
# forecasts. That ranks the shows of a user for whom every good slot elsewhere is taken.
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
    """What answering a like of today gains, for each unit of the chance of liking back.

    The liker has just been here. A like that is worth a slot forgoes about half of the most that a
    waiting like can, since part of its later worth would go on the price of a slot.
    """
    worth = np.clip(1 + users.premium, LEAST_WORTH, MOST_WORTH) * (1 - KEPT_BY_ANSWER / 2)
    return users.visit * users.reach * users.answer_slot * worth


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

        keeps = users.comes_again[a] * users.comes_again[b]
        a_later = keeps * max(a_net - prices[a], 0) * a_may
        b_later = keeps * max(b_net - prices[b], 0) * b_may
        a_forgoes = max(KEPT_BY_VIEWER * a_later, KEPT_BY_OTHER * b_later)
        b_forgoes = max(KEPT_BY_VIEWER * b_later, KEPT_BY_OTHER * a_later)
        a_opens = max(a_net - a_forgoes, LEAST_SHARE * a_plain)
        b_opens = max(b_net - b_forgoes, LEAST_SHARE * b_plain)

        out.alone[pair] = visit[a] * here[b] * a_opens * a_may
        out.alone[opened + pair] = visit[b] * here[a] * b_opens * b_may
        out.likes_sent[pair], out.likes_sent[opened + pair] = visit[a] * p, visit[b] * q
        if p == 0 or q == 0:  # as where one of the two shows is withheld
            continue
        at_once = max(p * q * match_worth(users, a, b) - max(a_forgoes, b_forgoes), 0)
        out.mutual[pair] = (
            visit[a] * visit[b] * at_once
            + visit[a] * (here[b] - visit[b]) * a_opens
            + visit[b] * (here[a] - visit[a]) * b_opens
        )

    for like in range(len(pairs.answerer)):
        user, liker = pairs.answerer[like], pairs.liker[like]
        now = pairs.answer_chance[like] * answer_worth(users, user, liker)
        later = users.comes_again[user] * users.comes_again[liker] * max(now - prices[user], 0)
        gain = users.answer_slot[user] * (now - KEPT_BY_ANSWER * later)
        out.alone[2 * opened + like] = visit[user] * gain

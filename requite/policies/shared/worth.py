"""What a set of shows is worth in DH-int's program: the common measure of most policies."""

import numpy as np

from requite.model.arrays import Floats, Ints, locate, pair_keys
from requite.model.batches import describe
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.policies.shared.picking import is_shown
from requite.solver.knapsack import knapsack_shares


def worth(snapshot: Snapshot, shows: Shows, mutual_tomorrow: Ints | None = None) -> float:
    """Today's expected matches, and those of the best answers that fit tomorrow's slots.

    `mutual_tomorrow` indexes the open pairs whose users are to see each other tomorrow. They
    count unless the pair is shown today.
    """
    total = describe(snapshot, shows).match_chances().sum(dtype=np.float64)
    if snapshot.is_last_period:
        return float(total)
    pairs, backlog, users = snapshot.potentials, snapshot.backlog, snapshot.user_count
    (a_likes, b_likes), (a_answers, b_answers) = snapshot.like_chances, snapshot.answer_chances
    is_open, at = locate(pair_keys(shows.viewer, shows.profile), pairs.keys)

    room: Floats = snapshot.batch_size.astype(np.float64)
    if mutual_tomorrow is not None:
        kept = mutual_tomorrow[~np.isin(mutual_tomorrow, at[is_open])]
        total += (a_likes[kept] * b_likes[kept]).sum(dtype=np.float64)
        room -= np.bincount(np.concatenate([pairs.a[kept], pairs.b[kept]]), minlength=users)

    opens = is_open & ~is_shown(shows.profile, shows.viewer, shows)
    at, from_a = at[opens], (shows.viewer < shows.profile)[opens]
    waits = ~is_shown(backlog.viewer, backlog.profile, shows) & ~snapshot.guests[backlog.viewer]
    receiver = np.concatenate([shows.profile[opens], backlog.viewer[waits]])
    liked = np.concatenate([np.where(from_a, a_likes[at], b_likes[at]), np.ones(waits.sum())])
    likes_back = np.concatenate(
        [np.where(from_a, b_answers[at], a_answers[at]), snapshot.backlog_chances[waits]]
    )
    return float(total + (knapsack_shares(receiver, liked, likes_back, room) * likes_back).sum())

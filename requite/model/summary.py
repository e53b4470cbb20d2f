"""The figures that describe a market."""

import numpy as np

from requite.model.arrays import Ints, arc_keys, locate, pair_keys
from requite.model.batches import describe
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.model.state import State


def summarise(snapshot: Snapshot, shows: Shows) -> dict[str, float]:
    """As a period begins. Shares are of the users who take part in the period."""
    planned = snapshot.batch_size > 0
    count, batches = int(planned.sum()), describe(snapshot, shows)
    exposure = np.sort(np.bincount(batches.profile, minlength=snapshot.user_count)[planned])
    most_shown = exposure[count - (count + 9) // 10 :]
    return {
        "users": count,
        "potentials": len(snapshot.potentials),
        "backlog": len(snapshot.backlog),
        "shows": len(batches),
        "expected_matches": float(batches.match_chances().sum(dtype=np.float64)),
        "share_with_match": int((snapshot.activity.matches[planned] > 0).sum()) / max(count, 1),
        "top_tenth_exposure": int(most_shown.sum()) / max(len(batches), 1),
    }


def totals(state: State) -> dict[str, int]:
    """The counts of the `stats` route, for a state that holds all of its evaluations."""

    def unblocked(one: Ints, other: Ints) -> int:
        return int((~locate(pair_keys(one, other), state.blocked)[0]).sum())

    likes = state.evaluations[state.evaluations.liked]
    returned = likes[locate(arc_keys(likes.profile, likes.viewer), likes.keys)[0]]
    returned = returned[~locate(pair_keys(returned.viewer, returned.profile), state.held)[0]]
    return {
        "period": state.period,
        "users": len(state.users),
        "potentials": unblocked(state.potentials.a, state.potentials.b),
        "backlog": unblocked(state.backlog.viewer, state.backlog.profile),
        "likes": len(likes),
        "dislikes": len(state.evaluations) - len(likes),
        "matches": unblocked(returned.viewer, returned.profile) // 2,
    }

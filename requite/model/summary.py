"""The figures that describe a market."""

from typing import NamedTuple, Self

import numpy as np

from requite.model.arrays import Ints, arc_keys, locate, pair_keys
from requite.model.batches import Batches
from requite.model.snapshot import Snapshot
from requite.model.state import State


class Sizes(NamedTuple):
    """Of a snapshot. Those of a night's parts add up to the market's."""

    users: int  # who take part in the period
    with_match: int
    potentials: int
    backlog: int

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        own, planned = ~snapshot.guests, snapshot.of_own().batch_size > 0
        counted = (
            planned,
            snapshot.activity.matches[planned],
            own[snapshot.potentials.a],
            own[snapshot.backlog.viewer],
        )
        return cls._make(int(np.count_nonzero(column)) for column in counted)


def summarise(sizes: Sizes, batches: Batches) -> dict[str, float]:
    """As a period begins. Shares are of the users who take part in the period."""
    most_shown = np.sort(np.bincount(batches.profile))[::-1][: (sizes.users + 9) // 10]
    return {
        "users": sizes.users,
        "potentials": sizes.potentials,
        "backlog": sizes.backlog,
        "shows": len(batches),
        "expected_matches": float(batches.match_chances().sum(dtype=np.float64)),
        "share_with_match": sizes.with_match / max(sizes.users, 1),
        "top_tenth_exposure": int(most_shown.sum()) / max(len(batches), 1),
    }


def totals(state: State) -> dict[str, int]:
    """The counts of the `stats` route, for a state that holds all of its evaluations."""

    def unblocked(one: Ints, other: Ints) -> int:
        return int((~locate(pair_keys(one, other), state.blocked)[0]).sum())

    likes = state.evaluations[state.evaluations.liked]
    returned = likes[locate(arc_keys(likes.profile, likes.viewer), likes.keys)[0]]
    returned = returned[~locate(pair_keys(returned.viewer, returned.profile), state.held)[0]]
    returned = returned[
        ~state.users.banned[returned.viewer] & ~state.users.banned[returned.profile]
    ]
    return {
        "period": state.period,
        "users": len(state.users),
        "potentials": unblocked(state.potentials.a, state.potentials.b),
        "backlog": unblocked(state.backlog.viewer, state.backlog.profile),
        "likes": len(likes),
        "dislikes": len(state.evaluations) - len(likes),
        "matches": unblocked(returned.viewer, returned.profile) // 2,
    }

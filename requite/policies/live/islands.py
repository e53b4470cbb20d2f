"""A market's islands, such as the towns of a country. They share no pair, and are planned apart."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from requite.policies.live.prospects import LivePairs
from requite.solver.islands import islands_among
from requite.solver.program import NO_POOL


@dataclass(frozen=True)
class LiveIsland:
    """Where an island's users, open pairs and waiting likes are in the market. All are in order."""

    users: NDArray[np.intp]
    opened: NDArray[np.int32]
    waiting: NDArray[np.int32]

    @classmethod
    def all_of(cls, pairs: LivePairs, user_count: int) -> list[Self]:
        """To the solver, each pair is one way, and each user a pool."""
        first, second = (
            np.concatenate(ends) + np.int32(NO_POOL + 1)
            for ends in ((pairs.a, pairs.answerer), (pairs.b, pairs.liker))
        )
        islands = []
        pair = np.arange(len(first), dtype=np.int32)
        for island in islands_among(pair, first, second, user_count + 1):
            opened, waiting = np.split(island.ways, np.searchsorted(island.ways, [len(pairs.a)]))
            islands.append(cls(island.pools[1:] - (NO_POOL + 1), opened, waiting - len(pairs.a)))
        return islands

    def of(self, pairs: LivePairs) -> LivePairs:
        """The island's pairs, with its users numbered afresh."""
        number = np.empty(self.users[-1] + 1, np.int32)
        number[self.users] = np.arange(len(self.users))
        opened, waiting = self.opened.astype(np.intp), self.waiting
        return LivePairs(
            a=number[pairs.a[opened]],
            b=number[pairs.b[opened]],
            a_likes=pairs.a_likes[opened],
            b_likes=pairs.b_likes[opened],
            a_answers=pairs.a_answers[opened],
            b_answers=pairs.b_answers[opened],
            answerer=number[pairs.answerer[waiting]],
            liker=number[pairs.liker[waiting]],
            answer_chance=pairs.answer_chance[waiting],
        )

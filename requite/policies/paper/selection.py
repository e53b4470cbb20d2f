"""A set of shows under the paper's submodular objective.

That objective is today's expected matches plus the exact expected worth of tomorrow's backlogs.
The elements are the ways of the two-period program, so a waiting pair is answered today or is a
sure like in tomorrow's inbox.
"""

from dataclasses import replace

import numpy as np

from requite.model.arrays import Floats
from requite.model.plan import Shows
from requite.model.snapshot import Snapshot
from requite.policies.paper.inbox import Inbox, gains_in
from requite.policies.paper.programs import lookahead_program, shows_now
from requite.solver.program import NO_POOL


class Selection:
    """Ways are named by their index in `ways`."""

    def __init__(self, snapshot: Snapshot) -> None:
        if snapshot.is_last_period and snapshot.horizon == 2:  # as in the paper's two-period model
            snapshot = replace(snapshot, simultaneous=False)
        program = lookahead_program(snapshot, mutual_tomorrow=False).usable()
        self.ways, self._snapshot = program.ways, snapshot
        self.slots: list[int] = program.capacity.astype(int).tolist()
        self.holders: list[list[int]] = [[] for _ in self.slots]  # the ways in each pool today
        self.way_of_pair: dict[int, int] = {}
        self._inboxes = [Inbox(slots) for slots in self.slots]
        # For a way that ends in an inbox, the chance of a like back. For any other, its value.
        self._worth = np.where(self.ways.flexible, np.minimum(self.ways.rate, 1), self.ways.value)

    def pools_today(self, way: int) -> list[int]:
        """The pools of which a way takes a whole slot."""
        first, second = self.ways.first.item(way), self.ways.second.item(way)
        both = (first,) if self.ways.flexible.item(way) else (first, second)
        return [pool for pool in both if pool != NO_POOL]

    def is_full(self, pool: int) -> bool:
        return len(self.holders[pool]) == self.slots[pool]

    def fits(self, way: int) -> bool:
        return self.ways.pair.item(way) not in self.way_of_pair and not any(
            map(self.is_full, self.pools_today(way))
        )

    def gain(self, way: int) -> float:
        """What a way that is out would add."""
        worth: float = self._worth.item(way)
        if not self.ways.flexible.item(way):
            return worth
        return self.ways.use.item(way) * self._inboxes[self.ways.second.item(way)].gain(worth)

    def gains(self) -> Floats:
        """`gain` for every way at once."""
        gains, later = self._worth.astype(np.float64), np.flatnonzero(self.ways.flexible)
        found = gains_in(self._inboxes, self.ways.second[later], gains[later])
        gains[later] = self.ways.use[later] * found
        return gains

    def add(self, way: int) -> None:
        self.way_of_pair[self.ways.pair.item(way)] = way
        for pool in self.pools_today(way):
            self.holders[pool].append(way)
        if self.ways.flexible.item(way):
            inbox = self._inboxes[self.ways.second.item(way)]
            inbox.add(self._worth.item(way), self.ways.use.item(way))

    def remove(self, way: int) -> None:
        del self.way_of_pair[self.ways.pair.item(way)]
        for pool in self.pools_today(way):
            self.holders[pool].remove(way)
        if self.ways.flexible.item(way):
            inbox = self._inboxes[self.ways.second.item(way)]
            inbox.remove(self._worth.item(way), self.ways.use.item(way))

    def shows(self) -> Shows:
        return shows_now(self._snapshot, self.ways[np.fromiter(self.way_of_pair.values(), np.intp)])

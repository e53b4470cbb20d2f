"""The greedy algorithm of Fisher, Nemhauser and Wolsey, on the paper's submodular objective.

`Selection` gives the objective. Its gains are refreshed lazily, as Minoux proposed.
"""

import heapq

from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.paper.selection import Selection

UNCHANGED = 1 - 1e-9  # a gain that keeps this share of its queued value differs only by rounding


class SubmodularGreedy(Policy):
    """Adds one show at a time: the one that adds most to today's and tomorrow's matches."""

    name = "submodular-greedy"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        selection = Selection(snapshot)
        add_greedily(selection)
        return self._uncertified(snapshot, selection.shows())


def add_greedily(selection: Selection) -> None:
    """Gains only fall as the selection grows, so only the top of the queue is ever refreshed."""
    queue = [(-gain, way) for way, gain in enumerate(selection.gains().tolist())]
    heapq.heapify(queue)
    while queue:
        stale, way = heapq.heappop(queue)
        if not selection.fits(way) or (gain := selection.gain(way)) <= 0:
            continue
        if gain >= -stale * UNCHANGED:
            selection.add(way)
        else:
            heapq.heappush(queue, (-gain, way))

"""Local search on the paper's submodular objective, after Lee, Sviridenko and Vondrák.

A swap brings in one way and takes out the at most three that block it: its pair's present way,
and the least useful holder of each full pool that it needs. It is kept if it gains.
"""

import numpy as np

from requite.model.arrays import Floats
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.paper.selection import Selection
from requite.policies.paper.submodular_greedy import add_greedily

MAX_PASSES = 12  # bounds the work; a pass that swaps nothing ends the search sooner
LEAST_GAIN = 1e-4  # of the way that comes in: the ε that keeps the search polynomial


class LocalSearch(Policy):
    """Starts from submodular-greedy, and swaps shows for as long as that adds matches."""

    name = "local-search"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        selection = Selection(snapshot)
        add_greedily(selection)
        for _ in range(MAX_PASSES):
            if report:
                report(self._uncertified(snapshot, selection.shows()))
            if not improve(selection):
                break
        return self._uncertified(snapshot, selection.shows())


def improve(selection: Selection) -> int:
    """Try every way that looks better than what stands in its way. Returns the swaps made."""
    ways, chosen = selection.ways, list(selection.way_of_pair.values())
    losses = np.zeros(len(ways))  # what taking each chosen way out would lose
    for way in chosen:
        selection.remove(way)
        losses[way] = selection.gain(way)
        selection.add(way)
    pair_loss = np.zeros(ways.pair.max(initial=0) + 1)
    pair_loss[ways.pair[chosen]] = losses[chosen]
    slot_loss = np.array(
        [
            losses[holders].min() if holders and selection.is_full(pool) else 0.0
            for pool, holders in enumerate(selection.holders)
        ]
    )
    # Taking out the pair's present way may free the slot too, so the larger cost counts alone.
    cost = np.maximum(
        pair_loss[ways.pair], slot_loss[ways.first] + slot_loss[ways.second] * ~ways.flexible
    )
    promise = selection.gains() - cost
    promise[chosen] = 0
    order = np.argsort(-promise, kind="stable")[: np.count_nonzero(promise > 0)]
    return sum(_swap_in(selection, way, losses) for way in order.tolist())


def _swap_in(selection: Selection, way: int, losses: Floats) -> bool:
    """Exchange one way for the at most three in its way, if that gains. `losses` may be stale."""
    out, lost = [], 0.0

    def take_out(other: int) -> None:
        nonlocal lost
        selection.remove(other)
        out.append(other)
        lost += selection.gain(other)

    if (rival := selection.way_of_pair.get(selection.ways.pair.item(way))) is not None:
        take_out(rival)
    for pool in selection.pools_today(way):
        if selection.is_full(pool):
            take_out(min(selection.holders[pool], key=losses.item))
    losses[way] = selection.gain(way)
    gains = bool(losses[way] * (1 - LEAST_GAIN) > lost)
    for kept in [way] if gains else out:
        selection.add(kept)
    return gains

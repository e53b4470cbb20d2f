"""A whole solution in the making: which ways are in, and what each pool holds.

Everything here but `Ledger.empty` is compiled into the exchange search.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from requite.compiled import helper
from requite.model.arrays import Floats, Ints, arc_keys, split_keys
from requite.solver.program import NO_POOL, Program

NONE = -1
FIRST, SECOND = 0, 1  # a way's two sides
_NO_EXCESS = 1e-9  # of a slot: what adding and removing uses leaves behind in a full pool

# Records, so that one cache line holds all that a step needs of a way or a pool.
_WAY = np.dtype(
    [(name, np.uint32) for name in ("pair", "first", "second")]
    + [(name, np.float32) for name in ("use", "value", "rate", "surplus")]
    + [("flexible", np.bool_), ("in_chain", np.bool_)],
    align=True,
)
_POOL = np.dtype(
    [(name, np.float64) for name in ("room", "lost", "price")]
    + [(name, np.int32) for name in ("capacity", "start", "end", "next", "whole", "flexible")],
    align=True,
)


class Ledger(NamedTuple):
    """The ways and pools as records, and the lists that join them.

    A pool's `start` and `end` delimit its stretch of `touching` and of `held`, and `next` is where
    the search left off in the former. It holds `whole` ways that take a whole slot and `flexible`
    ones that may be cut short. Its `room` is negative where some are, and `lost` is what that
    costs. A way is `in_chain` once the present chain has flipped it, and may not be flipped back.
    """

    ways: NDArray[Any]
    pools: NDArray[Any]
    touching: Ints  # the ways that would take slots of each pool
    held: Ints  # those that do: flexible from `start` up, whole from `end` down
    chosen: Ints  # each pair's way, or NONE

    @classmethod
    def empty(cls, program: Program, prices: Floats) -> "Ledger":
        given, starts = program.ways, program.pair_starts
        ways = np.zeros(len(given), _WAY)
        ways["pair"] = np.repeat(np.arange(len(starts) - 1), np.diff(starts))
        for name in ("first", "second", "flexible", "use", "value", "rate"):
            ways[name] = getattr(given, name)
        ways["surplus"] = given.surplus(prices)

        pool = np.concatenate([given.first, given.second])
        _, touching = split_keys(np.sort(arc_keys(pool, np.tile(np.arange(len(given)), 2))))
        ends = np.cumsum(np.bincount(pool, minlength=len(prices)))
        pools = np.zeros(len(prices), _POOL)
        pools["price"], pools["room"] = prices, program.capacity
        pools["capacity"] = program.capacity
        pools["start"][1:], pools["end"] = ends[:-1], ends
        pools["next"] = pools["start"]
        return cls(ways, pools, touching, touching.copy(), np.full(len(starts) - 1, NONE, np.int32))


class Claim(NamedTuple):
    """What a way takes of one of its two pools."""

    pool: int
    slots: float
    flexible: bool
    rate: float  # the value lost for each slot cut


class _Holders(NamedTuple):
    """One of a pool's two lists in `held`: its flexible ways, or its whole ones."""

    head: int
    step: int  # from one to the next: 1 or −1
    length: int


@helper
def claim_of(way: Any, side: int) -> Claim:
    if side == FIRST:
        return Claim(way.first, 1.0, False, np.inf)
    return Claim(way.second, np.float64(way.use), way.flexible, np.float64(way.rate))


@helper
def is_in(ledger: Ledger, index: int) -> bool:
    return bool(ledger.chosen[ledger.ways[index].pair] == index)


@helper
def lost_with(ledger: Ledger, pool: Any, use: float, rate: float) -> float:
    """What cutting short would cost in `pool`, were `use` more slots asked for at `rate`.

    The slots over its capacity are cut from the ways of the lowest rate, at that rate each.
    """
    over, lost = use - pool.room, 0.0
    at, end = pool.start, pool.start + pool.flexible
    while over > 0 and at < end:
        way = ledger.ways[ledger.held[at]]
        if use > 0 and rate < way.rate:
            cut, price, use = use, rate, 0.0
        else:
            cut, price, at = way.use, way.rate, at + 1
        lost += price * min(cut, over)
        over -= cut
    return lost + rate * over if over > _NO_EXCESS and use > 0 else lost


@helper
def flip(ledger: Ledger, index: int) -> float:
    """Take a way out if it is in, or else put it in, and return the change in value."""
    way = ledger.ways[index]
    sign = -1 if is_in(ledger, index) else 1
    ledger.chosen[way.pair] = index if sign > 0 else NONE
    change = sign * np.float64(way.value)
    for side in (FIRST, SECOND):
        claim = claim_of(way, side)
        if claim.pool == NO_POOL:
            continue
        pool = ledger.pools[claim.pool]
        pool.room -= sign * claim.slots
        if claim.flexible:
            head, step, length = pool.start, 1, pool.flexible
            pool.flexible += sign
        else:
            head, step, length = pool.end - 1, -1, pool.whole
            pool.whole += sign
        holders = _Holders(head, step, length)
        if sign > 0:
            _hold(ledger, holders, index, claim.flexible)
        else:
            _release(ledger, holders, index)
        lost = lost_with(ledger, pool, 0.0, 0.0)
        change += pool.lost - lost
        pool.lost = lost
    return change


@helper
def _hold(ledger: Ledger, holders: _Holders, index: int, flexible: bool) -> None:
    """The list keeps first what is best given up: the lowest rate, or the least surplus."""
    way, held, step = ledger.ways[index], ledger.held, holders.step
    at = holders.head + step * holders.length
    while at != holders.head:
        ahead = ledger.ways[held[at - step]]
        if ahead.rate <= way.rate if flexible else ahead.surplus <= way.surplus:
            break
        held[at] = held[at - step]
        at -= step
    held[at] = index


@helper
def _release(ledger: Ledger, holders: _Holders, index: int) -> None:
    held, step = ledger.held, holders.step
    at, last = holders.head, holders.head + step * (holders.length - 1)
    while held[at] != index:
        at += step
    while at != last:
        held[at] = held[at + step]
        at += step

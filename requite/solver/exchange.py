"""Whole ways from fractions: round them, then anneal with chains of exchanges.

A chain flips one way, evicts whatever stands in its way, gives each slot so freed to the most
promising way for it, and so on. It is kept up to its best point, if that is not much worse than
where it began: as in simulated annealing, it may lose up to temperature · −ln(a uniform draw), and
the temperature falls from sweep to sweep. A sweep starts one chain from every way.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled, helper
from requite.model.arrays import Floats, Keys, uniforms
from requite.solver.ledger import (
    FIRST,
    NONE,
    SECOND,
    Claim,
    Ledger,
    claim_of,
    flip,
    is_in,
    lost_with,
)
from requite.solver.prices import PriceEstimate
from requite.solver.program import NO_POOL, Program

CHOICES = 3  # ways in a full pool that are considered for eviction, the least surplus first
# In mean values of a chosen way:
LAST_TEMPERATURE = 0.004  # before a final sweep at 0, which takes only gains
FRICTION = 0.02  # charged for each eviction, so that chains prefer to end
FLIPS_PER_REFILL = 8  # room to spare: a way comes in after at most three others have left


class Style(NamedTuple):
    """How chains are built. A chain weighs at most depth × looks ways, however many tie."""

    depth: int  # slots that one chain may refill
    looks: int  # ways that are weighed for each of them
    temperature: float  # of the first sweep, in mean values
    relieving: bool  # whether evictions prefer the ways that crowd their other pool


# Few pools of a usual core have more ways than this looks at. The temperature is enough to trade a
# way for a near tie, and not to undo the rounding.
THOROUGH = Style(depth=10, looks=32, temperature=0.03, relieving=False)
# In a crowded core one way is about as good as the next, so many short chains beat a few long ones.
BRISK = Style(depth=4, looks=6, temperature=0.01, relieving=True)
# For a second try on a broader core. Evicting with and without relief get stuck in different
# places, the one with slots idle and the other with answers cut short, so each has a turn.
LAST_RESORTS = tuple(
    Style(depth=10, looks=12, temperature=0.03, relieving=relieving) for relieving in (False, True)
)


class Rules(NamedTuple):
    """What the compiled loop needs of a style, in the program's own units."""

    depth: int
    looks: int
    friction: float
    relieving: bool


class _Chain(NamedTuple):
    """Room for one chain, since compiled loops cannot allocate."""

    flipped: Keys  # its ways, in order
    freed: Keys  # the pools that it has yet to refill


def exchange(program: Program, start: PriceEstimate, style: Style, sweeps: int) -> NDArray[np.intp]:
    """Ways that fit, at most one for each pair."""
    ledger, count = Ledger.empty(program, start.prices), len(program.ways)
    chain = _Chain(*np.zeros((2, FLIPS_PER_REFILL * (style.depth + 1)), np.int64))

    # Rounding is a sweep without evictions, from the largest share down.
    rounding = Rules(depth=0, looks=0, friction=np.inf, relieving=False)
    _sweep(ledger, np.argsort(-start.shares, kind="stable"), np.zeros(count), rounding, chain)
    rules = Rules(style.depth, style.looks, FRICTION * start.scale, style.relieving)
    noise = np.log1p(-uniforms(np.arange(count + sweeps))) * start.scale
    cooling = np.geomspace(style.temperature, LAST_TEMPERATURE, sweeps - 1)
    for turn, temperature in enumerate([*cooling, 0.0]):
        _sweep(ledger, np.arange(count), temperature * noise[turn : turn + count], rules, chain)
    return ledger.chosen[ledger.chosen != NONE].astype(np.intp)


@compiled
def _sweep(
    ledger: Ledger, order: NDArray[np.intp], thresholds: Floats, rules: Rules, chain: _Chain
) -> None:
    """A chain from each way in `order`, kept if it changes the value by more than its threshold."""
    for turn, index in enumerate(order):
        if is_in(ledger, index) or _promise(ledger, index, rules) > thresholds[turn]:
            _try_chain(ledger, index, thresholds[turn], rules, chain)


@helper
def _try_chain(ledger: Ledger, index: int, threshold: float, rules: Rules, chain: _Chain) -> None:
    """`index` is the way that the chain is trying to flip: its first, and then each refill."""
    change, best = 0.0, threshold
    flips = kept = waiting = refills = 0
    while index != NONE:
        now = _next_flip(ledger, index, rules)
        if now == NONE or ledger.ways[now].in_chain:
            break
        change += flip(ledger, now)
        chain.flipped[flips], ledger.ways[now].in_chain = now, True
        flips += 1
        if not is_in(ledger, now):
            waiting = _add_freed(chain.freed, waiting, ledger.ways[now])
        if now != index:  # it only made room
            continue
        if change > best:
            best, kept = change, flips

        index = NONE
        while index == NONE and waiting and refills < rules.depth:
            if _hope(ledger, change, chain.freed[:waiting]) <= best:
                break
            waiting -= 1
            pool = ledger.pools[chain.freed[waiting]]
            if pool.room > 0:
                refills += 1
                index = _most_promising(ledger, pool, rules)
    _end_chain(ledger, chain.flipped[:flips], kept)


@helper
def _add_freed(freed: Keys, count: int, way: Any) -> int:
    """Adds the pools of a way that has left to the first `count` of `freed`. Gives their number."""
    for pool in (way.second, way.first):
        is_new = pool != NO_POOL
        for at in range(count):
            is_new &= freed[at] != pool
        freed[count] = pool
        count += is_new
    return count


@helper
def _hope(ledger: Ledger, change: float, freed: Keys) -> float:
    """What a chain's `change` would become, were every freed slot refilled at its price."""
    for number in freed:
        pool = ledger.pools[number]
        change += pool.price * pool.room * (pool.room > 0)
    return change


@helper
def _end_chain(ledger: Ledger, flipped: Keys, kept: int) -> None:
    """Undoes all but the first `kept` flips."""
    for at in range(len(flipped) - 1, -1, -1):
        ledger.ways[flipped[at]].in_chain = False
        if at >= kept:
            flip(ledger, flipped[at])


@helper
def _next_flip(ledger: Ledger, index: int, rules: Rules) -> int:
    """What must leave before this way can come in, or else the way itself."""
    way = ledger.ways[index]
    if ledger.chosen[way.pair] != NONE:
        return ledger.chosen[way.pair]
    for side in (FIRST, SECOND):
        claim = claim_of(way, side)
        if claim.pool != NO_POOL and _needs_eviction(ledger.pools[claim.pool], claim):
            return _eviction(ledger, ledger.pools[claim.pool], rules)[1]
    return index


@helper
def _needs_eviction(pool: Any, claim: Claim) -> bool:
    return not claim.flexible and pool.whole == pool.capacity


@helper
def _eviction(ledger: Ledger, pool: Any, rules: Rules) -> tuple[float, int]:
    """The least surplus given up by freeing one of a pool's whole slots, and whose it is.

    With relief, an opening that crowds its receiver costs less: others are then cut short less.
    """
    least, found = np.inf, NONE
    for behind in range(min(pool.whole, CHOICES)):
        index = ledger.held[pool.end - 1 - behind]
        way = ledger.ways[index]
        if way.in_chain:
            continue
        if not rules.relieving:
            return way.surplus, index
        cost, other = way.surplus, ledger.pools[way.second]
        if way.flexible and other.room < 0:
            relief = min(way.use, -other.room)
            cost -= relief * (other.lost / -other.room - other.price)
        if cost < least:
            least, found = cost, index
    return least, found


@helper
def _promise(ledger: Ledger, index: int, rules: Rules) -> float:
    """What putting a way in would gain, if the slots freed elsewhere fetched their price."""
    way = ledger.ways[index]
    gain, rival = way.value, ledger.chosen[way.pair]
    if rival != NONE:
        gain -= ledger.ways[rival].surplus + rules.friction
    for side in (FIRST, SECOND):
        claim = claim_of(way, side)
        if claim.pool == NO_POOL:
            continue
        pool = ledger.pools[claim.pool]
        if _needs_eviction(pool, claim):
            gain -= pool.price + rules.friction + _eviction(ledger, pool, rules)[0]
        else:
            gain -= lost_with(ledger, pool, claim.slots, claim.rate) - pool.lost
    return gain


@helper
def _most_promising(ledger: Ledger, pool: Any, rules: Rules) -> int:
    """The way with the most `_promise` for a pool's free room, or NONE if none would gain.

    It looks at only a few of the pool's ways, going on from where the last look ended.
    """
    most, found = 0.0, NONE
    for _ in range(min(pool.end - pool.start, rules.looks)):
        at = pool.next
        pool.next = at + 1 if at + 1 < pool.end else pool.start
        index: Any = np.int64(ledger.touching[at])  # a second type would be compiled anew
        if not ledger.ways[index].in_chain and not is_in(ledger, index):
            gain = _promise(ledger, index, rules)
            if gain > most:
                most, found = gain, index
    return found

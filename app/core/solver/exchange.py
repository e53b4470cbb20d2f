"""Whole ways from fractions: round, then improve by chains of exchanges."""

from typing import Any

import numpy as np

from app.core.arrays import Floats, uniforms
from app.core.solver.compiled import compiled, helper
from app.core.solver.ledger import NONE, Ledger, flip, lost_with
from app.core.solver.program import NO_POOL, Program

DEPTH = 6
FRICTION = 0.02
HOT = 0.03
COLD = 0.003
SWEEPS = 6
SLACK = 0.0
SOFT = 1


def exchange(program: Program, prices: Floats, shares: Floats):
    ledger = Ledger.empty(program, prices)
    count = len(shares)
    scale = (shares * program.ways.value).sum() / shares.sum()
    trail = np.zeros(200, np.int64)
    freed = np.zeros(200, np.int64)
    touched = np.zeros(count, np.bool_)
    _sweep(
        ledger,
        np.argsort(-shares, kind="stable"),
        np.zeros(count),
        0,
        np.inf,
        0.0,
        SOFT,
        trail,
        freed,
        touched,
    )
    order = np.arange(count)
    noise = np.log1p(-uniforms(np.arange(count + SWEEPS * 101)))
    for k, t in enumerate([*np.geomspace(HOT, COLD, SWEEPS - 1), 0]):
        _sweep(
            ledger,
            order,
            noise[101 * k :][:count] * (t * scale),
            DEPTH,
            FRICTION * scale,
            SLACK * scale,
            SOFT,
            trail,
            freed,
            touched,
        )
    return ledger.chosen[ledger.chosen != NONE]


@helper
def _promise(ledger: Ledger, way: Any, friction: float) -> float:
    """What putting `way` in would gain, if slots freed elsewhere fetched their price."""
    gain = np.float64(way.value)
    rival = ledger.chosen[way.pair]
    if rival != NONE:
        gain -= ledger.ways[rival].surplus + friction
    for side in range(2):
        number = way.second if side else way.first
        if number == NO_POOL:
            continue
        pool = ledger.pools[number]
        if pool.whole == pool.capacity and not side & way.flexible:
            gain -= pool.price + ledger.ways[ledger.held[pool.end - 1]].surplus + friction
        else:
            use, rate = (way.use, way.rate) if side else (1.0, np.inf)
            gain -= lost_with(ledger, pool, use, rate) - pool.lost
    return gain


@compiled
def _sweep(ledger, order, thresholds, depth, friction, slack, soft, trail, freed, touched):
    ways, pools, chosen = ledger.ways, ledger.pools, ledger.chosen
    for turn in range(len(order)):
        index, threshold = order[turn], thresholds[turn]
        if (
            chosen[ways[index].pair] != index
            and _promise(ledger, ways[index], friction) <= threshold - slack
        ):
            continue
        change, best, kept = 0.0, threshold, 0
        flips = waiting = steps = 0
        while index != NONE:
            # Whatever stands in the way leaves first.
            way = ways[index]
            now = chosen[way.pair]
            if now == NONE:
                now = index
                for side in range(2 - way.flexible):
                    number = way.second if side else way.first
                    pool = pools[number]
                    if number != NO_POOL and pool.whole == pool.capacity:
                        at = pool.end - 1
                        while touched[ledger.held[at]] and at > pool.end - pool.whole:
                            at -= 1
                        now = np.int64(ledger.held[at])
            if touched[now]:
                break
            change += flip(ledger, now)
            trail[flips], touched[now] = now, True
            flips += 1
            if chosen[ways[now].pair] == NONE:
                if soft or not ways[now].flexible:
                    freed[waiting] = ways[now].second
                    waiting += 1
                freed[waiting] = ways[now].first
                waiting += 1
            if now != index:
                continue
            if change > best:
                best, kept = change, flips
            index = NONE
            while index == NONE and waiting and steps < depth:
                hope = change
                for at in range(waiting):
                    pool = pools[freed[at]]
                    if pool.room > 0:
                        hope += pool.price * (pool.room if pool.room < 1 else 1.0)
                if hope <= best:
                    break
                waiting -= 1
                pool = pools[freed[waiting]]
                if pool.room <= 0:
                    continue
                steps += 1
                most = 0.0
                for at in range(pool.start, pool.end):
                    other = ledger.touching[at]
                    if not touched[other] and chosen[ways[other].pair] != other:
                        gain = _promise(ledger, ways[other], friction)
                        if gain > most:
                            most, index = gain, np.int64(other)
        for at in range(flips - 1, -1, -1):
            touched[trail[at]] = False
            if at >= kept:
                flip(ledger, trail[at])

"""What the pairs choose when each slot has a price.

Left to take its one best way, a pair jumps from way to way as prices move, and the price bound
has corners. So each pair instead picks shares x ≥ 0 of its ways, with Σ x ≤ 1, for the most

    Σ (surplus · x − softness / 2 · x²)

The answer is x = max(0, surplus − bar) / softness, for the least bar ≥ 0 that keeps Σ x ≤ 1.
These shares move smoothly with the prices, and so does the bound that they give.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled, helper
from requite.model.arrays import Chances, Floats, Ints
from requite.solver.program import NO_POOL, Program


@dataclass(frozen=True)
class SmoothDemand:
    """What a step of `descent` needs to know of one set of prices."""

    prices: Floats
    excess: Floats  # slots asked of each pool, less its capacity
    slope: Floats  # roughly how fast the excess falls as the price rises, times the softness
    smooth_bound: float  # convex in the prices, with gradient −excess


@dataclass(frozen=True)
class Demand(SmoothDemand):
    """All pairs' choices at one set of prices."""

    surplus: Chances  # of each way: its value less the price of its slots
    wanted: Ints  # the ways with a positive surplus
    shares: Floats  # of those
    bound: float  # the worth of all slots plus every pair's best surplus

    @classmethod
    def at(cls, program: Program, prices: Floats, softness: float) -> Self:
        given, size = program.ways, len(program.ways)
        first, second = given.first.view(np.uint32), given.second.view(np.uint32)
        ways = _Columns(given.pair, first, second, given.use, given.value)
        surplus = np.empty(size, np.float32)
        wanted, shares = np.empty(size, np.uint32), np.empty(size)
        count = _find_wanted(ways, prices, surplus, wanted, shares)
        wanted, shares = wanted[:count], shares[:count]

        excess, slope = -program.capacity, np.zeros(len(prices))
        smooth_surplus, best_surplus = _share_out(ways, wanted, shares, softness, excess, slope)
        excess[NO_POOL] = 0
        worth_of_slots = float((prices * program.capacity).sum())
        return cls(
            prices=prices,
            excess=excess,
            slope=slope,
            smooth_bound=worth_of_slots + smooth_surplus,
            surplus=surplus,
            wanted=wanted.view(np.int32),
            shares=shares,
            bound=worth_of_slots + best_surplus,
        )


# Numba checks every signed index for being negative, so these loops use unsigned ones.
_Indices = NDArray[np.uint32]


class _Columns(NamedTuple):
    """Of `Ways`, in a form that compiled loops can take."""

    pair: Ints
    first: _Indices
    second: _Indices
    use: Chances
    value: Chances


@compiled
def _find_wanted(
    ways: _Columns, prices: Floats, surplus: Chances, wanted: _Indices, gains: Floats
) -> int:
    """Fills `surplus`, lists the ways where it is positive with their `gains`, and counts them."""
    count = 0
    for way in range(len(ways.pair)):
        gain = ways.value[way] - prices[ways.first[way]] - ways.use[way] * prices[ways.second[way]]
        surplus[way] = gain
        # Always written and seldom kept: a branch here would be mispredicted.
        wanted[np.uint64(count)] = way
        gains[np.uint64(count)] = gain
        count += gain > 0
    return count


@compiled
def _share_out(
    ways: _Columns, wanted: _Indices, shares: Floats, softness: float, excess: Floats, slope: Floats
) -> tuple[float, float]:
    """Turns `shares` from surpluses into shares, pair by pair, and adds to `excess` and `slope`.

    Gives the pairs' total surplus, with softness and without.
    """
    smooth = best = 0.0
    sharpness = 1 / softness
    start = end = np.uint64(0)
    while start < len(wanted):
        top = total = 0.0
        while end < len(wanted) and ways.pair[wanted[end]] == ways.pair[wanted[start]]:
            top = max(top, shares[end])
            total += shares[end]
            end += np.uint64(1)
        best += top
        bar, sharing = _bar(shares[start:end], total, softness)
        movable = bar == 0 or sharing > 1  # a way that has its whole pair ignores small changes
        for at in range(start, end):
            way, gain = wanted[at], shares[at]
            share = shares[at] = (gain - bar) * sharpness * (gain > bar)
            smooth += share * (gain - softness / 2 * share)
            moves = movable & (gain > bar)
            excess[ways.first[way]] += share
            excess[ways.second[way]] += share * ways.use[way]
            slope[ways.first[way]] += moves
            slope[ways.second[way]] += moves * ways.use[way] * ways.use[way]
        start = end
    return smooth, best


@helper
def _bar(gains: Floats, total: float, softness: float) -> tuple[float, float]:
    """A pair's bar, and how many of its `gains`, which add up to `total`, reach it.

    It is Michelot's projection: raise the bar until the shares above it add up to at most 1.
    """
    bar, sharing = 0.0, float(len(gains))
    while total > softness:
        bar, before = (total - softness) / sharing, sharing
        total = sharing = 0.0
        for gain in gains:
            total += gain * (gain >= bar)
            sharing += gain >= bar
        if sharing >= before:
            break
    return bar, sharing

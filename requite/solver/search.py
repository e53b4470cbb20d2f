"""The steps from one island of a program to whole ways and a bound, the cheapest first.

Prices single out a core, whose LP gives fractions, which exchanges make whole. That is a usable
plan. If its gap is still too wide, packing lowers the bound, and as a last resort exchanges go on
in a broader core. Every step has a fixed limit, so the work grows with the number of ways.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Floats
from requite.model.plan import checked_bound
from requite.solver.certificate import tighter_bounds
from requite.solver.core import core_of, is_crowded
from requite.solver.demand import Demand
from requite.solver.exchange import BRISK, LAST_RESORTS, THOROUGH, Style, exchange
from requite.solver.or_tools import sharpen, solve_exactly
from requite.solver.prices import PriceEstimate, estimate, settle
from requite.solver.program import Program

TINY = 100  # ways: up to here SCIP proves the optimum in a few hundredths of a second
LARGE = 2_000_000  # beyond it, a plan within twice the gap is not worth more work
HUGE = 10_000_000  # beyond it, what follows the first search takes minutes where ways tie
ITERATIONS = 48  # of PDLP: enough for the prices, and for shares that are only to be rounded
# Among ties, packing is at its slowest and seldom helps. So it ends when a bound after the first
# closes less than this share of the gap.
LEAST_CLOSED = 0.02
TOLERABLE_GAPS = 4  # times the aim: ties excuse no wider gap from the steps that are left
# The last resorts get a core this many times as broad, and this many times the sweeps: a pool
# fits exactly in only a few combinations of ways, which the first core may lack.
LAST_BREADTH, LAST_SWEEPS = 4, 2


@dataclass(frozen=True)
class Effort:
    """When to stop. It is counted in steps and never in seconds."""

    gap: float  # the aim; within twice as much, only what is likely to pay is still tried
    sweeps: int  # of the first search for exchanges
    whole_size: int  # the ways of all islands together


@dataclass(frozen=True)
class Incumbent:
    """The best `Solution` so far, with its ways given by their places in the program."""

    chosen: NDArray[np.intp]
    objective: float
    prices: Floats
    bound: float

    def is_within(self, gap: float) -> bool:
        return self.objective >= (1 - gap) * self.bound

    def with_bound(self, bound: float) -> "Incumbent":
        return replace(self, bound=checked_bound(min(bound, self.bound), self.objective))


@dataclass(frozen=True)
class Fractions:
    """The relaxation, solved on the core. The bound and the estimate cover all ways."""

    estimate: PriceEstimate
    bound: float


def fractions(
    program: Program, rough: PriceEstimate, core: NDArray[np.intp], sharp: PriceEstimate
) -> Fractions:
    """The shares of `sharp`, which covers only the core, and the better of the two sets of prices.

    Prices fitted to a core that is a sample of ties can suit the other ways worse.
    """
    shares = rough.shares.copy()
    shares[core] = sharp.shares
    demands = (Demand.at(program, found.prices, rough.scale) for found in (sharp, rough))
    best = min(demands, key=lambda demand: demand.bound)
    return Fractions(PriceEstimate(best.prices, shares, rough.scale), best.bound)


def search(program: Program, effort: Effort, prices: Floats | None) -> Iterator[Incumbent]:
    """Ever better solutions and bounds. The caller stops asking once the gap is reached."""
    rough = estimate(program, prices)
    core = core_of(program, rough)
    inner, start = program.only(core), rough.only(core)
    crowded = is_crowded(inner)
    # PDLP keeps the GIL, and on a crowded core it would hold up the other islands for long.
    sharp = settle(inner, start) if crowded else sharpen(inner, start, ITERATIONS)
    relaxed = fractions(program, rough, core, sharp)
    found, best = relaxed.estimate, Incumbent(core[:0], 0.0, relaxed.estimate.prices, relaxed.bound)
    del rough, inner, start, sharp

    if len(program.ways) <= TINY:
        chosen, proven = solve_exactly(program, found.scale)
        yield _better(program, best, chosen).with_bound(proven)
        return

    style = BRISK if crowded else THOROUGH
    yield (best := _exchanged(program, best, found, core, style, effort.sweeps))

    if crowded and effort.whole_size > HUGE and best.is_within(TOLERABLE_GAPS * effort.gap):
        return

    worth_polishing = effort.whole_size <= LARGE
    for turn, bound in enumerate(tighter_bounds(program, found, 1 - best.objective / best.bound)):
        before, best = best.bound, best.with_bound(bound)
        yield best
        if turn:  # would as much again reach the gap? The first bound takes no steps to judge by.
            worth_polishing &= best.objective >= (1 - effort.gap) * (2 * best.bound - before)
        if best.is_within(2 * effort.gap) and not worth_polishing:
            break
        stalled = turn and before - best.bound < LEAST_CLOSED * (before - best.objective)
        if crowded and stalled and best.is_within(TOLERABLE_GAPS * effort.gap):
            break

    # Among ties the plan is more likely to be short than the bound to be loose.
    if not best.is_within(2 * effort.gap) or (crowded and effort.whole_size <= LARGE):
        broad = core_of(program, found, LAST_BREADTH)
        for style in LAST_RESORTS:
            best = _exchanged(program, best, found, broad, style, LAST_SWEEPS * effort.sweeps)
            yield best


def _exchanged(
    program: Program,
    best: Incumbent,
    found: PriceEstimate,
    among: NDArray[np.intp],
    style: Style,
    sweeps: int,
) -> Incumbent:
    """The better of `best` and what exchanges make of it, with the ways `among`."""
    among = np.union1d(among, best.chosen) if len(best.chosen) else among
    start = found.only(among)
    start.shares[np.searchsorted(among, best.chosen)] += 1  # so that rounding takes these first
    return _better(program, best, among[exchange(program.only(among), start, style, sweeps)])


def _better(program: Program, best: Incumbent, chosen: NDArray[np.intp]) -> Incumbent:
    objective = program.ways[chosen].worth(program.capacity)
    if objective <= best.objective:
        return best
    return Incumbent(chosen, objective, best.prices, checked_bound(best.bound, objective))

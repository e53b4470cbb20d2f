"""A price for each pool's slots, by the method of multipliers.

The best prices are those with the lowest price bound. That bound has corners, so each stage
descends a smooth one, in which a pair pays softness / 2 · (x − x′)² for moving its shares x away
from x′, those of the stage before. Multiplied out, that is `Demand` for ways whose value is
raised by softness · x′. Stages start soft, where prices move far in a step, and harden as the
pools come into balance. Few ways then have a share, and a stage looks only at those that could.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Chances, Floats
from requite.solver.demand import Demand
from requite.solver.descent import descend, dot
from requite.solver.program import NO_POOL, Program

# Softness is in units of a chosen way's mean value, which is far smaller where people are picky.
FIRST_SOFTNESS = 4.0  # so soft that nearly every way has a share, and no pool's demand is flat
WARM_SOFTNESS = 0.64  # from given prices, which have less far to go: two coolings on
LAST_SOFTNESS = 0.07  # hard enough to single out the core; the rest is done on that alone
LEAST_KNOWN = 0.5  # the share of pools that must have a given price for that
COOLING = 0.4  # what a stage that ends in balance multiplies the softness by
# Imbalance is Σ |excess| · price, as a share of the bound.
COOLING_IMBALANCE = 0.08  # times √softness: cooling sooner leaves short steps a long way to go
FINAL_IMBALANCE = 0.01  # little enough for PDLP to remove in a few dozen iterations
REACH = 0.15  # how far a price may fall within a stage, in softnesses: more brings in more ways
REACH_GROWTH = 3  # for a price that fell all the way, so that a long fall takes few stages
MAX_STAGES = 40  # bounds the work where balance never comes; cooling alone takes 6
STEPS = 8  # of descent in a stage, at a softness of 1
STEPS_GROWTH = 0.2  # steps go as softness to minus this: hard stages need more, on fewer ways
# On a crowded core, these get as near the optimum as PDLP's iterations do, in half the time.
SETTLING_STAGES, SETTLING_STEPS, SETTLING_SOFTNESS = 3, 16, 0.03


@dataclass(frozen=True)
class PriceEstimate:
    """Nearly optimal prices, and shares that nearly fit the pools."""

    prices: Floats
    shares: Chances
    scale: float  # the mean value of the ways chosen: the unit of the solver's tuning constants

    def only(self, ways: NDArray[np.intp]) -> "PriceEstimate":
        return replace(self, shares=self.shares[ways])


def estimate(program: Program, start: Floats | None = None) -> PriceEstimate:
    """The work is linear in the number of ways, of which there must be some.

    `start` has prices to begin from, and NaN for the pools that have none.
    """
    ways = program.ways
    scale = float(ways.value.mean(dtype=np.float64))
    shares = np.zeros(len(ways), np.float32)
    prices = floor = reach = np.zeros(len(program.capacity))
    near, subset = np.arange(len(ways)), program
    relative_softness = FIRST_SOFTNESS
    if start is not None and np.isfinite(start).mean() > LEAST_KNOWN:
        # A price above every value would leave its pool's demand flat, with no slope to descend.
        prices = np.clip(np.nan_to_num(start), 0, ways.value.max())
        prices[NO_POOL], relative_softness = 0, WARM_SOFTNESS
    for stage in range(MAX_STAGES):
        softness = relative_softness * scale
        if stage:
            # Above these floors no other way has a surplus, so leaving the others out is exact.
            held_up = (prices <= floor) & (floor > 0)
            reach = np.where(held_up, REACH_GROWTH * reach, REACH * softness)
            floor = np.maximum(prices - reach, 0)
            near = np.flatnonzero((Demand.at(program, floor, softness).surplus > 0) | (shares > 0))
            subset = _drawn_to(program.only(near), shares[near], softness)
        steps = int(STEPS / relative_softness**STEPS_GROWTH)
        demand = descend(subset, prices, floor, softness, steps)
        prices, wanted = demand.prices, near[demand.wanted]
        shares[near] = 0
        shares[wanted] = demand.shares
        if demand.shares.any():
            scale = dot(demand.shares, ways.value[wanted]) / float(demand.shares.sum())

        imbalance = dot(np.abs(demand.excess), prices) / demand.bound
        if relative_softness == LAST_SOFTNESS and imbalance < FINAL_IMBALANCE:
            break
        if imbalance < COOLING_IMBALANCE * relative_softness**0.5:
            relative_softness = max(LAST_SOFTNESS, relative_softness * COOLING)
    return PriceEstimate(prices, shares, scale)


def settle(core: Program, start: PriceEstimate) -> PriceEstimate:
    """Better prices and shares, from a few hard stages on the core alone."""
    prices, shares, softness = start.prices, start.shares, SETTLING_SOFTNESS * start.scale
    for _ in range(SETTLING_STAGES):
        drawn = _drawn_to(core, shares, softness)
        demand = descend(drawn, prices, np.zeros(len(prices)), softness, SETTLING_STEPS)
        prices, shares = demand.prices, np.zeros_like(shares)
        shares[demand.wanted] = demand.shares
    return PriceEstimate(prices, shares, start.scale)


def _drawn_to(program: Program, shares: Chances, softness: float) -> Program:
    """The program in which pairs pay for moving away from `shares`, and not from 0."""
    raised = program.ways.value + np.float32(softness) * shares
    return replace(program, ways=replace(program.ways, value=raised))

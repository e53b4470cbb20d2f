"""Better prices, by projected L-BFGS on the smooth bound (Nocedal and Wright, algorithm 7.4).

A pool's price rises where its slots are over-asked and falls where they are idle. The last few
steps tell how the pools' demands depend on each other's prices, and correct the next step for it.

SciPy's L-BFGS-B takes no preconditioner, spends longer on a step than the bound takes to
evaluate, and rounds differently with each BLAS.
"""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from requite.model.arrays import Bools, Chances, Floats
from requite.solver.demand import Demand, SmoothDemand
from requite.solver.program import Program

MEMORY = 5  # steps remembered: each costs two more passes over the pools in every step
LEAST_SLOPE = 2  # limits the step of a pool whose demand looks flat from where it stands
BACKTRACK = 4  # a step that raised the bound is tried again, this many times shorter
LEAST_CURVATURE = 1e-12  # of the bound: below it a step's curvature is rounding, and misleads


class DescentStep(NamedTuple):
    """L-BFGS's s, y and s · y."""

    price_rise: Floats
    excess_fall: Floats
    curvature: float


AnyDemand = TypeVar("AnyDemand", bound=SmoothDemand)


def dot(one: Floats, other: Floats | Chances) -> float:
    """Not through BLAS, whose rounding depends on its thread count."""
    return float(np.einsum("i,i", one, other))


def descend(program: Program, prices: Floats, floor: Floats, softness: float, steps: int) -> Demand:
    """The demand at better prices, none of them below `floor`."""

    def demand_at(prices: Floats) -> Demand:
        return Demand.at(program, prices, softness)

    return minimise(demand_at, prices, floor, softness, steps, LEAST_SLOPE)


def minimise(
    demand_at: Callable[[Floats], AnyDemand],
    prices: Floats,
    floor: Floats,
    softness: float,
    steps: int,
    least_slope: Floats | float,
) -> AnyDemand:
    """The same, for any way of working out the demand."""
    demand = demand_at(prices)
    memory: deque[DescentStep] = deque(maxlen=MEMORY)
    free = (prices > floor) | (demand.excess > 0)
    direction = _direction(demand, free, memory, softness, least_slope)
    for _ in range(steps):
        trial = demand_at(np.maximum(demand.prices + direction, floor))
        if trial.smooth_bound >= demand.smooth_bound:
            direction /= BACKTRACK
            continue
        rise, fall = trial.prices - demand.prices, (demand.excess - trial.excess) * free
        if (curvature := dot(rise, fall)) > LEAST_CURVATURE * trial.smooth_bound:
            memory.append(DescentStep(rise, fall, curvature))
        demand = trial
        free = (demand.prices > floor) | (demand.excess > 0)
        direction = _direction(demand, free, memory, softness, least_slope)
    return demand


def _direction(
    demand: SmoothDemand,
    free: Bools,
    memory: deque[DescentStep],
    softness: float,
    least_slope: Floats | float,
) -> Floats:
    """The next step of the `free` prices: those that the floor does not hold up.

    It is the two-loop recursion, from a diagonal that follows each pool's slope.
    """
    direction = demand.excess * free
    scaling = 1 / (demand.slope + least_slope)
    if not memory:  # half of Newton's step, since most ways feel the prices of two pools
        return direction * scaling * (softness / 2)
    weights = []
    for step in reversed(memory):
        weights.append(dot(step.price_rise, direction) / step.curvature)
        direction -= weights[-1] * step.excess_fall
    last = memory[-1]
    length = last.curvature / dot(last.excess_fall * scaling, last.excess_fall)
    direction *= scaling * free * length
    for step, weight in zip(memory, reversed(weights), strict=True):
        direction += (weight - dot(step.excess_fall, direction) / step.curvature) * step.price_rise
    return direction * free

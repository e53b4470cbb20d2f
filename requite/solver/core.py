"""The core: the few ways that an optimal solution is likely to be made of."""

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import place_in_group, uniforms
from requite.solver.demand import Demand
from requite.solver.knapsack import descending_keys
from requite.solver.prices import PriceEstimate
from requite.solver.program import NO_POOL, Program

# A way's regret is how far its surplus trails the best of its pair, or 0 if that is more.
MAX_REGRET = 0.1  # in mean values: about as far as the estimated prices may still be out
SURE_SHARE = 0.2  # a way with this share is kept, and one with less has a chance in proportion
SPARES = 4  # a pool keeps this × (1 + √capacity) ways with no share, for exchanges to draw on
CROWDED = 12  # ways of the core for each of its pools; 6 to 8 is usual


def core_of(program: Program, estimate: PriceEstimate, breadth: float = 1) -> NDArray[np.intp]:
    """The ways with a share, and for each pool the best few of the others.

    Where many ways tie, each has a small share: a sample in proportion keeps the core small and
    leaves every pool about as well supplied. A `breadth` above 1 keeps more of both sorts.
    """
    max_regret = MAX_REGRET * breadth**0.5 * estimate.scale
    surplus = Demand.at(program, estimate.prices, max_regret).surplus
    near = np.flatnonzero((surplus > -max_regret) | (estimate.shares > 0))
    subset, surplus, lots = program.only(near), surplus[near], uniforms(near)
    regret = np.repeat(subset.best_of_pairs(surplus), np.diff(subset.pair_starts)) - surplus
    keep = estimate.shares[near] * breadth > SURE_SHARE * lots

    pool = np.where(subset.ways.first == NO_POOL, subset.ways.second, subset.ways.first)
    spare = np.flatnonzero(~keep & (regret < max_regret))
    # By lot among near ties, or all would pick the same users.
    merit = lots * max_regret / 10 - regret
    spare = spare[np.argsort(descending_keys(pool[spare], merit[spare]), kind="stable")]
    quota = SPARES * (breadth**0.5 + np.sqrt(breadth * program.capacity[pool[spare]]))
    keep[spare[place_in_group(pool[spare]) < quota]] = True
    return near[keep]


def is_crowded(core: Program) -> bool:
    """Whether pools have many ways to choose from, as where chances tie or slots are many."""
    used = np.zeros(len(core.capacity), bool)
    used[core.ways.first] = used[core.ways.second] = True
    return len(core.ways) > CROWDED * int(used.sum())

"""The solver's two entries: `relax` for fractions of ways, and `solve` for whole ones."""

from dataclasses import replace

import numpy as np

from app.core.solver.core import core_of
from app.core.solver.demand import Demand
from app.core.solver.exchange import exchange
from app.core.solver.or_tools import sharpen, solve_exactly
from app.core.solver.prices import estimate
from app.core.solver.program import Program, Relaxation, Solution

TINY = 100  # ways: up to here SCIP proves the optimum in a few hundredths of a second


def relax(program: Program, iterations: int = 64) -> Relaxation:
    """`iterations` are PDLP's. The default is enough for the bound, but leaves shares rough."""
    program = program.usable()
    if not len(program.ways):
        return Relaxation(program.ways, np.zeros(0), np.zeros(len(program.capacity)), 0.0)
    rough = estimate(program)
    at = core_of(program, rough) if len(program.ways) > TINY else np.arange(len(program.ways))
    core = program.only(at)
    sharp = sharpen(core, replace(rough, shares=rough.shares[at]), iterations)
    # Prices fitted to the core bound the whole program only once every way has been priced.
    demands = (Demand.at(program, found.prices, rough.scale) for found in (sharp, rough))
    best = min(demands, key=lambda demand: demand.bound)
    return Relaxation(core.ways, sharp.shares.astype(np.float64), best.prices, best.bound)


def solve(program: Program) -> Solution:
    relaxed = relax(program)
    core, bound = Program(relaxed.ways, program.capacity), relaxed.bound
    if not len(core.ways):
        return Solution(core.ways, 0.0, relaxed.prices, bound)
    if len(program.ways) <= TINY:
        chosen, proven = solve_exactly(core, float(core.ways.value.max()))
        bound = min(bound, proven)
    else:
        chosen = exchange(core, relaxed.prices, relaxed.shares)
    objective = core.value_of(chosen)
    return Solution(core.ways[chosen], objective, relaxed.prices, max(bound, objective))

"""Programs as OR-Tools takes them: PDLP for fractions of ways, and SCIP for whole ones."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from ortools.linear_solver.python import model_builder_helper as builder
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp
from scipy import sparse

from requite.model.arrays import Bools, Floats
from requite.solver.prices import PriceEstimate
from requite.solver.program import NO_POOL, Program

MAX_NODES = 500  # not a time limit, which would make plans depend on the machine
TOLERANCE = 1e-7  # that of 32-bit values, so that the count of iterations is what stops PDLP


class Constraints(NamedTuple):
    """matrix @ shares ≤ limits: a row for each pool, then for each pair with a choice of ways."""

    matrix: sparse.csc_matrix
    limits: Floats
    pair_has_row: Bools


def constraints(program: Program) -> Constraints:
    ways, sizes = program.ways, np.diff(program.pair_starts)
    choosing = sizes > 1
    pair_row = np.where(choosing, len(program.capacity) - 1 + np.cumsum(choosing), NO_POOL)
    rows = np.stack([ways.first, ways.second, np.repeat(pair_row, sizes)], axis=1)
    entries = (rows != NO_POOL).astype(np.float64)
    entries[:, 1] *= ways.use
    limits = np.append(program.capacity, np.ones(choosing.sum()))
    matrix = sparse.csc_matrix(
        (entries.ravel(), rows.ravel(), np.arange(0, rows.size + 1, 3)), (len(limits), len(ways))
    )
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return Constraints(matrix, limits, choosing)


def as_lp(program: Program, scale: float) -> tuple[pdlp.QuadraticProgram, Bools]:
    """PDLP minimises, so values are divided by −`scale`. Also, which pairs have a row."""
    ways, rows = program.ways, constraints(program)
    lp = pdlp.QuadraticProgram()
    lp.objective_vector = ways.value.astype(np.float64) / -scale
    lp.constraint_matrix = rows.matrix
    lp.constraint_lower_bounds = np.full(len(rows.limits), -np.inf)
    lp.constraint_upper_bounds = rows.limits
    lp.variable_lower_bounds, lp.variable_upper_bounds = np.zeros(len(ways)), np.ones(len(ways))
    return lp, rows.pair_has_row


def sharpen(program: Program, start: PriceEstimate, iterations: int) -> PriceEstimate:
    """Better prices and shares, from PDLP started at `start`."""
    ways = program.ways
    lp, pair_has_row = as_lp(program, start.scale)
    point = pdlp.PrimalAndDualSolution()
    point.primal_solution = start.shares.astype(np.float64)
    pair_prices = program.best_of_pairs(ways.surplus(start.prices))[pair_has_row]
    point.dual_solution = np.append(start.prices, pair_prices) / -start.scale

    settings = solvers_pb2.PrimalDualHybridGradientParams()
    settings.termination_criteria.iteration_limit = iterations
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_relative = TOLERANCE
    settings.termination_criteria.simple_optimality_criteria.eps_optimal_absolute = TOLERANCE
    settings.initial_primal_weight = 0.05  # the prices start much nearer than the shares do
    settings.l_inf_ruiz_iterations = 0  # each row and column already peaks at about 1
    settings.restart_strategy = settings.EVERY_MAJOR_ITERATION  # adaptive ones take 5 times as long
    result = pdlp.primal_dual_hybrid_gradient(lp, settings, point)
    if len(result.primal_solution) != len(ways):  # PDLP refuses numbers of extreme size
        return start
    prices = np.maximum(result.dual_solution[: len(start.prices)] * -start.scale, 0)
    prices[NO_POOL] = 0
    return PriceEstimate(prices, result.primal_solution.astype(np.float32), start.scale)


def solve_exactly(program: Program, scale: float) -> tuple[NDArray[np.intp], float]:
    """The best whole ways that SCIP finds, and its bound."""
    ways = program.ways
    matrix, limits, _ = constraints(program)
    count, cut = len(ways), np.flatnonzero(ways.flexible)
    # Each flexible way gets a second variable: the share of it that is cut short.
    place = np.arange(len(cut))
    freed = sparse.csc_matrix((-ways.use[cut], (ways.second[cut], place)), (len(limits), len(cut)))
    of_way = sparse.csc_matrix((-np.ones(len(cut)), (place, cut)), (len(cut), count))
    rows = sparse.bmat([[matrix, freed], [of_way, sparse.identity(len(cut))]], "csr", np.float64)
    values = np.append(ways.value, -ways.value[cut]).astype(np.float64) / scale
    limits = np.append(limits, np.zeros(len(cut)))
    whole = np.arange(len(values)) < count
    point, bound = maximise(values, rows, limits, whole, f"limits/totalnodes = {MAX_NODES}")
    return np.flatnonzero(point[:count] > 0.5), bound * scale


def maximise(
    values: Any, rows: Any, limits: Any, whole: Bools, stop: str, upper: Any = None
) -> tuple[Floats, float]:
    """SCIP's best x with rows @ x ≤ limits and 0 ≤ x ≤ upper (or 1), and its bound on values @ x.

    `stop` is a limit in SCIP's own syntax. The limits must allow x = 0.
    """
    zeros: Any = np.zeros(len(values))
    no_limits: Any = np.full(len(limits), -np.inf)
    upper = np.ones(len(values)) if upper is None else upper
    model = builder.ModelBuilderHelper()
    model.fill_model_from_sparse_data(zeros, upper, values, no_limits, limits, rows)
    model.set_maximize(True)
    for variable in np.flatnonzero(whole).tolist():
        model.set_var_integrality(variable, True)
    solver = builder.ModelSolverHelper("scip")
    solver.set_solver_specific_parameters(f"limits/gap = 0\n{stop}")
    solver.solve(model)
    if not solver.has_solution():
        return zeros, np.inf
    return np.asarray(solver.variable_values(), np.float64), solver.best_objective_bound()

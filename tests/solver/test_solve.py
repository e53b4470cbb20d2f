from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

from requite.policies.paper.programs import lookahead_program, pooled_program, today_program
from requite.solver.certificate import tighter_bounds
from requite.solver.or_tools import constraints, solve_exactly
from requite.solver.prices import estimate
from requite.solver.program import NO_POOL
from requite.solver.solve import relax, solve
from tests.markets import random_market, with_chances

PROGRAMS = {
    "lookahead": lookahead_program,
    "today": today_program,
    "pooled": lambda snapshot: pooled_program(snapshot, 3),
}


@pytest.mark.parametrize("build", PROGRAMS.values(), ids=PROGRAMS)
def test_the_relaxation_agrees_with_a_simplex_solver(build):
    program = build(random_market(1, 70, density=0.3))
    matrix, limits, _ = constraints(program)
    optimum = -linprog(-program.ways.value, matrix, limits, bounds=(0, 1)).fun
    relaxed = relax(program)
    assert optimum * (1 - 1e-6) <= relaxed.bound <= optimum * 1.001
    assert (relaxed.shares * relaxed.ways.value).sum() == pytest.approx(optimum, rel=2e-3)


@pytest.mark.parametrize("build", PROGRAMS.values(), ids=PROGRAMS)
def test_a_solution_fits_its_pools_and_uses_each_pair_once(build):
    program = build(random_market(2, 150, density=0.2, max_batch=4))
    ways = solve(program).ways
    whole = np.append(ways.first, ways.second[~ways.flexible])
    taken = np.bincount(whole[whole != NO_POOL], minlength=len(program.capacity))
    assert (taken <= program.capacity).all()
    assert len(set(ways.pair)) == len(ways) > 100


@pytest.mark.parametrize(
    "change",
    [lambda p: p, lambda p: p / 50, lambda p: p * 1e-9, lambda p: np.full_like(p, 0.7), np.round],
    ids=["even", "near 0.01", "minute", "equal", "certain"],
)
def test_the_gap_is_small_whatever_the_chances(change):
    snapshot = random_market(3, 200, density=0.15, waiting=0.02)
    snapshot = with_chances(replace(snapshot, batch_size=np.full(200, 3, np.int32)), change)
    solution = solve(lookahead_program(snapshot), gap=0.01)
    assert 0.985 * solution.bound <= solution.objective <= solution.bound


@pytest.mark.parametrize("build", [PROGRAMS["lookahead"], PROGRAMS["pooled"]])
@pytest.mark.parametrize("seed", range(6))
def test_tighter_bounds_never_fall_below_the_optimum(seed, build):
    program = build(random_market(seed, 9, density=0.8, max_batch=1 + seed % 2))
    start = estimate(program)
    optimum = program.ways[solve_exactly(program, start.scale)[0]].worth(program.capacity)
    # Any prices must do, also those so wrong that the ways near them are the wrong ones.
    wrong = start.prices * np.random.default_rng(seed).uniform(0.3, 2, len(start.prices))
    for prices in (start.prices, wrong):
        assert min(tighter_bounds(program, replace(start, prices=prices), 0.02)) >= optimum - 1e-5


def test_packing_certifies_what_prices_alone_cannot():
    program = lookahead_program(random_market(4, 150, density=0.15, waiting=0, max_batch=1))
    solution = solve(program)
    assert (
        1 - solution.objective / solution.bound
        < (1 - solution.objective / relax(program).bound) / 2
    )


def test_solutions_on_the_way_are_reported_and_only_improve():
    program, seen = lookahead_program(random_market(5, 60)), []
    seen.append(solve(program, seen.append, gap=0))
    objectives, bounds = [s.objective for s in seen], [s.bound for s in seen]
    assert len(seen) > 2
    assert objectives == sorted(objectives)
    assert bounds == sorted(bounds, reverse=True)

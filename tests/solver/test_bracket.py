"""The solver against DH-int's program exactly as the paper prints it, solved by SCIP."""

import numpy as np
import pytest

from requite.model.history import History
from requite.model.plan import Carry
from requite.policies.dh_int import DHInt
from requite.policies.paper.programs import lookahead_program
from requite.solver import search
from requite.solver import solve as solver
from tests.markets import DESIGNS, market, random_market
from tests.optima.printed_program import solve_as_printed

EFFECTS = ("none", "linear", "disengagement", "signaling", "threshold")
ROUNDING = 1e-5  # chances are 32-bit


def small_market(seed, design, users):
    return random_market(
        seed,
        users,
        history=History(effect=EFFECTS[seed % 5]),
        recent_matches=np.random.default_rng(seed).integers(0, 7, users, np.int32),
        horizon=1 if seed == 5 else None,
        **DESIGNS[design],
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(6))
def test_tiny_markets_are_solved_exactly(seed, design):
    snapshot = small_market(seed, design, users=7)
    optimum, _ = solve_as_printed(snapshot)
    plan = DHInt(live=False, fill=False).plan(snapshot, Carry())
    assert plan.objective == pytest.approx(optimum, abs=ROUNDING)
    assert plan.gap < ROUNDING


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("seed", range(6))
def test_objective_and_bound_bracket_the_optimum(seed, design, monkeypatch):
    """With `TINY` at 0, markets that SCIP can check take the road of large ones."""
    monkeypatch.setattr(search, "TINY", 0)
    snapshot = small_market(seed, design, users=11)
    optimum, _ = solve_as_printed(snapshot)
    for fill in (False, True):
        plan = DHInt(live=False, fill=fill).plan(snapshot, Carry())
        assert 0.93 * optimum <= plan.objective <= optimum + ROUNDING
    # With a gap of 0 the solver goes through every bound that it has.
    solutions = []
    solutions.append(solver.solve(lookahead_program(snapshot), solutions.append, gap=0))
    assert all(solution.bound >= optimum - ROUNDING for solution in solutions)


def test_an_answer_is_cut_short_where_its_receiver_is_full():
    """Both open to user 0, who has room for 1 of the 1.6 likes expected: 0.8 × 0.9 + 0.2 × 0.5."""
    snapshot = market(
        3, [(1, 0, 0.8, 0.9), (2, 0, 0.8, 0.5)], initiators=[1, 2], simultaneous=False
    )
    plan = DHInt(live=False).plan(snapshot, Carry())
    assert plan.objective == pytest.approx(0.82)
    assert solve_as_printed(snapshot)[0] == pytest.approx(0.82)
    assert plan.answer_prices[0] > 0


def test_the_two_users_of_a_pair_cannot_both_open_it():
    """The printed LP of DH values this pair at 1/3."""
    assert solver.relax(lookahead_program(market(2, [(0, 1, 0.5, 0.5)]))).bound == pytest.approx(
        0.25, abs=1e-4
    )

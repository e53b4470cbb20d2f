"""How much work the solver does, counted in its own steps and never in seconds."""

from dataclasses import replace

import numpy as np
import pytest

from requite.model.plan import Carry
from requite.model.snapshot import Snapshot
from requite.night.period import prepare
from requite.policies.dh_int import DHInt
from requite.policies.dh_plus import DHPlus
from requite.policies.paper.dht import DHT
from requite.policies.paper.programs import lookahead_program
from requite.simulation.generator import generate
from requite.solver import certificate, prices, search
from requite.solver.solve import relax, solve
from tests.markets import random_market, with_chances


def calls_of(module, name, monkeypatch):
    calls, function = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or function(*given))
    return calls


def tied_market(chance):
    snapshot = random_market(0, 200, density=0.5, waiting=0, horizon=7)
    snapshot = replace(snapshot, batch_size=np.full(200, 3, np.int32))
    return with_chances(snapshot, lambda given: np.full_like(given, chance))


@pytest.mark.parametrize("policy", [DHInt(), DHT(), DHPlus()], ids=repr)
def test_nothing_is_spent_on_a_tighter_bound_for_learnt_chances(policy, monkeypatch):
    certificates = calls_of(search, "tighter_bounds", monkeypatch)
    plan = policy.plan(replace(tied_market(0.3), chances_are_learnt=True), Carry())
    assert not certificates
    assert plan.gap < 0.02


def test_supplied_chances_get_the_tighter_bound():
    supplied = Snapshot.of(generate(0.1).state())
    learnt = replace(supplied, chances_are_learnt=True)
    assert (
        DHInt(live=False).plan(supplied, Carry()).gap
        < 0.0075
        < DHInt(live=False).plan(learnt, Carry()).gap
    )


@pytest.mark.parametrize(("missing", "learnt"), [(0, False), (0.2, False), (0.8, True)])
def test_chances_count_as_learnt_where_most_are_missing(missing, learnt):
    state = generate(0.05).state()
    pairs = state.potentials
    lacks = np.arange(len(pairs)) < missing * len(pairs)
    unknown = (np.where(lacks, np.nan, given) for given in (pairs.a_likes_b, pairs.b_likes_a))
    state = replace(state, potentials=pairs.of(pairs.a, pairs.b, *unknown))
    assert prepare(state, None).snapshot.chances_are_learnt == learnt


def test_packing_is_given_up_among_ties_that_it_cannot_explain(monkeypatch):
    """Openings of chance 0.1 fill a pool exactly, so whole ones are worth what fractions are."""
    calls, solutions = calls_of(certificate, "pack", monkeypatch), []
    solve(lookahead_program(tied_market(0.1)), solutions.append)
    assert len(solutions) > 2
    assert len(calls) < sum(certificate.ROUNDS) / 2


@pytest.mark.parametrize("policy", [DHInt(), DHPlus()], ids=repr)
def test_yesterdays_prices_save_stages(policy, monkeypatch):
    snapshot = random_market(1, 150, density=0.3, horizon=7)
    warm = policy.plan(snapshot, Carry()).carry
    cold = Carry({name: given for name, given in warm.users.items() if "prices" not in name})
    stages = calls_of(prices, "descend", monkeypatch)
    from_cold, cold_stages = policy.plan(snapshot, cold), len(stages)
    from_warm = policy.plan(snapshot, warm)
    assert len(stages) - cold_stages < cold_stages
    assert from_warm.objective == pytest.approx(from_cold.objective, rel=0.005)


@pytest.mark.parametrize("factor", [0, 1e-3, 1e6, np.nan])
def test_a_poor_start_costs_no_quality(factor):
    program = lookahead_program(random_market(2, 150, density=0.2))
    start = np.random.default_rng(0).permutation(relax(program).prices) * factor
    cold, warm = solve(program), solve(program, prices=start)
    assert warm.objective == pytest.approx(cold.objective, rel=0.005)
    assert cold.objective <= warm.bound <= 1.005 * cold.bound

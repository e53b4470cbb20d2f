"""A bound below its plan is an error. True bounds must never look like one through rounding."""

from dataclasses import replace

import numpy as np
import pytest

from requite.errors import WrongBound
from requite.model.plan import Carry
from requite.policies.dh_int import DHInt
from requite.policies.dh_plus import DHPlus
from requite.policies.paper.dh import DH
from requite.policies.paper.dht import DHT
from requite.policies.paper.perfect_matching import PerfectMatching
from requite.policies.paper.programs import lookahead_program
from requite.solver import search
from requite.solver import solve as solver
from tests.markets import random_market, with_chances

CHANCES = {
    "even": lambda p: p,
    "equal": lambda p: np.full_like(p, 0.4),
    "few": lambda p: np.round(p * 4) / 4,
    "0 or 1": np.round,
    "tiny": lambda p: p * 1e-9,
    "minute": lambda p: p * 1e-18,
    "of every size": lambda p: p**20,
    "nearly 1": lambda p: 1 - p * 1e-6,
}
POLICIES = [DHInt(), DHPlus(), DHT(), DH(), PerfectMatching()]


@pytest.mark.parametrize("change", CHANCES.values(), ids=CHANCES)
@pytest.mark.parametrize(
    "seeds", [range(15), pytest.param(range(15, 300), marks=pytest.mark.drill)], ids=["few", "many"]
)
def test_true_bounds_pass_the_check(seeds, change):
    """With room for everything, a plan is worth exactly its bound, so any rounding would show."""
    for seed in seeds:
        rng = np.random.default_rng(seed)
        snapshot = random_market(
            seed,
            int(rng.choice([4, 16, 30])),
            density=rng.uniform(0.2, 0.9),
            max_batch=[1, 4, 10**6][seed % 3],
            horizon=int(rng.choice([2, 7])),
        )
        plan = POLICIES[seed % 5].plan(with_chances(snapshot, change), Carry())
        assert np.isfinite(plan.bound), seed
        assert plan.objective > 0 or plan.bound == 0, seed


@pytest.mark.parametrize("change", CHANCES.values(), ids=CHANCES)
def test_so_do_those_of_a_market_without_a_horizon(change):
    for seed in range(20):
        snapshot = random_market(seed, [4, 30][seed % 2], max_batch=[1, 4, 100][seed % 3])
        snapshot, carry = with_chances(snapshot, change), Carry()
        for _ in range(3):
            plan = DHPlus().plan(snapshot, carry)
            carry = plan.carry
            assert 0 <= plan.gap < 0.2, seed


def test_a_wrong_bound_is_an_error_and_not_a_gap_of_zero(monkeypatch):
    monkeypatch.setattr(search, "tighter_bounds", lambda *_: iter([1.0]))
    snapshot = replace(random_market(0, 40), batch_size=np.ones(40, np.int32))
    with pytest.raises(WrongBound):
        solver.solve(lookahead_program(snapshot), gap=0)

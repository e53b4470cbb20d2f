"""The bound, the exact optimum, and the paper's claims measured against them."""

import math
from dataclasses import replace

import numpy as np
import pytest

from requite.model.history import History
from requite.policies.dh_int import DHInt
from requite.policies.paper.continuous_greedy import ContinuousGreedy
from requite.policies.paper.dht import DHT
from requite.policies.paper.dht_rounded import DHTRounded
from requite.policies.paper.local_search import LocalSearch
from requite.policies.paper.perfect_matching import PerfectMatching
from requite.policies.paper.submodular_greedy import SubmodularGreedy
from requite.policies.paper.upper_bound import upper_bound
from requite.policies.rivals.greedy import Greedy
from tests.markets import DESIGNS, market, random_market
from tests.optima.exact import expected_matches, optimal_matches

HISTORIES = [
    History(effect="none"),
    *(
        History(effect=effect, gamma=gamma)
        for effect in ("linear", "disengagement", "signaling")
        for gamma in (-1.5, 1.5)
    ),
    History(effect="threshold", gamma=0),
]


def tiny_market(seed, design, pairs=4, **changes):
    snapshot = random_market(seed, 4, density=1, max_batch=1, **DESIGNS[design], **changes)
    kept = np.sort(np.random.default_rng(seed).permutation(len(snapshot.potentials))[:pairs])
    return replace(snapshot, potentials=snapshot.potentials[kept])


def test_the_optimum_of_a_market_worked_by_hand():
    """Both open to 0, who answers the better like: 0.5 × 0.8 + 0.5 × 0.5 × 0.4."""
    snapshot = market(
        3, [(1, 0, 0.5, 0.8), (2, 0, 0.5, 0.4)], initiators=[1, 2], simultaneous=False
    )
    assert optimal_matches(snapshot, 2) == pytest.approx(0.5)
    assert optimal_matches(snapshot, 1) == upper_bound(snapshot, 1) == 0


@pytest.mark.parametrize("history", HISTORIES, ids=lambda h: f"{h.effect}{h.gamma}")
@pytest.mark.parametrize(("seed", "design"), list(enumerate(DESIGNS)))
def test_the_bound_is_never_below_the_optimum(seed, design, history):
    snapshot = tiny_market(seed, design, pairs=3, history=history)
    for periods in (1, 2, 3):
        assert upper_bound(snapshot, periods) >= optimal_matches(snapshot, periods) - 1e-6


@pytest.mark.parametrize("history", [History(gamma=-2), History(effect="threshold")])
def test_the_bound_allows_for_matches_that_age_out(history):
    snapshot = market(2, backlog=[(0, 1, 0.8)], history=history)
    tired = replace(snapshot, recent_matches=np.full(2, 9, np.int32))
    assert upper_bound(tired, 1) < 0.01
    assert upper_bound(tired, 2) == pytest.approx(0.8, abs=1e-4)


@pytest.mark.parametrize(("seed", "design"), list(enumerate([*DESIGNS] * 3)))
def test_two_period_policies_reach_their_guarantees(seed, design):
    snapshot = tiny_market(seed, design, waiting=0)
    optimum = optimal_matches(snapshot, 2, simultaneous_last=False)
    matroids = 1 + (design != "one-directional-sequential") + (design == "two-directional")
    guarantees = [
        (DHInt(two_period=True, fill=False), 1 - 1 / math.e),
        (SubmodularGreedy(), 1 / (matroids + 1)),
        (LocalSearch(), 1 / (matroids + 1)),
    ]
    for policy, share in guarantees:
        assert share * optimum <= expected_matches(policy, snapshot, 2) <= optimum + 1e-6


@pytest.mark.parametrize("seed", range(3))
def test_continuous_greedy_reaches_its_guarantee_on_average(seed):
    rng = np.random.default_rng(seed)
    pairs = [(a, b, *rng.random(2)) for a in (0, 1) for b in (2, 3)]
    snapshot = market(4, pairs, initiators=[0, 1], simultaneous=False)
    made = [expected_matches(ContinuousGreedy(), replace(snapshot, seed=s), 2) for s in range(10)]
    assert np.mean(made) >= (1 - 1 / math.e) * optimal_matches(snapshot, 2)


@pytest.mark.parametrize("n", [2, 4, 6])
def test_greedys_worst_case(n):
    """Everyone crowds the one sure partner, and only one match comes of it."""
    pairs = [(i, n + j, 1.0, 0.999 if j else 1.0) for i in range(n) for j in range(n)]
    snapshot = market(2 * n, pairs, initiators=range(n))
    assert expected_matches(Greedy(), snapshot, 1) == pytest.approx(1)
    assert upper_bound(snapshot, 1) == pytest.approx(1 + (n - 1) * 0.999, rel=1e-3)


@pytest.mark.parametrize("n", [2, 3])
def test_perfect_matchings_worst_case(n):
    """It makes 4pq however many seek the two. Openings find which of the 2n like them."""
    p, q = 0.01, 1.0
    snapshot = market(2 * n + 2, [(i, 2 * n + j, p, q) for i in range(2 * n) for j in (0, 1)])
    assert expected_matches(PerfectMatching(), snapshot, 2) == pytest.approx(4 * p * q)
    papers_policy = 2 * p * q + 2 * q * (1 - (1 - p) ** n)
    assert expected_matches(DHInt(), snapshot, 2) >= 0.97 * papers_policy


def test_dht_as_printed_falls_short_of_its_claimed_guarantee():
    """It saves both of her slots for answers, though none can exist in period 1."""
    snapshot = market(6, [(0, 1, 1.0, 0.99), *((0, other, 1.0, 0.5) for other in range(2, 6))])
    optimum = optimal_matches(snapshot, 2, simultaneous_last=False)
    assert optimum == pytest.approx(1.9275)
    assert expected_matches(DHT(fill=False), snapshot, 2) <= 1 < (1 - 1 / math.e) * optimum


def test_rounded_dht_falls_short_of_its_claimed_guarantee():
    """It makes the better opening in the last period, when nobody can answer it."""
    pairs = [(0, 1, 0.01, 1.0), (0, 2, 1.0, 0.9)]
    snapshot = market(3, pairs, initiators=[0], simultaneous=False)
    assert optimal_matches(snapshot, 2) == pytest.approx(0.9)
    assert expected_matches(DHTRounded(), snapshot, 2) == pytest.approx(0.01)

"""Each policy's own rule, on markets small enough to work by hand."""

from dataclasses import replace
from itertools import product
from math import prod

import numpy as np
import pytest

from requite.model.plan import Carry
from requite.policies.dh_int import DHInt
from requite.policies.paper.dh import DH
from requite.policies.paper.dht import DHT
from requite.policies.paper.inbox import Inbox
from requite.policies.paper.local_search import LocalSearch
from requite.policies.paper.rounding import round_dependently
from requite.policies.paper.submodular_greedy import SubmodularGreedy
from requite.policies.rivals.greedy import Greedy
from requite.policies.rivals.naive import Naive
from requite.policies.rivals.random import Random
from tests.markets import arcs, market, random_market
from tests.optima.exact import expected_matches


def shown(policy, snapshot, viewer=None):
    shows = arcs(policy.plan(snapshot, Carry()).shows)
    return shows if viewer is None else {profile for who, profile in shows if who == viewer}


def test_greedy_ranks_by_match_chance_and_naive_by_like_chance():
    snapshot = market(4, [(0, 1, 0.9, 0.1), (0, 2, 0.6, 0.6)], [(0, 3, 0.4)], batch_size=2)
    assert shown(Greedy(), snapshot, 0) == {2, 3}
    assert shown(Naive(), snapshot, 0) == {1, 2}


def test_a_user_who_loses_a_clash_chooses_again():
    pairs = [(0, 1, 0.9, 0.8), (1, 2, 0.5, 0.0)]
    assert shown(Naive(), market(3, pairs, simultaneous=False)) == {(0, 1), (1, 2)}


def test_the_other_side_sees_only_those_who_see_them():
    snapshot = market(3, [(0, 1, 0.9, 0.9), (0, 2, 0.5, 0.5)], initiators=[0])
    assert shown(Greedy(), snapshot) == {(0, 1), (1, 0)}


def test_random_follows_the_seed_and_the_period():
    snapshot = random_market(0, 20)
    others = replace(snapshot, seed=1), replace(snapshot, period=2)
    assert all(shown(Random(), other) != shown(Random(), snapshot) for other in others)


def test_the_objective_without_a_program_counts_today_and_the_answers_tomorrow():
    """0 answers 2 today for 0.7. The like of 1, with chance 0.5, is answered tomorrow with 0.6."""
    snapshot = market(3, [(0, 1, 0.6, 0.5)], [(0, 2, 0.7)])
    assert Greedy().plan(snapshot, Carry()).objective == pytest.approx(1.0)
    assert Greedy().plan(replace(snapshot, horizon=1), Carry()).objective == pytest.approx(0.7)


def test_dh_shows_what_its_relaxation_chose():
    """The best use of user 0's two slots is the answer today and the opening's answer tomorrow."""
    snapshot = market(3, [(0, 1, 0.9, 0.5)], [(0, 2, 0.8)], simultaneous=False)
    plan = DH().plan(snapshot, Carry())
    assert arcs(plan.shows) == {(0, 2), (1, 0)}
    assert plan.objective == pytest.approx(1.25)


def test_two_period_dh_int_makes_no_simultaneous_shows_in_period_two():
    snapshot = market(2, [(0, 1, 0.5, 0.5)], period=2, horizon=2)
    assert len(shown(DHInt(), snapshot)) == 2
    assert len(shown(DHInt(two_period=True), snapshot)) == 1


@pytest.mark.parametrize("seed", range(4))
def test_filling_costs_dh_int_nothing_when_chances_ignore_history(seed):
    snapshot = random_market(seed, 30, density=0.2, max_batch=4)
    bare, full = (DHInt(fill=fill).plan(snapshot, Carry()) for fill in (False, True))
    assert full.shows.filler.any()
    assert full.objective >= bare.objective - 1e-5


class TestDHT:
    snapshot = market(
        4,
        [(0, 1, 0.5, 0.3), (0, 2, 0.5, 0.9), (0, 3, 0.5, 0.6)],
        initiators=[0],
        simultaneous=False,
    )

    def after(self, period, without=(), **changes):
        pairs = self.snapshot.potentials
        left = pairs[~np.isin(pairs.b, without)]
        return replace(self.snapshot, period=period, potentials=left, **changes)

    def test_it_opens_first_to_those_likeliest_to_like_back(self):
        first = DHT(fill=False).plan(self.snapshot, Carry())
        second = DHT(fill=False).plan(self.after(2, without=[2]), first.carry)
        assert (arcs(first.shows), arcs(second.shows)) == ({(0, 2)}, {(0, 3)})

    def test_a_show_that_was_not_evaluated_is_made_again(self):
        first = DHT(fill=False).plan(self.snapshot, Carry())
        assert arcs(DHT(fill=False).plan(self.after(2), first.carry).shows) == {(0, 2)}

    def test_it_solves_again_after_seven_periods_or_for_a_new_horizon(self):
        carry = DHT().plan(self.snapshot, Carry()).carry
        tomorrows = self.after(7), self.after(8), self.after(2, horizon=4)
        assert [DHT().plan(s, carry).carry.numbers["last"] for s in tomorrows] == [7, 14, 4]

    def test_a_full_partner_is_passed_over(self):
        """The paper's loop never ends here: 1 wants 2, whose only slot went to 0."""
        snapshot = market(4, [(0, 2, 1, 1), (1, 2, 1, 1), (1, 3, 1, 1)])
        carry = DHT().plan(snapshot, Carry()).carry
        schedule = {
            "mutuals": np.array([[0, 2], [1, 2], [1, 3]]),
            "openings": np.zeros((0, 2), int),
        }
        plan = DHT(fill=False).plan(snapshot, replace(carry, pairs=schedule))
        assert arcs(plan.shows) == {(0, 2), (2, 0), (1, 3), (3, 1)}


@pytest.mark.parametrize("slots", [1, 2, 3, 6])
def test_an_inbox_gains_what_enumerating_its_likes_says(slots):
    likes = [(0.9, 0.3), (0.5, 1.0), (0.5, 0.2), (0.2, 0.7), (1.0, 0.1)]

    def expected(likes):
        return sum(
            prod(p if came else 1 - p for (_, p), came in zip(likes, outcome, strict=True))
            * sum(sorted(q * came for (q, _), came in zip(likes, outcome, strict=True))[-slots:])
            for outcome in product((0, 1), repeat=len(likes))
        )

    inbox, worths = Inbox(slots), [0.1, 0.5, 0.7, 1.0]
    for like in likes:
        inbox.add(*like)
    gains = [expected([*likes, (worth, 1.0)]) - expected(likes) for worth in worths]
    assert [inbox.gain(worth) for worth in worths] == pytest.approx(gains)
    assert inbox.gains(np.array(worths)) == pytest.approx(gains)


def test_local_search_mends_a_greedy_first_step():
    """1 opens to 2 for 0.9, and then 0 adds little there. 1 does better to open to 3."""
    pairs = [(1, 2, 1, 0.9), (1, 3, 1, 0.7), (0, 2, 0.9, 0.95)]
    snapshot = market(4, pairs, initiators=[0, 1], simultaneous=False)
    assert shown(SubmodularGreedy(), snapshot) == {(1, 2), (0, 2)}
    assert shown(LocalSearch(), snapshot) == {(1, 3), (0, 2)}
    assert expected_matches(LocalSearch(), snapshot, 2) == pytest.approx(0.7 + 0.855)


def test_dependent_rounding_keeps_each_chance_and_each_total():
    shares, openers = np.array([0.5, 0.25, 1.0, 0.0, 0.75]), 4000
    opener = np.tile(np.arange(openers, dtype=np.int32), 5)
    taken = round_dependently(market(0), opener, shares.repeat(openers), np.full(openers, 3.0))
    taken = taken.reshape(5, openers)
    assert taken.mean(axis=1) == pytest.approx(shares, abs=0.03)
    assert set(taken.sum(axis=0)) == {2, 3}

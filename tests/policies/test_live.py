"""dh-int and dh-plus without a horizon, and their rivals, among people who come and go."""

import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from requite import processors
from requite.model.history import History
from requite.model.plan import Carry
from requite.model.settings import PolicyChoice
from requite.model.snapshot import Snapshot
from requite.policies.dh_int import DHInt
from requite.policies.dh_plus import DHPlus
from requite.policies.live.board import Queues
from requite.policies.live.gains import gains_at
from requite.policies.live.islands import LiveIsland
from requite.policies.live.prospects import LivePairs, Prospects
from requite.policies.live.turns import take_turns
from requite.policies.pairs import Pairs
from requite.policies.rivals.recent import Recent
from requite.policies.rivals.tu import TU, _equilibrium
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import Scenario
from requite.solver import islands
from tests.markets import DESIGNS, arcs, attending, market, random_market, with_chances
from tests.policies.test_contract import check

BOTH = pytest.mark.parametrize("policy", [DHInt(), DHPlus()], ids=lambda policy: policy.name)


def seen_by(user, policy, snapshot):
    return {other for viewer, other in arcs(policy.plan(snapshot, Carry()).shows) if viewer == user}


@BOTH
@pytest.mark.parametrize(
    "absent", [{"here_chance": [1, 0.3, 1]}, {"visit_rate": [1, 0.05, 1], "leave_chance": 0.05}]
)
def test_it_opens_to_someone_who_will_come_rather_than_to_a_better_absentee(policy, absent):
    snapshot = market(3, [(0, 1, 0.5, 0.8), (0, 2, 0.5, 0.6)], initiators=[0], simultaneous=False)
    assert seen_by(0, policy, snapshot) == {1}
    assert seen_by(0, policy, attending(snapshot, **absent)) == {2}


@BOTH
def test_a_like_from_someone_who_has_left_gives_way(policy):
    snapshot = market(3, [(0, 2, 0.5, 0.5)], [(0, 1, 0.9)], initiators=[0], simultaneous=False)
    assert seen_by(0, policy, snapshot) == {1}
    assert seen_by(0, policy, attending(snapshot, here_chance=[1, 0.05, 1])) == {2}


def test_answers_are_no_longer_put_off_unless_the_papers_program_is_asked_for():
    """With a slot tomorrow as good as one today, the paper opens now and answers both later."""
    snapshot = market(3, [(0, 2, 0.3, 0.9)], [(0, 1, 0.6)], initiators=[0], simultaneous=False)
    assert seen_by(0, DHInt(), snapshot) == seen_by(0, DHPlus(), snapshot) == {1}
    assert seen_by(0, DHInt(live=False), snapshot) == {2}


@pytest.mark.parametrize("design", DESIGNS)
def test_with_a_horizon_dh_int_is_the_papers_whoever_is_here(design):
    snapshot = random_market(5, 30, **DESIGNS[design])
    papers = DHInt(live=False).plan(snapshot, Carry())
    thinned = attending(replace(snapshot, horizon=9), here_chance=np.linspace(0, 1, 30))
    plan = DHInt().plan(thinned, Carry())
    assert (arcs(plan.shows), plan.objective) == (arcs(papers.shows), papers.objective)


@BOTH
def test_someone_who_has_probably_left_still_gets_their_best_batch(policy):
    snapshot = market(4, [(0, other, other / 4, 0.5) for other in (1, 2, 3)], initiators=[0])
    assert seen_by(0, policy, attending(snapshot, here_chance=[0, 1, 1, 1])) == {3}


@BOTH
def test_two_who_will_both_come_today_and_may_then_leave_see_each_other(policy):
    pairs = [(0, 1, 0.8, 0.8), (0, 2, 0.3, 0.3), (1, 3, 0.3, 0.3)]
    plan = policy.plan(attending(market(4, pairs), leave_chance=0.3), Carry())
    assert {(0, 1), (1, 0)} <= arcs(plan.shows[~plan.shows.filler])


@BOTH
def test_among_equals_nobody_is_flooded(policy):
    pairs = [(a, b, 0.4, 0.4 + 1e-4 * b) for a in range(60) for b in range(60, 120)]
    plan = policy.plan(market(120, pairs, batch_size=3), Carry())
    assert np.bincount(plan.shows.profile).max() <= 10
    assert plan.gap < 0.01


def test_among_equals_where_one_side_opens_invitations_keep_the_gap_to_a_few_percent():
    city = Snapshot.of(generate(0.3, seed=3).state())
    city = replace(city, horizon=None, initiator=city.users.gender == 1)
    tied = with_chances(city, lambda chances: np.full_like(chances, 0.8))
    assert DHInt().plan(tied, Carry()).gap < 0.05


def test_only_dh_plus_charges_a_match_for_the_likes_that_it_costs():
    """User 1 has many even chances ahead, which a match would lower. User 2 has none."""
    ahead = [(1, other, 0.5, 0.9) for other in range(3, 30)]
    backlog = [(0, 1, 0.9), (0, 2, 0.55)]
    snapshot = market(30, ahead, backlog, batch_size=[1] + [3] * 29, history=History(gamma=-0.3))
    assert (seen_by(0, DHInt(), snapshot), seen_by(0, DHPlus(), snapshot)) == ({1}, {2})


def with_any_attendance(snapshot, seed):
    rng = np.random.default_rng(seed)
    here, rate, leave = rng.choice([0, 1e-9, 0.1, 0.5, 1], (3, snapshot.user_count))
    return attending(snapshot, here_chance=here, visit_rate=rate.clip(0.01), leave_chance=leave / 2)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(DESIGNS)), st.booleans())
def test_plans_keep_the_rules_whoever_is_here(seed, design, tied):
    snapshot = random_market(seed, 25, max_batch=4, history=History(), **DESIGNS[design])
    snapshot = with_any_attendance(snapshot, seed)
    if tied:
        snapshot = with_chances(snapshot, lambda chances: np.full_like(chances, 0.8))
    for policy in (DHInt(fill=False), DHPlus(fairness=0.5)):
        check(snapshot, policy.plan(snapshot, Carry()))


def value_of(shown, snapshot, pairs, gains, queues):
    """The program of `turns`, written out. It is −inf for shows that break a rule."""
    opened = len(pairs.a)
    viewer, profile = pairs.ends(np.flatnonzero(shown))
    mutual = shown[:opened] & shown[opened : 2 * opened]
    too_many = np.bincount(viewer, minlength=snapshot.user_count) > snapshot.batch_size
    if too_many.any() or (mutual.any() and not snapshot.simultaneous):
        return -np.inf
    alone = shown & ~np.concatenate([mutual, mutual, np.zeros(len(pairs.liker), bool)])
    likes = np.bincount(profile, gains.likes_sent[shown], snapshot.user_count)
    cost = queues.steepness / 2 * np.maximum(likes - queues.room, 0) ** 2
    return gains.alone[alone].sum(dtype=float) + gains.mutual[mutual].sum(dtype=float) - cost.sum()


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(DESIGNS)))
def test_the_best_of_all_batches_lies_between_the_objective_and_the_bound(seed, design):
    rng, snapshot = (
        np.random.default_rng(seed),
        random_market(seed, 4, density=0.8, **DESIGNS[design]),
    )
    snapshot = replace(snapshot, potentials=snapshot.potentials[:4], backlog=snapshot.backlog[:1])
    snapshot = attending(snapshot, here_chance=rng.random(4), leave_chance=rng.random(4) / 2)
    pairs = LivePairs.of(snapshot)
    gains = gains_at(Prospects.of(snapshot), pairs, rng.random(4) / 5)
    queues = Queues(rng.random(4) / 2, rng.random(4) + 0.01)
    order, simultaneous = np.arange(4, dtype=np.int32), snapshot.simultaneous
    found = take_turns(pairs, gains, snapshot.batch_size, queues, order, simultaneous=simultaneous)

    every = itertools.product([False, True], repeat=len(gains.alone))
    best = max(value_of(np.array(shown, bool), snapshot, pairs, gains, queues) for shown in every)
    assert found.objective == pytest.approx(value_of(found.shown, snapshot, pairs, gains, queues))
    assert found.objective - 1e-7 <= best <= found.bound + 1e-7


def test_recent_doubles_a_waiting_like_and_fades_an_opening_by_the_days_away():
    """0.5 · 0.5 = 0.25 beats 2 · 0.11 after no days away, and 0.25 · 0.8 = 0.2 does not."""
    snapshot = market(3, [(0, 2, 0.5, 0.5)], [(0, 1, 0.11)], period=10)
    for last_seen, best in ((9, 2), (8, 1)):
        activity = snapshot.activity.seen(np.int32([1, 2]), np.int32([1, last_seen]))
        assert seen_by(0, Recent(), replace(snapshot, activity=activity)) == {best}


def test_tu_finds_choo_and_siows_equilibrium():
    pairs = Pairs(random_market(2, 40, waiting=0))
    affinity = np.exp((pairs.like_chance + pairs.like_back_chance) / 2).astype(float)
    a, viewer = _equilibrium(pairs, affinity), pairs.viewer.index
    matched = np.bincount(viewer, affinity * a[viewer] * a[pairs.profile.index])
    assert matched + a**2 == pytest.approx(1, abs=1e-4)


def test_tu_passes_over_the_one_whom_everybody_wants_and_answers_first():
    pairs = [(0, 1, 0.7, 0.7), (0, 2, 0.6, 0.6), *((1, other, 0.9, 0.9) for other in range(3, 9))]
    assert (seen_by(0, Recent(), market(10, pairs)), seen_by(0, TU(), market(10, pairs))) == (
        {1},
        {2},
    )
    assert seen_by(0, TU(), market(10, pairs, [(0, 9, 0.05)])) == {9}


def test_in_a_live_market_both_beat_recent_which_beats_greedy():
    folder, scenario = generate(0.35, seed=1, pairs_per_woman=120), Scenario.of_live_market()
    greedy, recent, *ours = (
        simulate(folder, PolicyChoice(name=name), scenario.lasting(25))
        for name in ("greedy", "recent", "dh-int", "dh-plus")
    )
    assert recent.expected_live_matches > 1.1 * greedy.expected_live_matches
    for outcome in ours:
        assert outcome.expected_live_matches > 1.04 * recent.expected_live_matches
        assert outcome.share_shown_leavers < 0.6 * greedy.share_shown_leavers


def test_a_countrys_plan_is_the_same_on_any_number_of_processors(monkeypatch):
    monkeypatch.setattr(islands, "ISLAND_SIZE", 2000)
    towns = [random_market(seed, 100, history=History()) for seed in range(4)]
    shuffle = np.random.default_rng(0).permutation(400).reshape(4, 100)
    pairs, backlog = [], []
    for town, user in zip(towns, shuffle, strict=True):
        a, b, *chances = vars(town.potentials).values()
        pairs += zip(user[a], user[b], *chances, strict=True)
        viewer, profile, chance = vars(town.backlog).values()
        backlog += zip(user[viewer], user[profile], chance, strict=True)
    country = with_any_attendance(market(401, pairs, backlog, batch_size=2, history=History()), 0)
    assert len(LiveIsland.all_of(LivePairs.of(country), 401)) == 4

    plans = []
    for count in (1, 3):
        monkeypatch.setattr(processors, "usable_processors", lambda count=count: count)
        plans.append(DHPlus().plan(country, Carry()))
    check(country, plans[0])
    assert len({(frozenset(arcs(plan.shows)), plan.objective, plan.bound) for plan in plans}) == 1
    monkeypatch.setattr(islands, "ISLAND_SIZE", 10**9)
    assert DHPlus().plan(country, Carry()).objective == pytest.approx(plans[0].objective, rel=0.03)

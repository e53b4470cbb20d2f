"""Boosts, and that nobody goes unseen, in markets that are played in memory."""

from collections import Counter
from dataclasses import replace
from itertools import chain

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.model.plan import AtFetch, Carry, Plan, Shows
from requite.model.promotions import Boosts
from requite.model.snapshot import Snapshot
from requite.night.exposure import Exposure
from requite.night.promoting import promotions_of_night
from requite.policies.shared.picking import shows_of

COUNT = 60  # of each gender
WOMEN, MEN = ([f"{side}{n:02}" for n in range(COUNT)] for side in "wm")


def unequal_market(policy, **more):
    """The last few of each gender are hardly liked, and like hardly anyone."""
    market = requite.Market(more, policy)
    for names, gender, sought in ((WOMEN, "woman", "man"), (MEN, "man", "woman")):
        market.add_users([{"id": name, "gender": gender, "seeking": sought} for name in names])
    appeal, tastes = np.where(np.arange(COUNT) < 50, 0.6, 0.01), np.random.default_rng(0)
    market.add_potentials(
        [
            {"user_a": WOMEN[w], "user_b": MEN[m], "a_likes_b": p, "b_likes_a": q}
            for w in range(COUNT)
            for m in range(COUNT)
            for p, q in [tastes.uniform(0.5, 1, 2) * min(appeal[w], appeal[m])]
        ]
    )
    return market


def day(market, draws, come=1.0):
    """How often each was shown. Everyone swipes their whole batch."""
    market.plan()
    batches = market.batches([name for name in WOMEN + MEN if draws.random() < come])
    market.evaluate(
        [
            {"user_id": user, "profile_id": other, "decision": bool(draws.random() < 0.3)}
            for user, batch in batches.items()
            for other in batch
        ]
    )
    assert max(map(len, batches.values())) <= 3
    return Counter(chain(*batches.values()))


def unseen_in_some_week(policy, come, **more):
    market, draws = unequal_market(policy, **more), np.random.default_rng(1)
    days = [day(market, draws, come) for _ in range(13)]
    weeks = (sum(days[start : start + 7], Counter()) for start in range(7))
    return {name for week in weeks for name in WOMEN + MEN if not week[name]}


@pytest.mark.parametrize(
    ("policy", "come", "more"),
    [("dh-int", 1, {}), ("dh-plus", 0.5, {}), ("dh-int", 0.7, {"simultaneous": False})],
)
def test_a_live_policy_shows_everyone_in_every_week(policy, come, more):
    assert unseen_in_some_week(policy, come, **more) == set()


def test_the_rival_is_left_as_a_team_would_write_it():
    assert len(unseen_in_some_week("recent", 0.5)) > 5


@pytest.mark.parametrize("policy", ["dh-int", "recent", "dh"])
@pytest.mark.parametrize("by_day", [False, True])
def test_a_boost_multiplies_the_shows(policy, by_day):
    def shows(factor):
        market = unequal_market(policy)
        if by_day:
            market.plan()
        for name in boosted:
            market.boost(name, factor)
        if not by_day:
            market.plan()
        shown = Counter(chain(*market.batches(WOMEN + MEN).values()))
        return sum(shown[name] for name in boosted), sum(map(market.boost_shows, boosted))

    boosted = WOMEN[:4] + MEN[:4]
    (usual, _), (more, delivered) = shows(None), shows(3)
    assert more == pytest.approx(3 * usual, rel=0.2)
    assert delivered == pytest.approx(more - usual, rel=0.2)


def test_a_boost_does_not_fade_as_it_fills_its_users_backlog():
    def shows(factor):
        market, draws = unequal_market("dh-int"), np.random.default_rng(2)
        for name in WOMEN[:5]:
            market.boost(name, factor, periods=4)
        week = sum((day(market, draws) for _ in range(4)), Counter())
        return sum(week[name] for name in WOMEN[:5])

    assert shows(2) == pytest.approx(2 * shows(None), rel=0.25)


@settings(derandomize=True, deadline=None, max_examples=12)
@given(st.sets(st.sampled_from(WOMEN + MEN), min_size=1), st.booleans(), st.booleans())
def test_any_boosts_keep_the_markets_design(boosted, simultaneous, women_open):
    market = unequal_market(
        "greedy", simultaneous=simultaneous, initiators="woman" if women_open else None
    )
    for name in sorted(boosted):
        market.boost(name, 10)
    market.plan()
    batches = market.batches(WOMEN + MEN)
    assert all(len(set(batch)) == len(batch) <= 3 for batch in batches.values())
    if not simultaneous:
        assert not any(user in batches[other] for user in batches for other in batches[user])
    if women_open:
        assert not any(map(market.boost_shows, WOMEN))


def test_showing_the_unseen_lets_nobody_open_who_may_not():
    market, women_who_come = unequal_market("dh-int", initiators="woman"), WOMEN[::2]
    for _ in range(8):
        market.plan()
        batches = market.batches(women_who_come + MEN)
        assert all(man in batches.get(woman, ()) for man in MEN for woman in batches[man])


def test_someone_whose_viewers_are_all_in_another_part_is_shown_there():
    state = replace(unequal_market("dh-int")._state(), period=10)
    state = replace(state, settings=state.settings.model_copy(update={"idle_periods": None}))
    guests, nothing = np.arange(2 * COUNT) == COUNT - 1, np.zeros(2 * COUNT)  # the least liked man
    snapshot = replace(Snapshot.of(state), guests=guests)
    plan = Plan(Shows.of(), 0, answer_prices=nothing, at_fetch=AtFetch(nothing, nothing > 0))

    def promoted(last_shown):
        exposure = Exposure(np.where(guests, last_shown, 10), nothing, nothing, nothing + 1)
        return set(promotions_of_night(snapshot, plan, Boosts.of(), exposure)[0].profile)

    assert (promoted(last_shown=5), promoted(last_shown=4)) == (set(), {COUNT - 1})


def test_a_boosted_users_usual_shows_follow_those_of_their_peers():
    state = unequal_market("greedy")._state()
    state = replace(state, boosts=Boosts.of([0], [9], [3]))
    men, exposure = np.arange(COUNT), Exposure.from_carry(Carry(), 2 * COUNT)

    def usual(times_each):
        shows = shows_of(COUNT + np.tile(men, times_each), np.repeat(men, times_each))
        return exposure.after(state, Snapshot.of(state), Plan(shows, 0))

    exposure = usual(times_each=6)  # as a newcomer may be
    assert exposure.usual_shows[0] == pytest.approx(6)
    assert usual(times_each=1).usual_shows[0] == pytest.approx(1, rel=0.05)

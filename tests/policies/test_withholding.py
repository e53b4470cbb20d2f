"""Rest for profiles that were passed over, and the quota of those who like very freely."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

import requite
from requite.errors import RejectedPlan
from requite.files.folder import MarketFolder
from requite.market.local import LocalPlatform
from requite.model.arrays import arc_keys
from requite.model.plan import Carry
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials
from requite.night.checked import checked_plan
from requite.policies.registry import build_policy
from tests.markets import DESIGNS, arcs, market, random_market
from tests.policies.test_contract import SERVED, settings_of
from tests.states import man, woman


def platform(policy, women, men, chance=None, **settings):
    """Ranks: the men, then the women. All may meet."""
    profiles = {f"m{n:03}": man() for n in range(men)} | {f"w{n:03}": woman() for n in range(women)}
    a, b = np.repeat(np.arange(men), women), np.tile(np.arange(women), men) + men
    chances = np.random.default_rng(0).uniform(0.1, 0.9, (2, len(a)))
    pairs = Potentials.between(a, b, *(chances if chance is None else chances * 0 + chance))
    folder = MarketFolder(profiles, MarketSettings(**settings), potentials=pairs)
    return LocalPlatform(folder, PolicyChoice(name=policy))


@pytest.mark.parametrize(("name", "design"), SERVED)
def test_no_policy_makes_a_withheld_show(name, design):
    policy = build_policy(PolicyChoice(name=name), settings_of(design))
    for horizon in (None, 4):
        snapshot = random_market(3, 14, horizon=horizon, **DESIGNS[design])
        wanted = policy.plan(snapshot, Carry())
        withheld = wanted.shows[::2]
        plan = checked_plan(policy, snapshot.without(withheld.keys), wanted.carry)
        assert len(plan.shows)
        assert not arcs(plan.shows) & arcs(withheld)


def test_a_withheld_show_is_no_row_of_pairs_and_is_rejected():
    class Stubborn(requite.Policy):
        def choose(self, pairs):
            rows = zip(pairs.viewer.index, pairs.like_chance, pairs.like_back_chance, strict=True)
            assert list(rows) == [(1, 0.25, 0.5)]
            return [("000000", "000001")]

    snapshot = market(2, [(0, 1, 0.5, 0.25)]).without(arc_keys(np.int32([0]), np.int32([1])))
    with pytest.raises(RejectedPlan, match="rests"):
        Stubborn().plan(snapshot, Carry())


@pytest.mark.parametrize("horizon", [None, 7])
@pytest.mark.parametrize("policy", ["greedy", "recent", "dh-int", "dh-plus", "dht", "dh"])
def test_no_face_comes_more_than_twice_a_week(policy, horizon):
    town, seen = platform(policy, 15, 15, horizon=horizon), Counter()
    for day in range(1, 8):
        town.run(day)
        seen.update(*town.batches(["w000"]))
    assert max(seen.values()) <= 2
    assert policy == "dh" or seen.total() == 21  # dh leaves idle slots empty


def test_with_too_few_others_the_longest_rested_come_back():
    town, days = platform("greedy", 1, 5, batch_size=2), []
    for day in range(1, 5):
        town.run(day)
        days.append(set(*town.batches(["w000"])))
    assert [len(day) for day in days] == [2] * 4
    assert len(days[0] | days[1] | days[2]) == 5
    assert not any(day & before for day, before in zip(days[1:], days, strict=False))


def shows_bought(policy, rate, *, side="m", browses=0, foretold=False, **settings):
    """How many times another's shows 3 users get on days 2 to 8, who like at this rate.

    They are among 100 a side who like 25%, and swipe before the other side comes. Each also
    `browses` so many profiles a day. If their rate is `foretold`, the supplied chances have it
    from their first swipe on.
    """
    town, draws = platform(policy, 100, 100, 0.25, **settings), np.random.default_rng(0)
    ids, pairs = town.state.users.ids, town.state.potentials
    theirs, others = (ids[:100], ids[100:]) if side == "m" else (ids[100:], ids[:100])
    keen, shows = theirs[10::30], Counter()
    for day in range(1, 9):
        town.run(day)
        for users in (theirs, others):
            seen = [(u, p) for u, ps in zip(users, town.batches(users), strict=True) for p in ps]
            shows.update(profile for _, profile in seen if day > 1)
            if users is theirs:
                seen += [(u, p) for u in keen for p in draws.choice(others, browses).tolist()]
            town.evaluate([(u, p, draws.random() < (rate if u in keen else 0.25)) for u, p in seen])
        if foretold:
            has_swiped = np.isin(np.arange(len(ids)), town.state.evaluations.viewer)
            chances = np.where(np.isin(ids, keen) & has_swiped, rate, 0.25)
            town.supply(Potentials.of(pairs.a, pairs.b, chances[pairs.a], chances[pairs.b]))
    return np.mean([shows[u] for u in keen]) / np.mean([shows[u] for u in theirs if u not in keen])


@pytest.mark.parametrize("rate", [0.4, 0.6, 6 / 7, 1])
@pytest.mark.parametrize("policy", ["greedy", "recent", "dh-int"])
def test_liking_more_buys_at_most_twice_the_shows_and_costs_no_cliff(policy, rate):
    assert 0.25 < shows_bought(policy, rate, foretold=True) < 2


@pytest.mark.parametrize(
    ("policy", "how"),
    [
        ("dh-plus", {"side": "w", "foretold": True}),
        ("tu", {"foretold": True, "simultaneous": False}),
        ("dht", {"foretold": True}),
        ("recent", {"initiators": "woman", "foretold": True}),
        ("recent", {"browses": 30}),
        ("dh-int", {"browses": 30}),
    ],
)
@pytest.mark.parametrize("rate", [0.3, 6 / 7])
def test_nor_does_it_in_other_ways(policy, how, rate):
    assert shows_bought(policy, rate, **how) < 2


def test_a_market_with_a_horizon_is_left_as_the_paper_has_it():
    assert shows_bought("recent", 1, foretold=True, horizon=30) > 2


@pytest.mark.parametrize("design", [{}, {"simultaneous": False}, {"initiators": "man"}])
@pytest.mark.parametrize("policy", ["greedy", "recent", "dh-int", "dht", "dh"])
def test_a_like_beyond_the_quota_comes_last_but_comes(policy, design):
    """m000 has liked all 30 women. m001 has liked the first 6, and all else is closed."""
    town = platform(policy, 30, 20, 0.5, order="best_first", **design)
    men, women = town.state.users.ids[:20], town.state.users.ids[20:]
    likes = {("m000", w) for w in women} | {("m001", w) for w in women[:6]}
    town.evaluate([(m, w, (m, w) in likes) for m in men for w in women])
    town.run(1)
    assert town.last_run().spam.likes_everyone[0]
    batches = town.batches(women)
    assert all("m000" in batch for batch in batches)
    # His quota is a show or two, and only there may he lead.
    assert sum(batch == ["m001", "m000"] for batch in batches) >= 4


def test_an_opening_beyond_the_quota_comes_where_there_is_nobody_else():
    town = platform("greedy", 40, 20, 0.5)
    men, women = town.state.users.ids[:20], town.state.users.ids[20:]
    town.evaluate([(m, w, False) for m in men[1:] for w in women])
    town.evaluate([("m000", w, True) for w in women[:20]])
    town.run(1)
    assert town.last_run().spam.comes_last[0]
    assert town.batches(women) == [["m000"]] * 40


def test_hidden_users_take_nobodys_slots():
    town = platform("dh-int", 4, 4)
    hidden = np.arange(8) == 0
    town.state = replace(town.state, users=replace(town.state.users, hidden=hidden))
    town.run(1)
    his, *others = town.batches(town.state.users.ids)
    assert [len(batch) for batch in (his, *others)] == [3] * 8
    assert not any("m000" in batch for batch in others)


@pytest.mark.parametrize("settings", [{}, {"initiators": "woman"}])
def test_a_hidden_users_week_looks_like_anyones(settings):
    town, seen = requite.Market(settings | {"max_potentials": 40}, policy="greedy"), Counter()
    town.add_users(
        [{"id": f"w{n}", "gender": "woman", "seeking": "man"} for n in range(60)]
        + [{"id": f"m{n}", "gender": "man", "seeking": "woman", "hidden": not n} for n in range(60)]
    )
    for _ in range(7):
        town.plan()
        seen.update(town.batches(["m0"])["m0"])
    assert (seen.total(), max(seen.values()) <= 2) == (21, True)

"""Rest for profiles that were passed over, and the quota of accounts that like everyone."""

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


def spammers_share(policy, **settings):
    """Of the women's slots on days 6 to 9, where 2 of 40 men like everyone and the rest 25%."""
    town, draws, shows = platform(policy, 40, 40, 0.25, **settings), np.random.default_rng(0), []
    ids, spammers = list(town.state.users.ids), ("m000", "m001")
    for day in range(1, 10):
        town.run(day)
        seen = [(u, p) for u, batch in zip(ids, town.batches(ids), strict=True) for p in batch]
        town.evaluate([(u, p, u in spammers or draws.random() < 0.25) for u, p in seen])
        shows += [p in spammers for u, p in seen if u.startswith("w") and day > 5]
    return np.mean(shows)


@pytest.mark.parametrize("policy", ["recent", "dh-int", "dh-plus"])
def test_liking_everyone_does_not_pay(policy):
    assert 0 < spammers_share(policy) < 2 / 40


def test_a_market_with_a_horizon_is_left_as_the_paper_has_it():
    assert spammers_share("recent", horizon=30) > 2 / 40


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

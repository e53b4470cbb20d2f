"""A user's reach: exact for the backend, and of no use to a token for finding out about anyone."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import requite
from app.services import markets
from app.store import reaches, users
from requite.day.reach import Reach
from tests.town import Town, ok, refused

ODD = 'it\'s "%s" (a,b)\\'  # a filter's name, which passes through a row's text and a JSON path


def reach_of(town, name, headers=None):
    return ok(town.api.get(town.at(name, "reach"), headers=headers))


def told(town, name):
    return reach_of(town, name, town.as_user(name))


def test_each_limit_counts_those_whom_it_alone_rules_out(api):
    town = Town(api, potentials="preferences")
    town.join("w0", age=30, max_age=35, min_age=25, filters={"smokes": ["no"]})
    town.join("m0", "m1", "m2", "m3", "m4", age=30).join("m5", "m6", age=40)
    town.join("m7", attributes={"smokes": "yes"}).join("m8", age=40, attributes={"smokes": "yes"})
    town.join("m9", "ma", age=40, max_age=20).join("mb", paused=True).join("mc", hidden=True)
    ok(town.evaluate("w0", "m1"))
    ok(town.evaluate("m2", "w0", "dislike"))
    ok(api.put(town.at("m3", "blocks", "w0")))
    ok(town.evaluate("ma", "w0"))  # so that his own limit no longer matters
    assert reach_of(town, "w0") == {
        "suitable": 2,  # m0 and m4
        "more_without": {"min_age": 0, "max_age": 3, "filter.smokes": 1},  # m5, m6 and ma; m7
    }
    refused(api.get(town.at("nobody", "reach")), 404)


@pytest.mark.parametrize(
    ("seed", "potentials"), [(0, "preferences"), (1, "preferences"), (2, "supplied")]
)
def test_the_store_and_memory_agree(api, seed, potentials):
    draws, names = np.random.default_rng(seed), [f"{side}{n}" for side in "wm" for n in range(14)]
    settings = {"potentials": potentials, "idle_periods": 1}
    town, market = Town(api, **settings), requite.Market(settings, "greedy")

    def one_of(*values):
        return values[draws.integers(len(values))]

    rows = [
        town.profile(name, id=name, **one_of({"age": 25}, {"birth_date": "1980-02-29"}, {}))
        | {"min_age": one_of(None, None, 28), "max_age": one_of(None, None, 30)}
        | {"height_cm": one_of(160, 180.5), "min_height_cm": one_of(None, None, 170)}
        | {"latitude": one_of(0.0, 1.0), "longitude": 0.0, "max_distance_km": one_of(None, 50)}
        | {"attributes": {ODD: one_of("no", ["yes", "no"], "yes")}, "religion": one_of("a", "b")}
        | {"filters": one_of(None, None, {ODD: ["no"]}, {ODD: ["yes"], "religion": ["a"]})}
        | {"paused": draws.random() < 0.1, "hidden": draws.random() < 0.1}
        | {"banned": name == "m0", "incognito": name in ("m1", "m2", "w1")}
        for name in names
    ]
    ok(api.post("/users", json=[row | {"id": town.id(row["id"])} for row in rows]))
    market.add_users([{k: v for k, v in row.items() if k != "market"} for row in rows])
    pairs = [(w, m) for w in names[:14] for m in names[14:] if draws.random() < 0.5]
    ok(town.supply(*pairs))
    market.add_potentials([{"user_a": w, "user_b": m} for w, m in pairs])
    town.run()
    market.plan()
    for pair in pairs[::2]:  # those who do not swipe become idle
        (one, other), deed = draws.permutation(pair).tolist(), one_of("like", "dislike", "block")
        if deed == "block":
            ok(api.put(town.at(one, "blocks", other)))
            market.add_blocks([{"user_id": one, "other_id": other}])
        else:
            ok(town.evaluate(one, other, deed))
            market.evaluate([{"user_id": one, "profile_id": other, "decision": deed}])
    found = [reach_of(town, name) for name in names]
    assert found == [market.reach(name) for name in names]
    assert sum(one["suitable"] for one in found) > 10
    assert any(any(one["more_without"].values()) for one in found) == (potentials == "preferences")
    with pytest.raises(requite.RequiteError, match="no user 'nobody'"):
        market.reach("nobody")


@pytest.mark.parametrize("potentials", ["preferences", "supplied"])
def test_what_a_token_is_told_starts_from_a_count_that_others_cannot_move(service, potentials):
    api, men = service.api, [f"m{n}" for n in range(7)]
    town = Town(api, potentials=potentials).join("w0", *men, age=30).join("m7", max_age=20)
    ok(town.supply(*(("w0", man) for man in men)))

    def discreet_count():
        market = markets.get(service.backend, town.name)
        with service.backend.db.snapshot() as connection:
            user = users.get(connection, town.id("w0"))
            return reaches.count(connection, market, user, discreetly=True).suitable

    ok(town.evaluate("m0", "w0", "dislike"))
    ok(town.evaluate("m1", "w0"))
    ok(town.evaluate("m7", "w0"))  # whom she would not suit otherwise
    ok(api.put(town.at("m2", "blocks", "w0")))
    ok(api.patch(town.at("m3"), json={"hidden": True}))
    ok(api.patch(town.at("m6"), json={"incognito": True}))
    assert discreet_count() == 7
    ok(town.evaluate("w0", "m4", "dislike"))
    ok(api.put(town.at("w0", "blocks", "m5")))
    assert discreet_count() == 5


def test_a_token_gets_three_rough_counts_a_period_whatever_it_tries(api):
    town = Town(api, potentials="preferences").join("w0", max_age=30)
    for age in (30, 31, 32, 33):
        town.join(*(f"m{age}-{n}" for n in range(100)), age=age)

    def is_about(count, expected):  # noise of 45 has a chance of one in three million
        return count % 10 == 0 and abs(count - expected) <= 50

    with ThreadPoolExecutor(4) as threads:
        first, *others = threads.map(lambda _: told(town, "w0"), range(4))
    assert others == [first] * 3
    assert is_about(first["suitable"], 100)
    assert is_about(first["more_without"]["max_age"], 300)

    town.join(*(f"m30-{n}" for n in range(100)), age=30, paused=True)
    assert told(town, "w0") == first

    def after(**changes):
        ok(api.patch(town.at("w0"), json=changes))
        return told(town, "w0")

    assert is_about(after(max_age=31)["suitable"], 100)
    last = after(max_age=32)
    assert is_about(last["suitable"], 200)
    assert after(max_age=33) == after(latitude=1, longitude=1) == last
    assert after(max_age=None) == last | {"more_without": {}}
    town.run()
    assert is_about(told(town, "w0")["suitable"], 300)


@pytest.mark.parametrize("count", [0, 14, 24])
def test_one_person_changes_the_odds_of_no_answer_by_much_even_at_the_edge_of_a_step(count):
    rng = np.random.default_rng(0)
    without, with_them = (
        np.array([*Reach(suitable=0, more_without=many).blurred(rng).more_without.values()])
        for many in ({str(n): count + extra for n in range(5000)} for extra in (0, 1))
    )
    assert {*without, *with_them} <= {0, *range(20, 70, 10)}
    for answer in (0, 20, 30):
        one, other = (without == answer).mean(), (with_them == answer).mean()
        assert max(one, other) <= np.exp(1 / 3) * min(one, other) + 0.03

"""Suspensions, and blocks that outlast an erasure."""

import hashlib
import itertools
from concurrent.futures import ThreadPoolExecutor

import pytest

from app.store.tables import metadata
from tests.town import Town, ok, refused


def hide(town, name, hidden=True):
    ok(town.api.patch(town.at(name), json={"hidden": hidden}))


@pytest.mark.parametrize("potentials", ["supplied", "preferences"])
def test_a_hidden_user_gets_batches_and_is_shown_to_nobody(api, potentials):
    town = Town(api, "dh-int", potentials=potentials).populate(3, 3)
    ok(town.evaluate("m0", "w0"))
    town.run()
    hide(town, "m0")
    for _ in range(2):
        assert all(sorted(town.sees(woman)) == ["m1", "m2"] for woman in town.women)
        assert sorted(town.sees("m0")) == ["w1", "w2"]
        assert town.listed("w0", "backlog") == []
        town.run()
    town.join("w-new")
    ok(town.supply(("w-new", "m0"), ("w-new", "m1")))
    assert "m0" not in town.sees("w-new")
    hide(town, "m0", False)
    assert town.listed("w0", "backlog") == ["m0"]


def test_hidden_stays_unless_given(api, town):
    hide(town, "m0")
    assert ok(api.put(town.at("m0"), json=town.profile("m0", age=40)))["hidden"] is True
    assert ok(api.patch(town.at("m0"), json={"hidden": None}))["hidden"] is True
    assert ok(api.put(town.at("m0"), json=town.profile("m0", hidden=False)))["hidden"] is False


def test_new_matches_are_held_until_the_last_obstacle_is_lifted(api, town):
    town.match("w0", "m0")
    _, cursor = town.feed()
    ok(town.evaluate("w1", "m0"))
    hide(town, "m0")
    assert ok(town.evaluate("m0", "w1"), 201) == {"matched": False}
    ok(town.evaluate("m0", "w2"))
    assert ok(town.evaluate("w2", "m0"), 201) == {"matched": False}
    assert (town.listed("m0", "matches"), town.listed("w1", "matches")) == (["w0"], [])
    assert (town.feed(cursor)[0], town.stats()["matches"]) == ([], 1)

    ok(api.put(town.at("w1", "blocks", "m0")))
    ok(api.delete(town.at("w1", "blocks", "m0")))
    assert town.listed("w1", "matches") == []
    hide(town, "w2")
    town.join("m0", hidden=False)
    assert town.feed(cursor)[0] == [("m0", "w1")]
    hide(town, "w2", False)
    assert town.listed("m0", "matches") == ["w0", "w1", "w2"]


def test_two_who_are_unhidden_at_once_get_their_match(api):
    town, couples = Town(api), [(f"w{n}", f"m{n}") for n in range(8)]
    everyone = [name for couple in couples for name in couple]
    town.join(*everyone, hidden=True)
    likes = [town.evaluation(*pair) for w, m in couples for pair in ((w, m), (m, w))]
    ok(api.post("/evaluations/bulk", json=likes))
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(lambda name: hide(town, name, False), everyone))
    assert town.stats()["matches"] == len(couples)


def test_a_token_cannot_tell_that_its_user_is_hidden(api):
    def what_he_hears(hidden):
        town = Town(api).populate(3, 1).join("m0", sees_likes=True)
        ok(town.evaluate("w0", "m0"))
        town.run()
        hide(town, "m0", hidden)
        his = town.as_user("m0")

        def lists():
            kinds = ("batch", "backlog", "matches")
            answers = [ok(api.get(town.at("m0", kind), headers=his)) for kind in kinds]
            return [
                sorted((town._names([one]), one.get("liked_you")) for one in listed)
                for listed in (answer.get("items", answer.get("profiles")) for answer in answers)
            ]

        heard = [lists(), *(ok(town.evaluate("m0", w, headers=his)) for w in town.women), lists()]
        assert town.listed("w0", "matches") == ([] if hidden else ["m0"])
        assert town.listed("m0", "matches") == ([] if hidden else ["w0"])  # as the backend asks
        return [*heard, api.delete(town.at("m0", "matches", "w0"), headers=his).status_code]

    assert what_he_hears(hidden=True) == what_he_hears(hidden=False)


@pytest.mark.parametrize("keep_blocks", [True, False])
def test_blocks_hold_when_an_erased_id_comes_back(api, keep_blocks):
    town = Town(api, potentials="preferences", batch_size=5).join("w0", "w1", "w2", "w3", "m0")
    ok(api.put(town.at("w0", "blocks", "m0")))
    town.match("w1", "m0")
    ok(api.delete(town.at("w1", "matches", "m0")))
    ok(api.put(town.at("m0", "blocks", "w2")))
    for _ in range(2):
        ok(api.delete(town.at("m0"), params={"keep_blocks": keep_blocks}), 204)
        town.join("m0").run()
        assert sorted(town.sees("m0")) == ([] if keep_blocks else ["w0", "w1", "w2"]) + ["w3"]
        assert town.listed("w0", "blocks") == (["m0"] if keep_blocks else [])
        assert town.listed("m0", "blocks") == (["w2"] if keep_blocks else [])


def erase(town, name, keep_blocks=True):
    ok(town.api.delete(town.at(name), params={"keep_blocks": keep_blocks}), 204)


def test_a_hidden_user_comes_back_hidden_unless_the_backend_says_otherwise(api):
    town = Town(api).join("m0", hidden=True)

    def is_hidden_on_return(keep_blocks=True, **given):
        erase(town, "m0", keep_blocks)
        return ok(api.put(town.at("m0"), json=town.profile("m0", **given)))["hidden"]

    assert [is_hidden_on_return(), is_hidden_on_return()] == [True, True]
    assert [is_hidden_on_return(hidden=False), is_hidden_on_return()] == [False, False]
    hide(town, "m0")
    assert is_hidden_on_return(keep_blocks=False) is False


@pytest.mark.parametrize("leaving", [("m0", "w0"), ("w0", "m0")])
@pytest.mark.parametrize("returning", [[["m0"], ["w0"]], [["w0"], ["m0"]], [["m0", "w0"]]])
def test_a_block_holds_though_both_of_its_users_were_erased(api, leaving, returning):
    town = Town(api).join("w0", "m0")
    ok(api.put(town.at("m0", "blocks", "w0")))
    for name in leaving:
        erase(town, name)
    for names in returning:
        town.join(*names)
    assert (town.listed("m0", "blocks"), town.listed("w0", "blocks")) == (["w0"], [])


def test_an_erased_users_blocks_await_who_is_yet_to_join_and_go_with_who_is_erased_whole(api):
    town = Town(api).join("w0", "m0")
    for woman in ("w0", "w-later"):
        ok(api.put(town.at("m0", "blocks", woman), headers=town.as_user("m0")))
    erase(town, "m0")
    erase(town, "w0", keep_blocks=False)
    assert town.join("w0", "w-later").join("m0").listed("m0", "blocks") == ["w-later"]


def test_blocks_hold_while_their_users_are_erased_and_come_back_at_the_same_time(api):
    towns = {name: Town(api).join(name) for name in ("a", "b", "c", "d")}
    ids = {town.id(name) for name, town in towns.items()}
    for one, other in itertools.permutations(ids, 2):
        ok(api.put(f"/users/{one}/blocks/{other}"))

    def come_and_go(name):
        for _ in range(10):
            erase(towns[name], name)
            towns[name].join(name)

    with ThreadPoolExecutor(len(towns)) as threads:
        list(threads.map(come_and_go, towns))
    for one in ids:
        assert {item["id"] for item in ok(api.get(f"/users/{one}/blocks"))["items"]} == ids - {one}


def test_nothing_but_a_keyed_hash_is_kept_and_its_maker_can_lift_the_block(service, town):
    api, his_id = town.api, town.id("m0")
    ok(api.put(town.at("w0", "blocks", "m0")))
    ok(api.put(town.at("m0", "blocks", "w1")))
    hide(town, "m0")
    erase(town, "m0")
    traces = [his_id, his_id.encode().hex(), hashlib.sha256(his_id.encode()).hexdigest()]
    for table in metadata.tables:
        rows = " ".join(row for (row,) in service.sql(f"SELECT CAST(t AS text) FROM {table} t"))
        assert not any(trace in rows for trace in traces), table

    ok(api.delete(town.at("w0", "blocks", "m0")), 204)
    refused(api.delete(town.at("w0", "blocks", "m0")), 404)
    assert town.join("m0").listed("w0", "blocks") == []


def test_a_block_that_is_made_while_its_user_is_being_added_holds(api):
    town, men = Town(api, potentials="preferences").join("w0"), [f"m{n}" for n in range(25)]
    with ThreadPoolExecutor(2) as threads:
        for man in men:
            joining = threads.submit(town.join, man)
            ok(api.put(town.at("w0", "blocks", man), headers=town.as_user("w0")))
            joining.result()
    town.run()
    assert (town.sees("w0"), town.listed("w0", "blocks")) == ([], sorted(men))

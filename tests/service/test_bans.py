"""Bans, incognito, and the events of matches that end and come back."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.town import Town, ok, refused


def change(town, name, **fields):
    ok(town.api.patch(town.at(name), json=fields))


def test_a_banned_users_token_is_refused_everywhere_until_it_is_lifted(api, town):
    town.run()
    seen, his = town.sees("m0")[0], town.as_user("m0")
    change(town, "m0", banned=True)
    ok(api.put(town.at("m0"), json=town.profile("m0")))  # a sync lifts no ban
    for path, operations in ok(api.get("/openapi.json"))["paths"].items():
        for method, operation in operations.items():
            if operation["tags"] == ["mobile"] and "{id}" in path:
                route = path.format(id=town.id("m0"), other=town.id(seen))
                refused(api.request(method, route, headers=his), 403, "banned")
    refused(town.evaluate("m0", seen, headers=his), 403, "banned")
    assert (town.batch("m0")["status"], town.stats()["likes"]) == ("paused", 0)
    change(town, "m0", banned=False)
    ok(town.evaluate("m0", seen, headers=his), 201)


def test_a_ban_ends_matches_for_everyone_and_lifting_it_brings_them_back(api, town):
    town.match("w0", "m0")
    town.match("w1", "m0")
    ok(town.evaluate("m0", "w2"))
    town.run()
    _, cursor = town.events()
    for _ in range(2):
        change(town, "m0", banned=True)
    assert [town.listed(name, "matches") for name in ("w0", "w1", "m0")] == [[], [], []]
    assert ("m0" in town.sees("w2"), town.listed("w2", "backlog")) == (False, [])
    assert (town.stats()["matches"], town.feed()[0]) == (0, [])
    assert ok(town.evaluate("w2", "m0")) == {"matched": False}
    events, cursor = town.events(cursor)
    assert events == ["ended m0 w0 ban", "ended m0 w1 ban"]

    ok(api.put(town.at("w1", "blocks", "m0")))
    change(town, "m0", banned=False)
    assert town.listed("m0", "matches") == ["w0", "w2"]
    assert sorted(town.events(cursor)[0]) == ["match m0 w2", "restored m0 w0"]


def test_each_end_and_return_of_a_match_is_told_once(api, town):
    town.match("w0", "m0")
    _, cursor = town.events()
    for route in (town.at("w0", "blocks", "m0"), town.at("m0", "blocks", "w0")):
        ok(api.put(route))
    for route in (town.at("w0", "blocks", "m0"), town.at("m0", "blocks", "w0")):
        ok(api.delete(route))
    for _ in range(2):
        ok(api.delete(town.at("m0", "matches", "w0")))
    change(town, "m0", banned=True)
    change(town, "m0", banned=False)
    assert town.events(cursor)[0] == ["ended m0 w0 block", "restored m0 w0", "ended m0 w0 unmatch"]


def test_neither_a_secret_match_nor_an_imported_past_is_told_to_end(api, town):
    change(town, "m0", hidden=True)
    for pair in (("w0", "m0"), ("m0", "w0")):
        ok(town.evaluate(*pair))
    ok(api.put(town.at("w0", "blocks", "m0")))
    for pair in (("w1", "m1"), ("m1", "w1")):
        ok(town.evaluate(*pair, historical=True))
    block = {"user_id": town.id("w1"), "other_id": town.id("m1")}
    ok(api.post(f"/markets/{town.name}/blocks", json=[block]))
    assert town.events()[0] == []


def test_two_who_are_unbanned_at_once_are_told_once(api):
    town, couples = Town(api), [(f"w{n}", f"m{n}") for n in range(8)]
    everyone = [name for couple in couples for name in couple]
    town.join(*everyone)
    for couple in couples:
        town.match(*couple)
    _, cursor = town.events()
    for banned in (True, False):
        with ThreadPoolExecutor(4) as threads:
            list(threads.map(lambda name, b=banned: change(town, name, banned=b), everyone))
    events = town.events(cursor)[0]
    assert sorted(events[:8]) == [f"ended {m} {w} ban" for w, m in couples]
    assert sorted(events[8:]) == [f"restored {m} {w}" for w, m in couples]


def test_a_ban_outlasts_an_erasure_that_keeps_blocks(api, town):
    change(town, "m0", banned=True)
    ok(api.delete(town.at("m0"), params={"keep_blocks": True}))
    back = ok(api.get(town.join("m0").at("m0")))
    assert (back["banned"], back["hidden"]) == (True, False)


@pytest.mark.parametrize("policy", ["dh-int", "greedy", "dh"])
@pytest.mark.parametrize("potentials", ["supplied", "preferences"])
def test_someone_incognito_is_seen_only_by_those_whom_they_have_liked(api, policy, potentials):
    town = Town(api, policy, potentials=potentials).populate(3, 2)
    town.run()
    change(town, "m0", incognito=True)
    ok(api.put(town.at("m0", "boost"), json={"factor": 5, "periods": 9}))
    for _ in range(2):
        assert all("m0" not in town.sees(woman) for woman in town.women)
        assert town.sees("m0")
        assert town.run()["fallback"] is None
    assert "m0" not in town.join("w-new").sees("w-new")
    ok(town.evaluate("m0", "w1"))
    town.run()
    assert ["m0" in town.sees(woman) for woman in town.women] == [False, True, False]
    assert town.listed("w1", "backlog") == ["m0"]

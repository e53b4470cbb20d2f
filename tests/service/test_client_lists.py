"""What a client needs of a user's lists: the newest first, times, counts and cards."""

import pytest

from tests.town import Town, ok, refused

DAYS = {"m0": 2, "m1": None, "m2": 9, "m3": 2, "m4": None, "m5": 5}


@pytest.mark.parametrize("kind", ["backlog", "matches"])
@pytest.mark.parametrize("limit", [1, 4, 500])
def test_the_newest_come_first_and_the_undated_last(api, kind, limit):
    town = Town(api).join("w0", *DAYS)
    for man, day in DAYS.items():
        at = day and f"2026-03-0{day}T10:00:00.25Z"
        for pair in [(man, "w0"), ("w0", man)][: 1 + (kind == "matches")]:
            ok(town.evaluate(*pair, at=at, historical=True))
    items, asked = [], {"order": "newest", "limit": limit, "after": ""}
    while asked["after"] is not None:
        page = ok(api.get(town.at("w0", kind), params=asked))
        items, asked["after"] = items + page["items"], page["next"]
    assert [item["id"] for item in items] == [
        town.id(m) for m in ("m2", "m5", "m0", "m3", "m1", "m4")
    ]
    assert (items[0]["at"], items[-1]["at"]) == ("2026-03-09T10:00:00.250000Z", None)

    by_id = ok(api.get(town.at("w0", kind), params={"limit": 1}))["next"]
    refused(api.get(town.at("w0", kind), params={"order": "newest", "after": by_id}), 422, "after")
    refused(api.get(town.at("w0", kind), params={"order": "oldest"}), 422, "order")


def test_counts_are_the_lengths_of_the_lists_that_the_caller_may_see(api, town):
    town.match("w0", "m0")
    for man in ("m1", "m2"):
        ok(town.evaluate(man, "w0"))
    ok(api.patch(town.at("m2"), json={"hidden": True}))
    route, hers = town.at("w0", "counts"), town.as_user("w0")
    assert ok(api.get(route)) == {"backlog": 1, "matches": 1}
    assert ok(api.get(route, headers=hers)) == {"backlog": None, "matches": 1}
    ok(api.patch(town.at("w0"), json={"sees_likes": True}))
    assert ok(api.get(route, headers=hers)) == {"backlog": 1, "matches": 1}


def test_a_token_gets_the_cards_only_of_blocked_people_whom_it_has_met(api):
    men = ["m-matched", "m-planned", "m-secret", "m-shown", "m-stranger"]
    town = Town(api).join("w0").join(*men, card={"name": "A man"})
    town.match("w0", "m-matched")
    ok(town.supply(("w0", "m-shown")))
    town.run()
    assert town.sees("w0") == ["m-shown"]
    ok(town.supply(("w0", "m-planned")))
    town.run()
    ok(town.evaluate("m-secret", "w0"))
    ok(api.put(town.at("m-shown", "blocks", "w0")))  # which a missing card would betray
    hers = town.as_user("w0")
    for man in [*men, "m-unknown"]:
        ok(api.put(town.at("w0", "blocks", man), headers=hers))

    def with_cards(headers):
        items = ok(api.get(town.at("w0", "blocks"), headers=headers))["items"]
        return [item["id"].removeprefix(town.prefix) for item in items if item["card"]]

    assert (with_cards(hers), with_cards(None)) == (["m-matched", "m-shown"], men)

"""`GET /events`, and what it shares with `GET /matches`."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest

from app.services import events, users
from app.store import feed, feed_progress
from tests.stack import until
from tests.town import Town, ok, refused


def test_events_come_in_order_and_a_matching_like_is_only_a_match(api, town):
    town.run()
    town.match("w0", "m0")
    ok(town.evaluate("w0", "m0"), 200)
    page = ok(api.get("/events", params={"market": town.name}))
    w0, m0 = town.id("w0"), town.id("m0")
    assert [(event["type"], event["market"], event["data"]) for event in page["items"]] == [
        ("batches.published", town.name, {"period": 1}),
        ("like.received", town.name, {"user_id": w0, "profile_id": m0, "period": 1}),
        ("match.made", town.name, {"user_a": m0, "user_b": w0, "period": 1}),
    ]
    first, second, third = page["items"]
    assert first["id"] < second["id"] < third["id"] < 2**53  # or JavaScript would round it
    assert town.events(second["id"]) == (["match m0 w0"], page["next"])
    assert town.events(page["next"])[0] == []
    (match,) = ok(api.get("/matches", params={"market": town.name}))["items"]
    assert match == third["data"] | {"market": town.name, "at": third["at"]}


def test_history_dislikes_and_likes_that_cannot_be_answered_are_no_events(town):
    ok(town.evaluate("w0", "m0", historical=True))
    ok(town.evaluate("m0", "w0", historical=True))
    ok(town.evaluate("w1", "m1", "dislike"))
    ok(town.evaluate("m1", "w1"))
    ok(town.evaluate("w2", "m2", historical=True))
    ok(town.evaluate("m2", "w2"))
    assert town.events()[0] == ["match m2 w2"]


@pytest.mark.parametrize("route", ["/events", "/matches"])
def test_bad_questions(api, route):
    refused(api.get(route, params={"market": "atlantis"}), 404, "atlantis")
    refused(api.get(route, params={"market": "a\0"}), 422, "market")
    refused(api.get(route, params={"after": "nonsense"}), 422, "after")


def test_reading_one_market_or_only_matches_disturbs_no_other_reader(api, town):
    other = Town(api).populate(1, 1)
    town.match("w0", "m0")
    other.match("w0", "m0")
    town.match("w1", "m1")
    _, cursor = other.events()
    assert len(ok(api.get("/matches", params={"market": town.name}))["items"]) == 2
    found, own_cursor = town.events()
    assert found == ["like w0 m0", "match m0 w0", "like w1 m1", "match m1 w1"]
    town.feed()
    assert other.events(cursor)[0] == town.events(own_cursor)[0] == []


def test_a_cursor_does_not_pass_a_like_that_commits_late(service, town):
    with service.connection() as slow, slow.transaction():
        like = "SELECT record_evaluation(%s, %s, true, NULL, NULL, NULL, false)"
        slow.execute(like, (town.id("m0"), town.id("w0")))
        ok(town.evaluate("m1", "w1"))
        found, cursor = town.events()
        assert found == ["like m1 w1"]
    assert town.events(cursor)[0] == ["like m0 w0"]


def test_a_block_holds_events_and_those_that_were_passed_over_come_again(api, town):
    town.match("w0", "m0")
    assert town.events()[0] == ["like w0 m0", "match m0 w0"]
    for man in ("m0", "m1"):
        ok(api.put(town.at("w0", "blocks", man)))
    ok(town.evaluate("m1", "w0"))
    ok(town.evaluate("m2", "w2"))
    found, cursor = town.events()
    assert found == ["ended m0 w0 block", "like m2 w2"]
    for man in ("m0", "m1"):
        ok(api.delete(town.at("w0", "blocks", man)))
    held = ["like w0 m0", "match m0 w0", "like m1 w0"]
    assert town.events(cursor)[0] == [*held, "restored m0 w0"]


def test_a_hidden_users_likes_and_new_matches_wait_until_it_is_lifted(api, town):
    town.match("m0", "w2")
    _, cursor = town.events()
    ok(api.patch(town.at("m0"), json={"hidden": True}))
    for pair in (("m0", "w0"), ("w1", "m0"), ("m0", "w1"), ("m1", "w0")):
        ok(town.evaluate(*pair))
    found, cursor = town.events(cursor)
    assert found == ["like m1 w0"]
    matches, match_cursor = town.feed()
    assert matches == [("m0", "w2")]
    ok(api.patch(town.at("m0"), json={"hidden": False}))
    assert town.events(cursor)[0] == ["like m0 w0", "like w1 m0", "match m0 w1"]
    assert town.feed(match_cursor)[0] == [("m0", "w1")]


def test_held_events_are_set_aside_and_come_when_the_last_obstacle_goes(service, api, town):
    ok(api.patch(town.at("m0"), json={"hidden": True}))
    ok(api.put(town.at("w0", "blocks", "m0")))
    for woman in ("w0", "w1"):
        ok(town.evaluate("m0", woman))
    assert town.events()[0] == []
    of_town = "market_key = (SELECT key FROM markets WHERE name = %s)"
    assert service.sql(f"SELECT set_aside FROM feed_events WHERE {of_town}", town.name) == [
        (True,),
        (True,),
    ]
    ok(api.patch(town.at("m0"), json={"hidden": False}))
    found, cursor = town.events()
    assert found == ["like m0 w1"]
    ok(api.delete(town.at("w0", "blocks", "m0")))
    assert town.events(cursor)[0] == ["like m0 w0"]


def test_a_held_like_does_not_come_after_its_match(api, town):
    town.match("m0", "w0")
    ok(api.patch(town.at("m0"), json={"hidden": True}))
    found, cursor = town.events()
    assert found == ["match m0 w0"]
    ok(api.patch(town.at("m0"), json={"hidden": False}))
    assert town.events(cursor)[0] == []


def test_a_reader_sets_nothing_aside_whose_obstacle_is_being_lifted(stack):
    town = Town(stack.serve()).populate(1, 1)
    ok(town.api.patch(town.at("m0"), json={"hidden": True}))
    ok(town.evaluate("m0", "w0"))
    with stack.backend.db.transaction() as slow:
        users.patch_within(slow, town.id("m0"), {"hidden": False})
        assert town.events()[0] == []
    assert town.events()[0] == ["like m0 w0"]


def test_an_event_that_is_passed_over_while_its_obstacle_is_lifted_comes_again(stack):
    town = Town(stack.serve()).populate(2, 2)
    for pair in (("m0", "w0"), ("m1", "w1")):
        ok(town.evaluate(*pair))
    town.events()
    ok(town.api.patch(town.at("m0"), json={"hidden": True}))
    with ThreadPoolExecutor(1) as beside:
        with stack.backend.db.transaction() as slow:
            users.patch_within(slow, town.id("m0"), {"hidden": False})
            reading = beside.submit(town.events)
            until(lambda: reading.done() or stack.sql("SELECT FROM pg_locks WHERE NOT granted"))
        reading.result()
    assert sorted(town.events()[0]) == ["like m0 w0", "like m1 w1"]


def test_nothing_is_left_of_the_erased(service, api, town):
    town.run()
    town.match("w0", "m0")
    town.events()
    ok(town.evaluate("m0", "w1"))
    ok(town.evaluate("m1", "w1"))
    ok(api.delete(town.at("m0")))
    town.join("m0")
    assert town.events()[0] == ["batches", "like m1 w1"]
    ((key,),) = service.sql("SELECT key FROM markets WHERE name = %s", town.name)
    ok(api.delete(town.route))
    assert service.sql("SELECT type FROM feed_events WHERE market_key = %s", key) == []


def test_a_match_behind_many_likes_is_on_the_first_page(service, town, monkeypatch):
    monkeypatch.setattr(feed, "_AT_A_TIME", 2)
    for woman in town.women:
        for man in town.men:
            ok(town.evaluate(woman, man))
    ok(town.evaluate("m0", "w0"))
    assert len(events.new_matches(service.backend, town.name, 0, 10)) == 1


def test_pruning_keeps_every_match_and_what_the_webhook_owes(stack, monkeypatch):
    town, db = Town(stack.serve()).populate(3, 3), stack.backend.db

    def prune(has_webhook):
        while not events.prune(db, has_webhook=has_webhook):
            pass

    for pair in (("w0", "m0"), ("w2", "m2")):
        town.match(*pair)
    ok(town.api.delete(town.at("w2", "matches", "m2")))
    ok(town.api.put(town.at("w0", "blocks", "m1")))
    for pair in (("m1", "w0"), ("w1", "m1")):
        ok(town.evaluate(*pair))
    everything = town.events()[0]
    prune(has_webhook=False)
    assert town.events()[0] == everything
    assert everything == ["like w0 m0", "match m0 w0", "ended m2 w2 unmatch", "like w1 m1"]

    monkeypatch.setattr(events, "KEPT_FOR", timedelta())
    with db.transaction() as connection:
        feed_progress.move_past(connection, ok(town.api.get("/events"))["items"][1]["id"])
    prune(has_webhook=True)
    assert town.events()[0] == everything[2:]
    prune(has_webhook=False)
    assert town.events()[0] == []
    assert town.feed()[0] == [("m0", "w0")]
    assert stack.sql("SELECT type FROM feed_events") == [("match.made",)] * 2

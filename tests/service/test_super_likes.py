"""Super likes."""

import pytest

from tests.town import Town, ok, refused


def crowded(api, policy, **settings):
    """m9 is the last whom anyone would show to w0."""
    men = [f"m{n}" for n in range(10)]
    town = Town(api, policy, batch_size=2, **settings).join("w0", *men)
    ok(town.supply(*(("w0", man, 0.9, 0.9) for man in men[:9]), ("w0", "m9", 0.01, 0.01)))
    return town


@pytest.mark.parametrize(
    ("policy", "horizon"), [("dh-int", None), ("recent", None), ("greedy", None), ("dht", 5)]
)
@pytest.mark.parametrize("sent", ["before the run", "before the fetch", "after the fetch"])
def test_the_sender_leads_the_next_batch_marked_and_only_that_one(api, policy, horizon, sent):
    town = crowded(api, policy, horizon=horizon)
    if sent != "before the run":
        town.run()
    before = town.sees("w0") if sent == "after the fetch" else None
    ok(town.evaluate("m9", "w0", super=True), 201)
    if before:
        assert town.sees("w0") == before
    if sent != "before the fetch":
        town.run()
    first, second = town.batch("w0")["profiles"]
    assert first == {"id": town.id("m9"), "card": None, "super_like": True}
    assert "super_like" not in second
    assert town.sees("w0")[0] == "m9"
    town.run()
    assert "m9" not in town.sees("w0")


def test_more_than_a_batch_holds_wait_their_turn(api):
    town = crowded(api, "dh-int")
    town.run()
    for man in ("m7", "m8", "m9"):
        ok(town.evaluate(man, "w0", super=True))
    assert town.sees("w0") == ["m7", "m8"]
    town.run()
    assert town.sees("w0")[0] == "m9"


def test_it_leads_a_joiners_first_batch_if_she_accepts_the_sender(api):
    town = Town(api, "dh-int", potentials="preferences").join("m0", "m1", "m2", "m3", age=30)
    town.join("m-old", age=60).run()
    town.join("w0", max_age=40)
    for man in ("m3", "m-old"):
        ok(town.evaluate(man, "w0", super=True))
    batch = town.sees("w0")
    assert (batch[0], len(batch), "m-old" in batch) == ("m3", 3, False)


@pytest.mark.parametrize("obstacle", ["hidden", "banned", "paused"])
def test_it_waits_while_the_sender_may_not_be_seen(api, obstacle):
    town = crowded(api, "greedy")
    ok(town.evaluate("m9", "w0", super=True))
    ok(api.patch(town.at("m9"), json={obstacle: True}))
    town.run()
    assert "m9" not in town.sees("w0")
    ok(api.patch(town.at("m9"), json={obstacle: False}))
    town.run()
    assert town.sees("w0")[0] == "m9"


def test_it_shows_in_the_backlog_the_event_and_the_export_and_goes_with_its_sender(service, town):
    api = service.api
    ok(town.evaluate("m0", "w0", super=True))
    ok(town.evaluate("m1", "w0"))
    assert [one["super_like"] for one in ok(api.get(town.at("w0", "backlog")))["items"]] == [
        True,
        False,
    ]
    events = ok(api.get("/events", params={"market": town.name}))["items"]
    assert [event["data"].get("super_like") for event in events] == [True, None]
    assert ok(api.get(town.at("m0", "export")))["evaluations"][0]["super"] is True

    ((key,),) = service.sql("SELECT key FROM users WHERE id = %s", town.id("m0"))
    ok(api.delete(town.at("m0")))
    for table in ("super_likes", "promotions"):
        assert not service.sql(f"SELECT FROM {table} WHERE %s IN (user_key, profile_key)", key)


def test_only_the_backend_sends_one_and_only_on_a_like(town):
    town.run()
    other = town.sees("m0")[0]
    refused(town.evaluate("m0", other, super=True, headers=town.as_user("m0")), 403, "super")
    for bad in ({"decision": "dislike", "super": True}, {"super": "yes"}, {"super": 1}):
        refused(town.evaluate("m0", other, **bad), 422, "super")
    assert town.stats()["likes"] + town.stats()["dislikes"] == 0


def test_answering_one_does_not_tell_her_that_she_is_hidden_nor_does_his_withdrawal(api):
    town = crowded(api, "greedy")
    ok(town.evaluate("m9", "w0", super=True))
    town.run()
    ok(api.patch(town.at("w0"), json={"hidden": True}))
    hers, _ = town.as_user("w0"), town.sees("w0")
    assert ok(town.evaluate("w0", "m9", headers=hers), 201) == {"matched": True}
    assert ok(api.get(town.at("w0", "counts"), headers=hers))["matches"] == 1
    ok(api.delete(town.at("m9", "likes", "w0")), 204)  # to her, that is an unmatch
    assert ok(town.evaluate("w0", "m9", headers=hers), 200) == {"matched": True}
    refused(api.delete(town.at("w0", "likes", "m9"), headers=hers), 409)


def test_one_that_met_a_dislike_leads_once_that_is_taken_back(api):
    town = crowded(api, "dh-int")
    ok(town.evaluate("w0", "m9", "dislike"))
    ok(town.evaluate("m9", "w0", super=True))
    for _ in range(2):
        town.run()
        assert "m9" not in town.sees("w0")
    ok(api.delete(town.at("w0", "evaluations", "m9")))
    town.run()
    assert town.sees("w0")[0] == "m9"


def test_a_picked_batch_stays_though_its_first_fetch_could_not_be_counted(service):
    town = crowded(service.api, "dh-int")
    town.run()
    with service.connection() as connection, connection.transaction():
        connection.execute("SELECT FROM users WHERE id = %s FOR NO KEY UPDATE", [town.id("w0")])
        first = town.sees("w0")
    ok(town.evaluate("m9", "w0", super=True))
    assert town.sees("w0") == first

from datetime import UTC, datetime, timedelta

import pytest

from tests.town import Town, ok, refused


def test_a_batch_goes_from_pending_to_ready_to_done(api, town):
    town.join("w9")
    ok(api.patch(town.at("m0"), json={"card": {"name": 'Zoë "Z" <b>'}}))
    assert town.batch("w0") == {
        "user_id": town.id("w0"),
        "period": 0,
        "status": "pending",
        "profiles": [],
        "next_batch_at": None,
    }
    town.run()
    batch = town.batch("w0")
    assert (batch["period"], batch["status"]) == (1, "ready")
    assert {"id": town.id("m0"), "card": {"name": 'Zoë "Z" <b>'}} in batch["profiles"]
    assert town.batch("w9")["status"] == "exhausted"

    first, *rest = town.sees("w0")
    ok(town.evaluate("w0", first))
    assert town.sees("w0") == rest
    for other in rest:
        ok(town.evaluate("w0", other, "dislike"))
    assert town.batch("w0")["status"] == "done"


def test_being_disliked_shows_only_in_the_next_period(town):
    town.run()
    before = town.batch("w0")
    ok(town.evaluate("m0", "w0", "dislike"))
    ok(town.evaluate("m1", "w0", "dislike", historical=True))
    assert town.batch("w0") == before
    town.run()
    assert town.sees("w0") == ["m2"]  # served but not evaluated, so still a potential


def test_only_users_who_see_likes_learn_who_liked_them(api, town):
    ok(api.patch(town.at("w0"), json={"sees_likes": True}))
    for woman in ("w0", "w1"):
        ok(town.evaluate("m0", woman))
    town.run()
    liked = {p["id"]: p["liked_you"] for p in town.batch("w0")["profiles"]}
    assert liked == {town.id("m0"): True, town.id("m1"): False, town.id("m2"): False}
    assert all(profile.keys() == {"id", "card"} for profile in town.batch("w1")["profiles"])


def test_the_order_of_a_batch_does_not_betray_a_like(api):
    town = Town(api).populate(30, 3)
    ok(api.post("/evaluations/bulk", json=[town.evaluation("m0", w) for w in town.women]))
    town.run()
    assert {town.sees(woman).index("m0") for woman in town.women} == {0, 1, 2}


def test_blocking_pausing_and_erasing_act_on_a_published_batch(api, town):
    town.run()
    ok(api.put(town.at("m0", "blocks", "w0")), 204)
    ok(api.patch(town.at("m1"), json={"paused": True}))
    assert town.sees("w0") == ["m2"]
    assert "w0" not in town.sees("m0")
    assert (town.batch("m1")["status"], town.sees("m1")) == ("paused", [])
    ok(api.delete(town.at("m2")), 204)
    assert town.batch("w0")["status"] == "exhausted"

    ok(api.delete(town.at("w0", "blocks", "m0")), 204)
    assert town.sees("w0") == []  # only its maker can lift a block
    ok(api.delete(town.at("m0", "blocks", "w0")), 204)
    assert town.sees("w0") == ["m0"]


def test_a_midday_joiner_gets_a_batch_at_once_and_it_stays(api):
    town = Town(api, "dh-int", batch_size=2).populate(3, 4)
    town.run()
    town.join("w9")
    assert town.batch("w9")["status"] == "exhausted"
    ok(town.supply(("w9", "m0", 0.9, 0.9), ("w9", "m1", 0.01, 0.01), ("w9", "m2", 0.8, 0.9)))
    first = town.sees("w9")
    assert sorted(first) == ["m0", "m2"]
    ok(town.supply(("w9", "m3", 1, 1)))
    assert town.sees("w9") == first
    ok(town.evaluate("w9", "m0", headers=town.as_user("w9")), 201)


def test_a_midday_joiner_avoids_someone_whose_tomorrow_is_full(api):
    town = Town(api, "dh-int", batch_size=1, history={"effect": "none"})
    rivals = [f"w{n}" for n in range(6)]
    town.join(*rivals, "m-sought", "m-free")
    ok(town.supply(*((woman, "m-sought", 1, 0.9) for woman in rivals)))
    town.run()
    town.join("w-new")
    ok(town.supply(("w-new", "m-sought", 1, 0.8), ("w-new", "m-free", 1, 0.5)))
    assert town.sees("w-new") == ["m-free"]


def test_idle_users_drop_out_until_they_return(api):
    town = Town(api, idle_periods=2).populate(1, 2)
    for _ in range(2):
        town.run()
        assert sorted(town.sees("w0")) == ["m0", "m1"]
        town.batch("m0")
    town.run()
    assert town.sees("w0") == ["m0"]
    assert town.sees("m1") == ["w0"]
    town.run()
    assert sorted(town.sees("w0")) == ["m0", "m1"]


def test_potentials_follow_preferences_as_people_join_and_change(api):
    town = Town(api, "dh-int", potentials="preferences")
    town.join("w0", age=30, max_age=35).join("m-young", "m-passed", age=31).join("m-old", age=50)
    town.run()
    assert sorted(town.sees("w0")) == ["m-passed", "m-young"]
    assert town.batch("m-old")["status"] == "exhausted"
    ok(town.evaluate("w0", "m-passed", "dislike"))

    town.join("m-new", age=33).join("m-new-old", age=60)
    assert (town.sees("m-new"), town.sees("m-new-old")) == (["w0"], [])
    assert town.listed("m-new", "potentials") == ["w0"]

    ok(api.patch(town.at("w0"), json={"min_age": 40, "max_age": 55}))
    town.run()
    assert town.sees("w0") == ["m-old"]
    ok(
        town.evaluate("w0", "m-young", headers=town.as_user("w0")), 201
    )  # once served, always likable

    ok(api.patch(town.at("w0"), json={"min_age": None}))
    town.run()
    assert sorted(town.sees("w0")) == ["m-new", "m-old"]


@pytest.mark.parametrize("emptiness", ["no users", "no potentials", "only dislikes"])
def test_an_empty_market_plans_without_error(api, emptiness):
    town = Town(api, "dh-int")
    if emptiness != "no users":
        town.join("w0", "m0")
    if emptiness == "only dislikes":
        ok(town.supply(("w0", "m0")))
        ok(town.evaluate("w0", "m0", "dislike"))
    run = town.run()
    assert (run["objective"], run["gap"], run["fallback"]) == (0, 0, None)


def test_an_unknown_user_has_no_batch(api, town):
    refused(api.get(town.at("ghost", "batch")), 404, "ghost")


@pytest.mark.parametrize("longitude", [10, 179.99])
def test_a_joiner_finds_their_few_neighbours_among_crowds_on_the_same_latitude(api, longitude):
    town = Town(api, potentials="preferences", batch_size=10)
    east = (longitude + 0.1 + 180) % 360 - 180
    town.join(*(f"m-near{n}" for n in range(8)), latitude=50, longitude=east)
    town.join("m-nowhere")
    town.join(*(f"m-far{n}" for n in range(2000)), latitude=50, longitude=-70, max_distance_km=50)
    town.run()
    town.join("w-local", latitude=50, longitude=longitude, max_distance_km=30)
    town.join("w-roaming", latitude=50, longitude=longitude)
    neighbours = {"m-nowhere", *(f"m-near{n}" for n in range(8))}
    assert set(town.sees("w-local")) == set(town.sees("w-roaming")) == neighbours


def test_a_joiner_is_shown_the_few_who_still_come_among_many_who_have_left(api):
    town, regulars = Town(api, potentials="preferences"), ["m0", "m1", "m2"]
    town.join(*regulars, score=2).join(*(f"m-gone{n}" for n in range(1500)), score=8)
    for _ in range(9):
        town.run()
        for regular in regulars:
            town.batch(regular)
    assert sorted(town.join("w0").sees("w0")) == regulars


def test_next_batch_at_is_the_next_runs_start(service, town):
    api, soon = service.api, datetime.now(UTC).replace(second=0, microsecond=0) - timedelta(hours=1)
    ok(api.patch(town.route, json={"plan_at": f"{soon:%H:%M}", "horizon": 2}))
    town.run()
    assert datetime.fromisoformat(town.batch("w0")["next_batch_at"]) == soon + timedelta(days=1)

    # While a run is under way, its batches are the next.
    sql = "UPDATE runs SET period = %s, finished_at = %s WHERE id = %s"
    run = ok(api.get(f"{town.route}/runs"))["items"][0]
    service.sql(sql, 2, None, run["id"])
    assert datetime.fromisoformat(town.batch("w0")["next_batch_at"]) <= datetime.now(UTC)
    service.sql(sql, 1, run["finished_at"], run["id"])

    town.run()
    assert town.batch("w0")["next_batch_at"] is None  # the market has reached its horizon

"""`keep_periods` deletes what is old, and nothing that a market still goes by."""

import json
from datetime import timedelta

import pytest

from app.services import events, health, pruning
from app.store import growth, markets, prunings
from tests.stack import Stack, until
from tests.town import Town, ok, refused

WOMEN, MEN = ([f"{side}{n}" for n in range(9)] for side in "wm")


@pytest.fixture(scope="module")
def quiet(postgres, tmp_path_factory):
    """Without a scheduler, so that the tests decide when to prune."""
    with Stack(tmp_path_factory.mktemp("pruning"), postgres) as stack:
        stack.start("worker")
        stack.serve()
        yield stack


def prune(stack):
    pruning.prune(stack.backend.db, seconds=60)


def key_of(stack, town):
    with stack.backend.db.transaction() as connection:
        return markets.get(connection, town.name).key


def periods_in(stack, table, town):
    sql = f"SELECT DISTINCT period FROM {table} WHERE market_key = %s ORDER BY period"
    return [period for (period,) in stack.sql(sql, key_of(stack, town))]


def aged(stack, periods, **settings):
    town = Town(stack.api, **settings).populate(3, 3)
    for _ in range(periods):
        town.run()
    return town


def test_a_pruned_market_lives_the_same_days_as_one_that_keeps_everything(quiet):
    towns = [
        Town(quiet.api, "recent", potentials="preferences", batch_size=2, keep_periods=keep)
        for keep in (None, 1)
    ]
    days = {town: [] for town in towns}
    for town in towns:
        town.join(*WOMEN, *MEN)
        for day in range(7):
            town.run()
            batches = {name: town.sees(name) for name in (*WOMEN[day % 3 :: 2], *MEN[::2])}
            prune(quiet)
            for number, (name, batch) in enumerate(batches.items()):
                for other in batch[-1:]:  # the first was passed over, and so rests
                    decision = "like" if (number + day) % 3 else "dislike"
                    ok(town.evaluate(name, other, decision, headers=town.as_user(name)), 201)
            days[town].append((batches, town.stats(), town.feed()[0]))
    whole, pruned = towns
    assert days[pruned] == days[whole]
    assert pruned.stats()["matches"] > 0
    for table in ("batches", "runs"):
        assert periods_in(quiet, table, whole) == [1, 2, 3, 4, 5, 6, 7]
        assert periods_in(quiet, table, pruned) == [4, 5, 6, 7]


@pytest.mark.drill
def test_steps_are_small_and_stop_when_the_setting_is_cleared(quiet, monkeypatch):
    for limit in ("_USERS_AT_A_TIME", "_BATCHES_AT_A_TIME", "_RUNS_AT_A_TIME"):
        monkeypatch.setattr(prunings, limit, 2)
    town = aged(quiet, 8, keep_periods=5)
    key = key_of(quiet, town)

    def batches():
        return quiet.sql("SELECT count(*) FROM batches WHERE market_key = %s", key)[0][0]

    assert not any(pruning.step(quiet.backend.db, key) for _ in range(2))
    assert batches() == 8 * 6 - 2
    ok(quiet.api.patch(town.route, json={"keep_periods": None}))
    prune(quiet)
    assert batches() == 8 * 6 - 2

    ok(quiet.api.patch(town.route, json={"keep_periods": 5}))
    prune(quiet)
    assert batches() == 5 * 6
    with quiet.backend.db.transaction() as connection:
        assert key not in prunings.due(connection)


def test_carries_counters_and_readers_outlive_the_runs(quiet):
    town = aged(quiet, 2, keep_periods=4)
    key, first = key_of(quiet, town), ok(quiet.api.get(f"{town.route}/runs"))["items"][-1]
    quiet.sql("UPDATE runs SET fallback = 'it crashed' WHERE id = %s", first["id"])
    ok(town.evaluate("w0", "m0"))
    town.switch("random")
    for _ in range(5):
        town.run()
    page = ok(quiet.api.get(f"{town.route}/runs", params={"limit": 6}))
    carries = quiet.sql("SELECT * FROM carries WHERE market_key = %s ORDER BY name", key)
    prune(quiet)

    assert periods_in(quiet, "runs", town) == [2, 4, 5, 6, 7]  # greedy's carry is from period 2
    assert quiet.sql("SELECT * FROM carries WHERE market_key = %s ORDER BY name", key) == carries
    assert health.fallbacks(quiet.backend)[key] == 1
    refused(quiet.api.get(f"/admin/runs/{first['id']}"), 404)
    rest = ok(quiet.api.get(f"{town.route}/runs", params={"after": page["next"]}))
    assert (page["pruned"], rest) == (False, {"items": [], "next": None, "pruned": True})
    export = quiet.api.get(f"{town.route}/export", params={"history": True})
    lines = list(map(json.loads, export.text.splitlines()))
    for table in ("periods", "shows"):
        assert {row["period"] for line in lines for row in line.get(table, ())} == {4, 5, 6, 7}


def test_a_running_experiment_keeps_its_periods(quiet):
    town = aged(quiet, 1, keep_periods=1)
    arms = [{"name": "greedy"}, {"name": "random"}]
    asked = {"markets": [town.name], "arms": arms, "periods": 112}
    route = f"/admin/experiments/{ok(quiet.api.post('/admin/experiments', json=asked))['id']}"
    for _ in range(6):
        town.run()
    prune(quiet)
    assert periods_in(quiet, "batches", town) == [2, 3, 4, 5, 6, 7]
    result = ok(quiet.api.delete(route))
    prune(quiet)
    assert periods_in(quiet, "batches", town) == [4, 5, 6, 7]
    assert ok(quiet.api.get(route)) == result


@pytest.mark.drill
def test_a_mover_s_batches_go_by_the_market_that_made_them(quiet):
    keeps_all, keeps_five = aged(quiet, 1), aged(quiet, 6, keep_periods=5)
    target = aged(quiet, 7, keep_periods=1)
    for town in (keeps_all, keeps_five):
        ok(quiet.api.post(town.at("w0", "move"), json={"market": target.name}))
    for town in (keeps_five, target):
        assert pruning.step(quiet.backend.db, key_of(quiet, town))
    shown = [
        ok(quiet.api.get(town.at("w0", "export")))["shown"] for town in (keeps_all, keeps_five)
    ]
    assert [{show["period"] for show in shows} for shows in shown] == [{1}, {2, 3, 4, 5, 6}]


def test_a_reader_is_told_if_its_cursor_has_been_pruned(quiet, monkeypatch):
    def poll(after, town=None):
        params = {"after": after} | ({"market": town.name} if town else {})
        return ok(quiet.api.get("/events", params=params), 200)

    still, busy = Town(quiet.api).populate(1, 1), Town(quiet.api).populate(2, 2)
    ok(still.evaluate("w0", "m0"))
    ok(busy.evaluate("w0", "m0"))
    of_still, behind = still.events()[1], busy.events()[1]
    ok(busy.evaluate("w1", "m1"))
    up_to_date = busy.events()[1]
    monkeypatch.setattr(events, "KEPT_FOR", timedelta())
    while not events.prune(quiet.backend.db, has_webhook=False):
        pass

    assert poll(behind) == poll(behind, busy) == {"items": [], "next": None, "pruned": True}
    for lost_nothing in (poll(up_to_date), poll(up_to_date, busy), poll(of_still, still), poll("")):
        assert lost_nothing == {"items": [], "next": None}
    ok(busy.evaluate("w0", "m1"))
    page = poll(behind, busy)
    assert (len(page["items"]), page["pruned"]) == (1, True)
    assert "pruned" not in poll(page["next"], busy)


@pytest.mark.drill
def test_growth_follows_the_swipes_and_the_setting(quiet):
    def estimate():
        with quiet.backend.db.transaction() as connection:
            return growth.estimate(connection)

    quiet.sql("UPDATE runs SET finished_at = finished_at - interval '9 days'")
    assert (estimate().lasting_a_day, estimate().prunable_a_day) == (0, 0)
    town = aged(quiet, 1)
    ok(town.evaluate("w0", "m0"))
    town.run()
    until(lambda: estimate().lasting_a_day)
    in_a_day = estimate()
    assert in_a_day.prunable_a_day > 0
    quiet.sql("UPDATE runs SET finished_at = finished_at - interval '4 days'")
    ok(quiet.api.patch(town.route, json={"keep_periods": 30}))
    assert estimate().lasting_a_day == pytest.approx(in_a_day.lasting_a_day / 4, rel=0.5)
    assert estimate().prunable_a_day == 0
    assert "grows by about" in quiet.run("doctor").stdout


@pytest.mark.drill
def test_the_scheduler_prunes(service):
    town = aged(service, 6, keep_periods=4)
    until(lambda: periods_in(service, "batches", town) == [3, 4, 5, 6], pause=0.3)
    assert periods_in(service, "runs", town) == [3, 4, 5, 6]

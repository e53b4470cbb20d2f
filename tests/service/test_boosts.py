"""Boosts, over HTTP. `tests/night/test_promoting.py` has what they deliver in larger markets."""

import pytest

from app.services import boosts
from app.store import runs
from tests.town import Town, ok, refused

WOMEN, MEN = [f"w{n:02}" for n in range(30)], [f"m{n:02}" for n in range(10)]


def town_of(api, policy="greedy"):
    """Each woman likes three men best, so that a ranker shows each man nine times."""
    town = Town(api, policy).join(*WOMEN, *MEN)
    chances = [[0.8 if (m - w) % 10 < 3 else 0.3 for m in range(10)] for w in range(30)]
    pairs = [(WOMEN[w], MEN[m], chances[w][m], 0.5) for w in range(30) for m in range(10)]
    ok(town.supply(*pairs))
    return town


def shows_of(town, man, women=WOMEN):
    batches = [town.sees(woman) for woman in women]
    assert all(len(batch) == 3 for batch in batches)
    return sum(man in batch for batch in batches)


def boost(town, name, **body):
    return town.api.put(town.at(name, "boost"), json=body)


def test_one_set_before_the_first_run_starts_with_it_and_runs_out(api):
    town = town_of(api)
    assert ok(boost(town, "m00", factor=2, periods=1)) == {
        **{"factor": 2, "first_period": 1, "last_period": 1, "active": True, "shows": 0}
    }
    summary = town.run()["summary"]
    assert shows_of(town, "m00") == 18
    assert summary["boost_shows"] > 4
    assert 0 < summary["boost_cost"] < summary["boost_shows"]
    assert town.run()["summary"]["boost_shows"] == 0
    status = ok(api.get(town.at("m00", "boost")))
    assert (status["active"], status["shows"]) == (False, 9)
    assert ok(api.get(town.at("m00", "export")))["boost"] == status
    assert ok(boost(town, "m00", factor=2))["shows"] == 0


@pytest.mark.parametrize("policy", ["greedy", "recent"])
def test_one_set_by_day_acts_on_the_batches_yet_to_be_fetched(api, policy):
    town = town_of(api, policy)
    town.run()
    fetched = {woman: town.sees(woman) for woman in WOMEN[:10]}
    for _ in range(2):  # a retry changes nothing
        ok(boost(town, "m00", factor=2))
    assert {woman: town.sees(woman) for woman in fetched} == fetched
    assert shows_of(town, "m00", WOMEN[10:]) == 12
    assert ok(api.get(town.at("m00", "boost")))["shows"] == 6


def test_ending_one_acts_at_once(api):
    town = town_of(api)
    ok(boost(town, "m00", factor=3, periods=5))
    town.run()
    for _ in range(2):
        ok(api.delete(town.at("m00", "boost")), 204)
    assert shows_of(town, "m00") == 9
    assert town.run()["summary"]["boost_shows"] == 0


def test_one_set_while_a_run_is_under_way_is_caught_up_with(service):
    town = town_of(service.api)
    run_id = town.run()["id"]
    # As if it had come just after the run had read the market.
    service.sql(
        "INSERT INTO boosts SELECT key, 2, 1, 1, 0, now() FROM users WHERE id = %s", town.id("m00")
    )
    with service.backend.db.transaction() as connection:
        run = runs.get(connection, run_id)
    boosts.catch_up(service.backend, run)
    assert shows_of(town, "m00") == 18


def test_it_passes_no_obstacle(api):
    town = town_of(api)
    ok(boost(town, "m00", factor=10))
    town.run()
    ok(api.put(town.at("m00", "blocks", "w01")))
    ok(town.evaluate("m00", "w02", "dislike"))
    assert shows_of(town, "m00", ["w01", "w02"]) == 0
    assert shows_of(town, "m00", ["w03", "w04"]) == 2


def test_it_moves_with_its_user_and_is_erased_with_them(service):
    api = service.api
    town, other = town_of(api), Town(api)
    ok(boost(town, "m00", factor=2, periods=3))
    for _ in range(2):
        town.run()
    ok(api.post(town.at("m00", "move"), json={"market": other.name}))
    assert ok(api.get(town.at("m00", "boost")))["last_period"] == 2
    ok(api.delete(town.at("m00")))
    refused(api.get(town.join("m00").at("m00", "boost")), 404)


def test_bad_input_names_its_field_and_changes_nothing(api, town):
    for field, values in {
        "factor": (1, 0, -2, 11, True, "x", None),
        "periods": (0, 1.5, 1001),
    }.items():
        for value in values:
            refused(boost(town, "m0", **{"factor": 2, field: value}), 422, field)
    refused(api.put(town.at("m0", "boost"), json={"factor": 2}, headers=town.as_user("m0")), 403)
    refused(api.get(town.at("m0", "boost")), 404)
    refused(boost(town, "nobody", factor=2), 404)

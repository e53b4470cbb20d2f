"""Birthdays follow the market's time zone, in the service and in the library."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest
from click.testing import CliRunner

import requite
from app.cli.main import main
from requite.model.ages import today
from tests.files.folders import write
from tests.town import Town, ok, refused

# They are 26 hours apart. So they never share a date, and at any time one differs from UTC.
AHEAD, BEHIND = "Pacific/Kiritimati", "Etc/GMT+12"
ZONES = pytest.mark.parametrize("zone", [AHEAD, BEHIND])


def birth_dates(age, zone):
    """Of the youngest who has that age there, and of the oldest who does not yet."""
    day = today(zone)
    born = day.replace(year=day.year - age, day=min(day.day, 28) if day.month == 2 else day.day)
    return str(born), str(born + timedelta(1))


@ZONES
def test_the_service_takes_those_who_are_18_in_their_market(api, zone):
    town, (adult, minor) = Town(api, timezone=zone).join("w1"), birth_dates(18, zone)
    body = town.profile("w0", id=town.id("w0"), birth_date=minor)
    refused(api.put(town.at("w0"), json=body), 422, "birth_date", "under 18")
    refused(api.patch(town.at("w1"), json={"birth_date": minor}), 422, "birth_date", "under 18")
    both = [town.profile("w2", id=town.id("w2")), body]
    refused(api.post("/users", json=both), 422, "1.birth_date", "under 18")
    refused(api.get(town.at("w2")), 404)

    assert ok(api.put(town.at("w0"), json=body | {"birth_date": adult}))["age"] == 18
    assert ok(api.patch(town.at("w1"), json={"birth_date": adult}))["age"] == 18
    assert ok(api.get(town.join("w2", birth_date=adult).at("w2")))["age"] == 18


def test_nobody_moves_to_where_they_are_17(api):
    town = Town(api, timezone=AHEAD).join("w0", birth_date=birth_dates(18, AHEAD)[0])
    behind = Town(api, timezone=BEHIND)
    refused(api.post(town.at("w0", "move"), json={"market": behind.name}), 422, "under 18")
    assert ok(api.get(town.at("w0")))["market"] == town.name


def test_someone_whose_birthday_a_new_time_zone_takes_back_can_be_hidden(api):
    town = Town(api, timezone=AHEAD).join("w0", birth_date=birth_dates(18, AHEAD)[0])
    ok(api.patch(town.route, json={"timezone": BEHIND}))
    assert ok(api.patch(town.at("w0"), json={"hidden": True}))["hidden"] is True


@ZONES
def test_frames_and_files_take_those_who_are_18_in_their_market(tmp_path, zone):
    def framed(born):
        market = requite.Market({"timezone": zone})
        market.add_users([{"id": "ann", "gender": "f", "seeking": "f", "birth_date": born}])
        return market

    def filed(born):
        files = {"users.csv": f"id,gender,seeking,birth_date\nann,f,f,{born}\n"}
        files["market.json"] = f'{{"timezone": "{zone}"}}'
        return requite.Market.read(write(tmp_path, files))

    adult, minor = birth_dates(18, zone)
    for market_of in (framed, filed):
        assert market_of(adult).stats()["users"] == 1
        with pytest.raises(requite.InvalidInput, match="under 18") as refusal:
            market_of(minor)
        assert refusal.value.column == "birth_date"


@ZONES
def test_an_import_goes_by_the_zone_of_the_market_that_it_joins(service, tmp_path, zone):
    town, (adult, minor) = Town(service.api, timezone=zone), birth_dates(18, zone)
    rows = f"{town.id('adult')},f,f,{adult}\n{town.id('minor')},f,f,{minor}\n"
    write(tmp_path, {"users.csv": "id,gender,seeking,birth_date\n" + rows})
    command = ["import", town.name, str(tmp_path), "--skip-invalid"]
    assert CliRunner().invoke(main, command, env=service.environment()).exit_code == 0
    ok(town.api.get(town.at("adult")))
    refused(town.api.get(town.at("minor")), 404)


@ZONES
def test_limits_on_age_go_by_the_markets_date(api, zone):
    men = dict(zip(["m33", "m32"], birth_dates(33, zone), strict=True))
    women = {"w-up-to": {"max_age": 32}, "w-from": {"min_age": 33}}
    town = Town(api, "dh-int", potentials="preferences", timezone=zone)
    market = requite.Market({"timezone": zone})

    def join(name, **fields):
        town.join(name, **fields)
        market.add_users([town.profile(name, id=name, **fields)])

    for name, born in men.items():
        join(name, birth_date=born)
    for name, limit in women.items():
        join(name, **limit)
    town.run()
    market.plan()
    for planned, suitable in (("w-up-to", ["m32"]), ("w-from", ["m33"])):
        assert town.sees(planned) == market.batches([planned])[planned] == suitable
        joiner = f"{planned}-joiner"
        join(joiner, **women[planned])
        assert town.sees(joiner) == market.batches([joiner])[joiner] == suitable
    assert [ok(api.get(town.at(name)))["age"] for name in men] == [33, 32]


@pytest.mark.parametrize("zone", ["WET", "CET", "MET", "EET", "EST", "Asia/Kathmandu", BEHIND])
def test_postgres_and_python_agree_on_a_summer_days_date(service, zone):
    moments = [datetime(2026, 7, 1, hour, 30, tzinfo=UTC) for hour in range(24)]
    found = service.sql("SELECT date_in(%s, at) FROM unnest(%s) AS at", zone, moments)
    assert found == [(at.astimezone(ZoneInfo(zone)).date(),) for at in moments]


def test_a_zone_that_postgres_does_not_know_counts_as_utc(service):
    at = datetime(2026, 7, 1, tzinfo=UTC)
    assert service.sql("SELECT date_in('America/Newtown', %s)", at) == [(at.date(),)]


def test_an_age_that_contradicts_the_birth_date_is_refused(api):
    town = Town(api).join("w0", birth_date=birth_dates(30, "UTC")[0])
    hers, before = town.at("w0"), ok(api.get(town.at("w0")))
    for changes in ({"age": 52, "score": 5}, before | {"age": 52}):
        refused(api.patch(hers, json=changes), 422, "age", "birth_date")
    assert ok(api.patch(hers, json=before)) == ok(api.patch(hers, json={"age": None})) == before
    corrected = before | {"birth_date": birth_dates(31, "UTC")[0]}
    assert ok(api.patch(hers, json=corrected))["age"] == 31
    assert ok(api.patch(hers, json={"age": 52, "birth_date": None}))["age"] == 52

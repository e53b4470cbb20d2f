"""A database whose defaults are not Postgres's own gives the same answers."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from app.store import connections, query
from app.store.connections import BoundedAsyncConnection, BoundedConnection, Silent
from app.store.fast_lane import FastLane
from tests.servers import PgBouncer, direct_and_pooled
from tests.stack import set_for_database, until
from tests.store.filling import answers, fill
from tests.town import Town, ok

UNUSUAL = {
    "default_transaction_isolation": "repeatable read",
    "DateStyle": "SQL, DMY",
    "IntervalStyle": "iso_8601",
    "TimeZone": "Pacific/Kiritimati",
    "extra_float_digits": "-10",
    "standard_conforming_strings": "off",
    "array_nulls": "off",
    "bytea_output": "escape",
}


def make_unusual(stack):
    for name, value in UNUSUAL.items():
        set_for_database(stack, f"SET {name} = '{value}'")


def behind_pooler(stack):
    pooler = stack.enter_context(PgBouncer(stack.folder, stack.postgres))
    stack.settings["database_url"] = pooler.before(stack.database_url)


def on_a_lane(stack, *statements):
    async def ask():
        async with FastLane(stack.settings["database_url"], pool_size=1) as lane:
            return [await lane.row(sql) for sql in statements]

    return asyncio.run(ask())


@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
@direct_and_pooled
def test_a_statement_runs_once_and_at_our_isolation_level(stack, level, pooled):
    set_for_database(stack, f"SET default_transaction_isolation = '{level}'")
    if pooled:
        behind_pooler(stack)
    stack.sql("CREATE SEQUENCE calls")
    sql = "SELECT current_setting('transaction_isolation'), nextval('calls')"
    assert on_a_lane(stack, sql, sql) == [("read committed", 1), ("read committed", 2)]
    with stack.backend.db.transaction() as connection:
        assert query.value(connection, sql) == "read committed"


@direct_and_pooled
def test_at_the_usual_level_a_busy_statement_is_the_only_one_of_its_transaction(stack, pooled):
    set_for_database(stack, "SET TimeZone = 'Europe/Lisbon'")
    set_for_database(stack, "SET idle_in_transaction_session_timeout = '1h'")
    if pooled:
        behind_pooler(stack)
    # A transaction of ours would have set its own.
    sql = "SELECT current_setting('idle_in_transaction_session_timeout')"
    assert on_a_lane(stack, sql) == [("1h",)]


def test_a_like_that_waited_for_the_one_that_crosses_it_makes_the_match(stack):
    set_for_database(stack, "SET default_transaction_isolation = 'repeatable read'")
    town = Town(stack.serve()).populate(2, 2)
    in_bulk = [town.evaluation("w1", "m1")]
    replies = {
        "0": lambda: town.evaluate("w0", "m0"),
        "1": lambda: town.api.post("/evaluations/bulk", json=in_bulk),
    }
    for n, reply in replies.items():
        with ThreadPoolExecutor(1) as threads, stack.connection() as first:
            first.execute("BEGIN")
            like = "SELECT record_evaluation(%s, %s, true, NULL, NULL, NULL, false)"
            first.execute(like, [town.id(f"m{n}"), town.id(f"w{n}")])
            second = threads.submit(reply)
            until(lambda: stack.sql("SELECT FROM pg_locks WHERE NOT granted"), pause=0.002)
            first.execute("COMMIT")
        ok(second.result())
        assert town.listed(f"w{n}", "matches") == [f"m{n}"]


@pytest.mark.drill
@pytest.mark.parametrize("level", ["repeatable read", "serializable"])
@direct_and_pooled
def test_no_racing_pair_loses_its_match(stack, level, pooled):
    if pooled:
        behind_pooler(stack)
    pairs = [(f"w{n}", f"m{n}") for n in range(150)]
    town = Town(stack.serve("--workers", "2")).join(*sum(pairs, ()))
    ok(town.evaluate("w0", "m1"))
    # Only now: behind a pooler, the API's connections outlive the sessions that they have met.
    set_for_database(stack, f"SET default_transaction_isolation = '{level}'")
    until(lambda: town.api.get("/readyz").is_success)
    likes = [like for pair in pairs for like in (pair, pair[::-1])]
    with ThreadPoolExecutor(8) as threads:
        said = list(threads.map(lambda like: ok(town.evaluate(*like))["matched"], likes))
    assert sum(said) == town.stats()["matches"] == len(town.feed()[0]) == len(pairs)


@pytest.mark.drill
@direct_and_pooled
def test_unusual_defaults_change_no_answer(stack, pooled):
    make_unusual(stack)
    stack.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    if pooled:
        behind_pooler(stack)
    assert stack.run("migrate").returncode == 0
    stack.start("worker")
    api = stack.serve(webhook_url="http://127.0.0.1/unused", webhook_secret="whsec_" + "A" * 44)
    town = fill(api)
    ok(api.patch(town.route, json={"plan_at": "04:00"}))
    ok(api.patch(town.at("w0"), json={"latitude": 38.7223456789, "longitude": -9.1393456789}))
    assert "requite_webhook_lag_seconds" in api.get("/metrics").text
    unusual = answers(api)
    if pooled:
        with psycopg.connect(stack.settings["database_url"], autocommit=True) as neighbour:
            for name, value in [*UNUSUAL.items()] * 4:
                assert neighbour.execute(f"SHOW {name}", prepare=False).fetchone() == (value,)

    set_for_database(stack, "RESET ALL")
    assert answers(stack.serve(database_url=stack.database_url)) == unusual


def test_a_silent_server_is_given_up_on(postgres, monkeypatch):
    async def sleep():
        async with await BoundedAsyncConnection.connect(postgres.url) as connection:
            await connection.execute("SELECT pg_sleep(5)")

    monkeypatch.setattr(connections, "ANSWER_SECONDS", 0.05)
    with pytest.raises(Silent):
        asyncio.run(sleep())
    connection = BoundedConnection.connect(postgres.url)
    connection.answer_seconds = 0.05
    with pytest.raises(Silent):
        connection.execute("SELECT pg_sleep(5)")
    assert connection.closed

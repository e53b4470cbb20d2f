"""Postgres as providers run it: pooled, failing over, impatient, and shared with the app."""

import signal
import time
import uuid
from concurrent.futures import ThreadPoolExecutor

import psutil
import psycopg
import pytest

from app.cli.migrate import migrate
from app.store import schema
from requite.errors import Conflict
from tests.servers import PgBouncer, Standby, needs_pgbouncer
from tests.stack import Stack, answers, new_database, set_for_database, until
from tests.town import Town, ok, refused


def play_a_day(town):
    """Every kind of route, from enough callers at once to share each connection."""

    def swipe(name):
        for profile in town.sees(name):
            ok(town.evaluate(name, profile, headers=town.as_user(name)), 201)
        ok(town.api.patch(town.at(name), json={"age": 30}))
        return len(town.listed(name, "history"))

    assert town.run()["fallback"] is None
    with ThreadPoolExecutor(8) as threads:
        likes = sum(threads.map(swipe, town.women + town.men))
    stats = town.stats()
    assert stats["likes"] == likes > 0
    assert len(town.feed()[0]) == stats["matches"]
    assert town.api.get(f"{town.route}/export").text.endswith('{"complete":true}\n')
    ok(town.api.delete(town.at("w0")))
    ok(town.api.delete(town.route))


@pytest.mark.drill
def test_writes_come_back_after_a_read_only_moment(stack):
    api = stack.serve()
    town = Town(api).populate(3, 3)
    set_for_database(stack, "SET default_transaction_read_only = on")
    refused(api.get("/readyz"), 503, "read-only")
    refused(town.evaluate("w0", "m0"), 503, "read-only")
    refused(api.put(town.at("w0", "blocks", "m1")), 503, "read-only")
    assert town.listed("w0", "matches") == []

    name = stack.database_url.rpartition("/")[2]
    with psycopg.connect(stack.postgres.url, autocommit=True) as connection:
        connection.execute(f"ALTER DATABASE {name} RESET ALL")  # which ends no connection
    ok(api.put(town.at("w0", "blocks", "m1")))
    until(lambda: answers(api, "/readyz"))
    ok(town.evaluate("w0", "m0"), 201)


@pytest.mark.drill
def test_a_promoted_standby_takes_over(tmp_path):
    with Stack(tmp_path, lease_seconds=2) as stack:
        primary = stack.postgres
        standby = stack.enter_context(Standby(tmp_path / "standby", primary))
        both = f":{standby.port},127.0.0.1:{primary.port}/"  # the standby first, to be passed over
        stack.settings["database_url"] = stack.database_url.replace(f":{primary.port}/", both)
        stack.start("worker")
        stack.start("scheduler")
        api = stack.serve()
        alone = stack.database_url.replace(f":{primary.port}/", f":{standby.port}/")
        on_standby = stack.serve(database_url=alone)
        town = Town(api).populate(3, 3)
        town.run()
        town.match("w0", "m0")
        _, cursor = town.feed()
        refused(on_standby.get("/readyz"), 503, "read-only")

        primary.stop()  # which first sends the standby all that it has
        refused(api.get("/readyz"), 503)
        refused(town.evaluate("w1", "m1"), 503)
        standby.promote()
        until(lambda: answers(api, "/readyz") and answers(on_standby, "/readyz"))
        ok(town.evaluate("w0", "m0"), 200)
        town.match("w1", "m1")
        assert town.feed(cursor)[0] == [("m1", "w1")]
        assert town.run()["period"] == 2


@pytest.mark.drill
def test_a_frozen_server_holds_nobody_for_ever(tmp_path):
    with Stack(tmp_path) as stack:
        api = stack.serve()
        town = Town(api).populate(2, 2)
        routes = ["/readyz", town.at("w0", "batch"), town.at("w0")]
        assert all(answers(api, route) for route in routes)
        postmaster = psutil.Process(stack.postgres.process.pid)
        frozen = [postmaster, *postmaster.children()]
        for process in frozen:
            process.send_signal(signal.SIGSTOP)
        try:
            with ThreadPoolExecutor(len(routes)) as threads:
                for answer in threads.map(api.get, routes):
                    refused(answer, 503)
        finally:
            for process in frozen:
                process.send_signal(signal.SIGCONT)
        until(lambda: all(answers(api, route) for route in routes))


@pytest.mark.drill
@needs_pgbouncer
def test_everything_works_through_a_transaction_pooler(stack):
    pooler = stack.enter_context(PgBouncer(stack.folder, stack.postgres))
    stack.database_url = new_database(stack.postgres)
    stack.settings["database_url"] = pooler.before(stack.database_url)
    migrate(stack.settings["database_url"])
    stack.start("worker")
    stack.start("scheduler")
    api = stack.serve("--workers", "2")
    play_a_day(Town(api, "dh-int").populate(20, 20))
    assert "there is one" in stack.run("doctor").stdout

    with psycopg.connect(stack.settings["database_url"], autocommit=True) as neighbour:
        left = "SELECT current_setting('lock_timeout'), count(*) FROM pg_prepared_statements"
        assert {neighbour.execute(left, prepare=False).fetchone() for _ in range(8)} == {("0", 0)}

    set_for_database(stack, "SET default_transaction_read_only = on")
    refused(api.get("/readyz"), 503)
    set_for_database(stack, "RESET ALL")
    until(lambda: answers(api, "/readyz"))
    play_a_day(Town(api).populate(3, 3))


@pytest.mark.drill
@needs_pgbouncer
def test_the_doctor_names_what_a_pooler_cannot_do(stack):
    pooler = stack.enter_context(PgBouncer(stack.folder, stack.postgres, mode="statement"))
    url = pooler.before(stack.database_url)
    assert "pool_mode" in stack.run("doctor", database_url=url).stdout
    assert "ALTER ROLE" in stack.run("doctor", database_url=f"{url}?options=-cjit%3Doff").stdout


@pytest.mark.drill
@pytest.mark.parametrize("timeout", ["idle_in_transaction_session_timeout", "statement_timeout"])
def test_a_night_outlasts_a_providers_timeout(stack, timeout):
    stack.start("worker")
    town = Town(stack.serve(), potentials="preferences")
    town.join(*(f"{side}{n}" for side in "wm" for n in range(1500)), age=30)
    set_for_database(stack, f"SET {timeout} = '100ms'")
    run_id = town.ask_for_run()
    run = until(lambda: ((r := town.run_as_of_now(run_id))["error"] or r["finished_at"]) and r, 120)
    assert (run["status"], run["error"]) == ("published", None)
    ok(town.api.delete(town.route))


def test_a_providers_timeouts_give_way_to_our_own(stack):
    set_for_database(stack, "SET idle_in_transaction_session_timeout = '100ms'")
    set_for_database(stack, "SET statement_timeout = '100ms'")
    with stack.backend.db.snapshot(long=True) as connection:
        time.sleep(0.15)
        assert connection.exec_driver_sql("SELECT 1 FROM pg_sleep(0.15)").scalar() == 1


@pytest.fixture
def shared(postgres):
    """An app's database, with its own users and Alembic table, and a plain role for Requite."""
    url, role = new_database(postgres), f"role_{uuid.uuid4().hex}"
    with psycopg.connect(url, autocommit=True) as app:
        app.execute(f"""CREATE ROLE {role} LOGIN PASSWORD '{postgres.password}';
            CREATE TABLE alembic_version AS SELECT '0001' AS version_num;
            CREATE TABLE users AS SELECT 'theirs' AS name""")
        yield app, role, url.replace("//requite:", f"//{role}:")


def test_migrate_says_what_is_in_its_way_and_a_private_schema_cures_it(shared):
    app, role, url = shared
    with pytest.raises(Conflict, match=r"another program's alembic_version, users.*CREATE SCHEMA"):
        migrate(url)
    app.execute(f"CREATE SCHEMA bare; ALTER ROLE {role} SET search_path = bare")
    with pytest.raises(Conflict, match="no schema"):
        migrate(url)
    app.execute(f"GRANT USAGE ON SCHEMA bare TO {role}")
    with pytest.raises(Conflict, match="lacks the CREATE right on the schema 'bare'"):
        migrate(url)

    app.execute(f"ALTER ROLE {role} RESET ALL; CREATE SCHEMA AUTHORIZATION {role}")
    migrate(url)
    migrate(url)
    for home, revision in (("public", "0001"), (role, schema.revisions()[-1])):
        assert app.execute(f"SELECT * FROM {home}.alembic_version").fetchall() == [(revision,)]


@pytest.mark.drill
def test_the_service_runs_in_a_private_schema_under_a_plain_role(stack, shared):
    app, role, stack.settings["database_url"] = shared
    app.execute(f"GRANT ALL ON ALL TABLES IN SCHEMA public TO {role}")
    api = stack.serve()
    refused(api.get("/readyz"), 503, "requite migrate")
    app.execute(f"CREATE SCHEMA AUTHORIZATION {role}")
    assert stack.run("migrate").returncode == 0
    stack.start("worker")
    stack.start("scheduler")
    play_a_day(Town(api).populate(3, 3))
    assert app.execute("SELECT * FROM users").fetchall() == [("theirs",)]

    app.execute(f"REVOKE INSERT ON {role}.evaluations FROM {role}")
    refused(api.get("/readyz"), 503, "role")

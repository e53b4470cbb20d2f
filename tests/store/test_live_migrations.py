"""Migrating a database that is in use. The revision is made up here, and alters every table."""

import shutil
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from app.cli.migrate import migrate
from app.store import schema
from app.store.tables import metadata
from requite.errors import Unavailable
from tests.servers import PgBouncer, direct_and_pooled
from tests.stack import until
from tests.town import Town, ok

CHECKOUT = Path(__file__).parents[2]
NEXT = """from alembic import op

revision, down_revision = "next", {head!r}


def upgrade():
    for table in {tables!r}:
        op.execute(f"ALTER TABLE {{table}} ADD COLUMN novelty integer")
"""


@pytest.fixture
def next_release(stack, tmp_path, monkeypatch):
    """In this process only. The roles that the stack starts are then the earlier release."""
    folder = shutil.copytree(CHECKOUT / "migrations", tmp_path / "migrations")
    known = schema.revisions()
    source = NEXT.format(head=known[-1], tables=list(metadata.tables))
    (folder / "versions" / "next.py").write_text(source)
    monkeypatch.setattr(schema, "_folder", lambda: folder)
    monkeypatch.setattr(schema, "revisions", lambda: [*known, "next"])
    return folder


def revision(stack):
    return stack.sql("SELECT version_num FROM alembic_version")[0][0]


def someone_waits(stack):
    sql = """SELECT FROM pg_locks JOIN pg_database d ON d.oid = database
        WHERE NOT granted AND datname = current_database()"""
    return stack.sql(sql)


@pytest.mark.parametrize("order", [("users", "matches"), ("matches", "users")])
def test_it_gives_way_to_a_transaction_that_locks_in_any_order(stack, next_release, order):
    with ThreadPoolExecutor(1) as threads, stack.connection() as reader:
        with reader.transaction():
            reader.execute(f"SELECT FROM {order[0]}")
            migration = threads.submit(migrate, stack.database_url)
            until(lambda: someone_waits(stack))
            reader.execute(f"SELECT FROM {order[1]}")
            assert revision(stack) != "next"
        migration.result()
    assert revision(stack) == "next"


def test_at_last_it_gives_up_and_has_changed_nothing(stack, next_release):
    with stack.connection() as reader, reader.transaction():
        reader.execute("SELECT FROM users")
        with pytest.raises(Unavailable, match=r"nothing was changed.*--wait"):
            migrate(stack.database_url, patience_seconds=0.5)
    assert stack.sql("SELECT FROM pg_attribute WHERE attname = 'novelty'") == []


def test_with_nothing_to_do_it_waits_for_nobody(stack):
    with stack.connection() as holder, holder.transaction():
        holder.execute("LOCK TABLE users")
        migrate(stack.database_url, patience_seconds=0.5)
    assert revision(stack) == schema.revisions()[-1]


@pytest.mark.drill
def test_alembics_own_command_gives_way_too(stack, next_release):
    settings = next_release.with_name("alembic.ini")
    settings.write_text(f"[alembic]\nscript_location = {next_release}\n")
    command = [sys.executable, "-m", "alembic", "-c", settings, "upgrade", "head"]
    with stack.connection() as reader:
        reader.execute("BEGIN; SELECT FROM matches")
        with subprocess.Popen(command, env=stack.environment(), cwd=CHECKOUT) as alembic:
            until(lambda: someone_waits(stack))
            reader.execute("SELECT FROM users; COMMIT")
    assert (alembic.returncode, revision(stack)) == (0, "next")


@pytest.mark.drill
@direct_and_pooled
def test_the_earlier_release_serves_throughout(stack, next_release, pooled):
    url = stack.database_url
    if pooled:
        url = stack.enter_context(PgBouncer(stack.folder, stack.postgres)).before(url)
    stack.start("worker")
    stack.start("scheduler")
    town = Town(stack.serve("--workers", "2")).populate(20, 20)
    town.run()
    requests = [
        lambda n: town.api.get("/matches"),
        lambda n: town.api.get("/events", params={"market": town.name}),
        lambda n: town.api.get(town.at(f"w{n % 20}", "batch")),
        lambda n: town.api.get(town.at(f"w{n % 20}", "matches")),
        lambda n: town.api.patch(town.at(f"m{n % 20}"), json={"age": 20 + n % 50}),
        lambda n: town.evaluate(f"w{n % 20}", f"m{n // 20 % 20}"),
        lambda n: town.evaluate(f"m{n // 20 % 20}", f"w{n % 20}"),
    ] * 2
    done, answered = threading.Event(), []

    def keep_asking(request):
        for n in range(20_000):
            answered.append(ok(request(n)))
            if done.is_set():
                return

    logged_before = len(stack.postgres.log.read_text())
    with ThreadPoolExecutor(len(requests)) as threads:
        callers = [threads.submit(keep_asking, request) for request in requests]
        try:
            until(lambda: len(answered) > 200)
            migrate(url, patience_seconds=60)
        finally:
            done.set()
    for caller in callers:
        caller.result()
    assert revision(stack) == "next"
    assert "deadlock" not in stack.postgres.log.read_text()[logged_before:]

import json
import subprocess
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import psycopg
import pytest
from alembic.autogenerate import compare_metadata
from alembic.runtime.migration import MigrationContext

from app.cli.embedded.postgres import binaries
from app.cli.migrate import migrate
from app.store import schema
from app.store.database import Database
from app.store.tables import metadata
from requite.errors import Conflict
from tests.stack import new_database
from tests.store.filling import RELEASED
from tests.town import Town, ok, refused


def test_the_migrations_build_the_tables(service):
    with service.backend.db.transaction() as connection:
        context = MigrationContext.configure(connection, opts={"compare_server_default": True})
        assert compare_metadata(context, metadata) == []


def test_migrators_take_turns(postgres):
    url = new_database(postgres)
    with ThreadPoolExecutor(4) as threads:
        list(threads.map(migrate, [url] * 4))
    with psycopg.connect(url) as connection:
        found = connection.execute("SELECT * FROM alembic_version").fetchall()
    assert found == [(schema.revisions()[-1],)]


def test_a_database_at_the_wrong_revision_is_not_ready(stack):
    api = stack.serve()
    ok(api.get("/readyz"))
    stack.sql("UPDATE alembic_version SET version_num = '9999'")
    refused(api.get("/readyz"), 503, "9999", "a later release")
    with pytest.raises(Conflict, match="later release"):
        migrate(stack.database_url)
    stack.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    for route in ("/readyz", "/users/x", "/users/x/batch"):
        refused(api.get(route), 503, "requite migrate")


def test_every_revision_has_a_filled_database():
    assert sorted(folder.name for folder in RELEASED.iterdir()) == schema.revisions()


def contains(new, old):
    """Later releases may add fields."""
    if isinstance(old, dict):
        return all(name in new and contains(new[name], value) for name, value in old.items())
    if isinstance(old, list):
        return len(new) == len(old) and all(map(contains, new, old))
    return new == old


def restore(stack, revision):
    stack.sql("DROP SCHEMA public CASCADE; CREATE SCHEMA public")
    with closing(Database(stack.database_url)) as db, db.transaction() as connection:
        schema.migrate(connection, revision)
    command = [
        binaries() / "psql",
        "-qv",
        "ON_ERROR_STOP=1",
        "-f",
        RELEASED / revision / "data.sql",
    ]
    subprocess.run([*command, stack.database_url], check=True, capture_output=True)


@pytest.mark.parametrize("revision", schema.revisions())
def test_a_filled_database_of_each_release_opens_whole(stack, revision):
    restore(stack, revision)
    migrate(stack.database_url)

    stack.start("worker")
    api = stack.serve()
    recorded = json.loads((RELEASED / revision / "answers.json").read_text())
    for route, answer in recorded.items():
        assert contains(ok(api.get(route)), answer), route
    swiped = """SELECT u.id, e.period FROM evaluations e JOIN users u ON u.key = e.user_key
        WHERE NOT e.historical"""
    assert stack.sql(swiped)
    for user, period in stack.sql(swiped):
        assert period in ok(api.get(f"/users/{user}/export"))["activity"]["periods_seen"]
    for market in ok(api.get("/admin/markets"))["items"]:
        assert Town.existing(api, market).run()["fallback"] is None
    town = Town(api).join("w0", "m0")
    town.match("w0", "m0")
    (new,) = ok(api.get("/matches", params={"after": recorded["/matches"]["next"]}))["items"]
    assert new["market"] == town.name


def test_likes_that_missed_each_other_become_a_match(stack):
    restore(stack, "0004")
    ((user, liker, id_),) = stack.sql("""SELECT user_key, profile_key, id
        FROM backlogs JOIN users ON key = user_key WHERE sees_likes""")
    stack.sql("INSERT INTO backlogs VALUES (%s, %s)", liker, user)
    stack.sql(
        """INSERT INTO evaluations (user_key, profile_key, market_key, period, recorded_period,
            was_potential, liked, historical, answer, matched)
        SELECT profile_key, user_key, market_key, period, period, true, true, false, false, false
        FROM evaluations WHERE user_key = %s AND profile_key = %s""",
        liker,
        user,
    )
    migrate(stack.database_url)
    api = stack.serve()
    assert ok(api.get(f"/users/{id_}/backlog"))["items"] == []
    assert len(ok(api.get(f"/users/{id_}/matches"))["items"]) == 1
    assert id_ in ok(api.get("/matches"))["items"][-1].values()
    assert stack.sql("SELECT matches FROM users WHERE key = %s", user) == [(1,)]

"""Running the migrations, and telling whether a database has had them.

Requite's tables go into the first schema of the role's `search_path`. The app that shares the
database may use Alembic too, so an `alembic_version` is ours only beside our view `hidden_pairs`.
"""

from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy import Connection

from app.store import query, table_locks
from app.store.connections import milliseconds
from app.store.fast_lane import FastLane
from app.store.locks import Lock, take
from app.store.outages import NOT_MIGRATED
from app.store.tables import metadata
from requite.errors import Conflict

PATIENCE_SECONDS = 600  # a migration outwaits the reading of the largest market

_REVISION = """SELECT min(version_num) FROM alembic_version
    WHERE to_regclass('hidden_pairs') IS NOT NULL"""
_PRIVATE_SCHEMA = (
    "Give Requite a role with a schema of its own (CREATE ROLE requite LOGIN PASSWORD '…'; "
    "CREATE SCHEMA AUTHORIZATION requite), and name that role in REQUITE_DATABASE_URL"
)


@cache
def _folder() -> Path:
    """In a wheel the migrations are inside the package; in a checkout, beside it."""
    package = Path(__file__).resolve().parents[1]
    packaged = package / "_migrations"
    return packaged if packaged.is_dir() else package.parent / "migrations"


@cache
def revisions() -> list[str]:
    """Every revision of this release, oldest first."""
    return [script.revision for script in ScriptDirectory(_folder()).walk_revisions()][::-1]


def _installed_in(connection: Connection) -> str | None:
    sql = """SELECT n.nspname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE c.oid = to_regclass('hidden_pairs')"""
    return query.value(connection, sql)


def home(connection: Connection) -> str | None:
    """The schema that has Requite's tables, or would get them."""
    return _installed_in(connection) or query.value(connection, "SELECT current_schema()")


def current_revision(connection: Connection) -> str | None:
    return query.value(connection, _REVISION) if _installed_in(connection) else None


async def revision_on(lane: FastLane) -> str | None:
    return (await lane.row(_REVISION))[0]


def mismatch(found: str | None) -> str | None:
    """Why this release cannot serve from a database at that revision, if it cannot."""
    wanted = revisions()[-1]
    if found == wanted:
        return None
    if found is None:
        return NOT_MIGRATED
    advice = "run `requite migrate`" if found in revisions() else "a later release migrated it"
    return f"the database is at revision {found} and this release needs {wanted}: {advice}"


def obstacle(connection: Connection) -> str | None:
    """Why `migrate` would fail, if it would."""
    found, schema = current_revision(connection), home(connection)
    if found == revisions()[-1]:
        return None
    if found not in (None, *revisions()):
        return mismatch(found)
    if schema is None:
        return f"no schema in the role's search_path exists and is open to it. {_PRIVATE_SCHEMA}"
    if found is None and (taken := _names_taken(connection, schema)):
        return (
            f"the schema {schema!r} holds another program's {', '.join(taken)}, "
            f"and Requite needs those names. {_PRIVATE_SCHEMA}"
        )
    sql = "SELECT has_schema_privilege(CAST(%(schema)s AS text), 'CREATE')"
    if not query.value(connection, sql, schema=schema):
        return f"the role lacks the CREATE right on the schema {schema!r}. {_PRIVATE_SCHEMA}"
    return None


def _names_taken(connection: Connection, schema: str) -> list[str]:
    sql = """SELECT c.relname FROM pg_class c JOIN pg_namespace n ON n.oid = c.relnamespace
        WHERE n.nspname = %(schema)s AND c.relname = ANY (%(names)s) ORDER BY c.relname"""
    names = ["alembic_version", *metadata.tables]
    return query.columns(connection, sql, schema=schema, names=names)["relname"]


def migrate(
    connection: Connection,
    target: str = "head",
    patience_seconds: float = PATIENCE_SECONDS,
    on_wait: Callable[[], None] = lambda: None,
) -> None:
    """Migrators take turns. `on_wait` is called each time that the tables prove busy."""
    query.execute(connection, f"SET LOCAL lock_timeout = {milliseconds(patience_seconds)}")
    take(connection, Lock.MIGRATION)
    if reason := obstacle(connection):
        raise Conflict(reason)
    if current_revision(connection) == revisions()[-1]:
        return  # without holding up a single request
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(_folder()).replace("%", "%%"))
    upgrade = partial(command.upgrade, config, target)
    table_locks.run_alone(connection, home(connection), upgrade, patience_seconds, on_wait)

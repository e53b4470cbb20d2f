"""Having Requite's tables to oneself, for a migration, while a release is serving from them.

Requests lock tables in many orders, so no order of ours is safe to wait in. But Postgres looks for
a deadlock only once someone has waited for `deadlock_timeout`. So each try gives up well before
that, which lets the requests behind it go on, and the next begins with the table that was busy.
"""

import itertools
import time
from collections.abc import Callable

from sqlalchemy import Connection

from app.store import outages, query
from app.store.connections import milliseconds
from app.store.outages import Locked
from app.store.tables import metadata

_LONGEST_TRY_SECONDS = 0.4  # for which requests may be held up in vain
# After each failed try; the last one repeats. Something slow, such as a run, holds a table by then.
_PAUSE_SECONDS = (0.1, 0.1, 0.2, 0.2, 0.5, 0.5, 1, 1, 2, 3)


def run_alone(
    connection: Connection,
    schema: str | None,
    work: Callable[[], None],
    patience_seconds: float,
    on_wait: Callable[[], None] = lambda: None,
) -> None:
    """Locks the tables until the transaction ends, and does the work. Raises `Locked` at last.

    Work that meets some other lock is undone and tried again likewise.
    """
    deadline = time.monotonic() + patience_seconds
    tables, try_seconds = _tables(connection, schema), _seconds_for_a_try(connection)
    # This mode holds up no request, so it can wait long enough for autovacuum to give way.
    for table in tables:
        _lock(connection, table, "SHARE UPDATE EXCLUSIVE", deadline)
    for pause in itertools.chain(_PAUSE_SECONDS, itertools.repeat(_PAUSE_SECONDS[-1])):
        try:
            with outages.translated(), connection.begin_nested():
                _lock_all(connection, tables, time.monotonic() + try_seconds)
                work()
            return
        except Locked:
            if time.monotonic() + pause > deadline:
                raise
        on_wait()
        time.sleep(pause)


def _tables(connection: Connection, schema: str | None) -> list[str]:
    """Those that exist so far. The app's own may be in the same schema."""
    sql = """SELECT format('%%I.%%I', schemaname, tablename) AS name FROM pg_tables
        WHERE schemaname = %(schema)s AND tablename = ANY (%(names)s) ORDER BY tablename"""
    return query.columns(connection, sql, schema=schema, names=list(metadata.tables))["name"]


def _seconds_for_a_try(connection: Connection) -> float:
    sql = "SELECT CAST(setting AS integer) FROM pg_settings WHERE name = 'deadlock_timeout'"
    return min(query.value(connection, sql) / 1000 / 2, _LONGEST_TRY_SECONDS)


def _lock_all(connection: Connection, tables: list[str], deadline: float) -> None:
    """Moves a table that it cannot get to the front of the list."""
    for place, table in enumerate(tables):
        try:
            _lock(connection, table, "ACCESS EXCLUSIVE", deadline)
        except Locked:
            tables.insert(0, tables.pop(place))
            raise


def _lock(connection: Connection, table: str, mode: str, deadline: float) -> None:
    wait = milliseconds(deadline - time.monotonic())
    with outages.translated():
        sql = f"SET LOCAL lock_timeout = {wait}; LOCK TABLE {table} IN {mode} MODE"
        query.execute(connection, sql.replace("%", "%%"))

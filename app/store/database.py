"""Transactions on Postgres, each with limits and settings of its own.

They are set inside the transaction. So they replace a provider's, and nothing is left in a
session that a pooler may hand to someone else.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import cast

import sqlalchemy
from sqlalchemy import Connection, Engine

from app.store import assumptions, connections, outages, query
from app.store.arrays import register_array_dumper
from app.store.connections import (
    ANSWER_SECONDS,
    IDLE_SECONDS,
    BoundedConnection,
    lock_wait_seconds,
    milliseconds,
)

_SECONDS_FOR_A_CONNECTION = 10
_STATEMENT_SECONDS = 60
_LONG_SECONDS = 3600  # far more than the largest market needs, so only a hang meets it

# Postgres has `transaction_timeout` only from version 17.
_SET_UP = f"""SELECT current_setting('transaction_read_only') = 'on',
    set_config('lock_timeout', %(lock)s, true),
    set_config('statement_timeout', %(statement)s, true),
    set_config('idle_in_transaction_session_timeout', %(idle)s, true),
    CASE WHEN current_setting('transaction_timeout', true) <> '0'
        THEN set_config('transaction_timeout', '0', true) END,
    {assumptions.SET_FOR_TRANSACTION}"""


def _engine(url: str, kept: int, most: int) -> Engine:
    arguments = connections.arguments(url)
    engine = sqlalchemy.create_engine(
        "postgresql+psycopg://",
        creator=lambda: BoundedConnection.connect(**arguments),
        isolation_level=assumptions.ISOLATION.name,
        pool_size=kept,
        max_overflow=most - kept,
        pool_timeout=_SECONDS_FOR_A_CONNECTION,
        pool_pre_ping=True,
    )
    sqlalchemy.event.listen(engine, "connect", register_array_dumper)
    return engine


class Database:
    """One process's connections. Make it after forking, never before.

    Work on a whole market is `long`: its statements may take an hour, and its connections are
    apart from the others, which it therefore cannot use up.
    """

    def __init__(self, url: str, pool_size: int = 10) -> None:
        self._engine = _engine(url, kept=pool_size, most=pool_size)
        self._long_engine = _engine(url, kept=1, most=pool_size)

    def transaction(self, *, long: bool = False) -> AbstractContextManager[Connection]:
        return self._begin(long=long, snapshot=False)

    def snapshot(self, *, long: bool = False) -> AbstractContextManager[Connection]:
        """A read-only transaction whose queries all see the same moment.

        It locks no rows, so a `long` one may also stand idle while its caller computes.
        """
        return self._begin(long=long, snapshot=True)

    @contextmanager
    def _begin(self, *, long: bool, snapshot: bool) -> Iterator[Connection]:
        statement_seconds = _LONG_SECONDS if long else _STATEMENT_SECONDS
        engine = self._long_engine if long else self._engine
        with outages.translated(), engine.connect() as connection:
            driver = cast(BoundedConnection, connection.connection.driver_connection)
            read_only = False
            try:
                with connection.begin():
                    if snapshot:
                        query.execute(connection, "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ")
                    read_only = query.value(
                        connection,
                        _SET_UP,
                        lock=milliseconds(lock_wait_seconds.get()),
                        statement=milliseconds(statement_seconds),
                        idle=milliseconds(_LONG_SECONDS if long and snapshot else IDLE_SECONDS),
                    )
                    if snapshot:
                        query.execute(connection, "SET TRANSACTION READ ONLY")
                    # A server that works has cancelled the statement by then, and said so.
                    driver.answer_seconds = statement_seconds + ANSWER_SECONDS
                    yield connection
            finally:
                driver.answer_seconds = ANSWER_SECONDS
                if read_only:
                    # It would stay so after a failover, while a new one may reach the primary.
                    connection.invalidate()

    def close(self) -> None:
        self._engine.dispose()
        self._long_engine.dispose()

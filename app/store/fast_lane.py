"""Single statements on psycopg's async connection pool, for the two busy routes.

SQLAlchemy's engines cost those routes about half their throughput.

A statement runs alone, in one round trip, and itself checks that the session is as we assume:
behind a pooler each may meet another session. Where that fails, it gets a transaction of ours.
"""

import time
from collections.abc import Sequence
from typing import Any, Self

from psycopg import OperationalError, errors
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from app.store import assumptions, connections, outages
from app.store.connections import IDLE_SECONDS, BoundedAsyncConnection, Silent, milliseconds

# A phone should hear sooner than a backend, whose bulk requests take seconds each.
_SECONDS_FOR_A_CONNECTION = 3
_SECONDS_BETWEEN_RENEWALS = 1  # or each request during an outage would replace every connection
_NOT_THE_CONNECTIONS_FAULT = (
    PoolTimeout,
    errors.LockNotAvailable,
    errors.DeadlockDetected,
    errors.QueryCanceled,
)
_SET_UP = f"""SELECT {assumptions.ESTABLISH},
    set_config('idle_in_transaction_session_timeout', '{milliseconds(IDLE_SECONDS)}', true)"""


class FastLane:
    def __init__(self, url: str, pool_size: int) -> None:
        self._connections = AsyncConnectionPool(
            connection_class=BoundedAsyncConnection,
            kwargs=connections.arguments(url) | {"autocommit": True},
            min_size=1,
            max_size=pool_size,
            timeout=_SECONDS_FOR_A_CONNECTION,
            # psycopg's backoff doubles without end. Giving up soon lets the next caller retry.
            reconnect_timeout=2,
            open=False,
        )
        self._renewed_at = -float("inf")

    async def __aenter__(self) -> Self:
        await self._connections.open()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._connections.close()

    async def row(self, sql: str, arguments: Sequence[Any] = ()) -> tuple[Any, ...]:
        """The one row of a SELECT that is safe to repeat.

        It must not depend on the session's time zone, nor turn a time or a float into text.
        """
        with outages.translated():
            try:
                return await self._row(sql, arguments)
            except _NOT_THE_CONNECTIONS_FAULT:
                raise
            except (OperationalError, errors.ReadOnlySqlTransaction) as error:
                # After a restart or a failover, the other connections are as useless as this one.
                if time.monotonic() - self._renewed_at > _SECONDS_BETWEEN_RENEWALS:
                    self._renewed_at = time.monotonic()
                    await self._connections.drain()
                if isinstance(error, Silent):  # the caller has waited long enough
                    raise
                return await self._row(sql, arguments)

    async def _row(self, sql: str, arguments: Sequence[Any]) -> tuple[Any, ...]:
        connection = await self._connections.getconn()
        try:
            if connection.is_as_assumed:
                if row := await _alone(connection, sql, arguments):
                    return row
                connection.is_as_assumed = False
            return await _in_transaction(connection, sql, arguments)
        finally:
            await self._connections.putconn(connection)


async def _alone(
    connection: BoundedAsyncConnection, sql: str, arguments: Sequence[Any]
) -> tuple[Any, ...] | None:
    """Postgres tests a condition that names no column first, and runs nothing if it fails."""
    guarded = f"SELECT * FROM ({sql}) AS asked WHERE {assumptions.HOLD_FOR_ONE_STATEMENT}"
    return await (await connection.kept_cursor.execute(guarded, arguments)).fetchone()


async def _in_transaction(
    connection: BoundedAsyncConnection, sql: str, arguments: Sequence[Any]
) -> tuple[Any, ...]:
    await connection.set_isolation_level(assumptions.ISOLATION)
    async with connection.transaction():
        await connection.execute(_SET_UP)
        row = await (await connection.kept_cursor.execute(sql, arguments)).fetchone()
    assert row is not None
    return row

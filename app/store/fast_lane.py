"""Single statements on psycopg's async connection pool, for the two busy routes.

SQLAlchemy's engines cost those routes about half their throughput.
"""

import time
from collections.abc import Sequence
from typing import Any, Self

from psycopg import OperationalError, errors
from psycopg_pool import AsyncConnectionPool, PoolTimeout

from app.store import connections, outages
from app.store.connections import Silent
from app.store.lane_connection import LaneConnection

# A phone should hear sooner than a backend, whose bulk requests take seconds each.
_SECONDS_FOR_A_CONNECTION = 3
_SECONDS_BETWEEN_RENEWALS = 1  # or each request during an outage would replace every connection
_NOT_THE_CONNECTIONS_FAULT = (
    PoolTimeout,
    errors.LockNotAvailable,
    errors.DeadlockDetected,
    errors.QueryCanceled,
)


class FastLane:
    def __init__(self, url: str, pool_size: int) -> None:
        self._connections = AsyncConnectionPool(
            connection_class=LaneConnection,
            configure=LaneConnection.set_up,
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
            return await connection.row(sql, arguments)
        finally:
            await self._connections.putconn(connection)

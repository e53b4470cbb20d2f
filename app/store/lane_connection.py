"""A connection of the fast lane: one round trip a statement, under our `assumptions`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import psycopg

from app.store import assumptions
from app.store.connections import IDLE_SECONDS, BoundedAsyncConnection, milliseconds

# A pooler greets its clients with a made-up process id, since it gives them no one process.
_SET_UP_OWN_SESSION = f"SELECT {assumptions.SET_FOR_SESSION} WHERE pg_backend_pid() = %s"
_SET_UP_TRANSACTION = f"""SELECT {assumptions.SET_FOR_TRANSACTION},
    set_config('idle_in_transaction_session_timeout', '{milliseconds(IDLE_SECONDS)}', true)"""


class LaneConnection(BoundedAsyncConnection):
    """A session of its own is set up once, and keeps its statements prepared.

    Behind a pooler, each statement may meet another session, and so checks that session itself.
    Once a check has failed, each gets a transaction, at the cost of three more round trips.
    """

    _has_own_session = False
    _check_has_failed = False

    async def set_up(self) -> None:
        await self.set_isolation_level(assumptions.ISOLATION)
        greeted_by = self.info.backend_pid
        self._has_own_session = await self._first(_SET_UP_OWN_SESSION, [greeted_by]) is not None
        if self._has_own_session:
            self.prepare_threshold = 0  # each statement is parsed and planned only once

    async def row(self, sql: str, arguments: Sequence[Any]) -> tuple[Any, ...]:
        if self._has_own_session:
            row = await self._first(sql, arguments)
        else:
            row = await self._through_pooler(sql, arguments)
        assert row is not None
        return row

    async def _through_pooler(self, sql: str, arguments: Sequence[Any]) -> tuple[Any, ...] | None:
        if not self._check_has_failed:
            # Postgres tests a condition that names no column first, and runs nothing if it fails.
            checked = f"SELECT * FROM ({sql}) AS asked WHERE {assumptions.HOLD_FOR_ONE_STATEMENT}"
            if (row := await self._first(checked, arguments)) is not None:
                return row
            self._check_has_failed = True
        async with self.transaction():
            await self.execute(_SET_UP_TRANSACTION)
            return await self._first(sql, arguments)

    async def _first(self, sql: str, arguments: Sequence[Any]) -> tuple[Any, ...] | None:
        return await (await self._kept_cursor.execute(sql, arguments)).fetchone()

    @cached_property
    def _kept_cursor(self) -> psycopg.AsyncCursor[Any]:
        """A cursor that repeats its statement keeps its adapters, which are costly to set up.

        Binary results are the same whatever the session's styles.
        """
        return self.cursor(binary=True)

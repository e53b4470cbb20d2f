"""How to connect to Postgres, so that poolers work and no answer is awaited for ever."""

import time
from contextvars import ContextVar
from typing import Any

import psycopg
from psycopg.conninfo import conninfo_to_dict

from requite.errors import InvalidInput

# How long a statement may wait for one lock. The API sets it for each attempt at a request.
lock_wait_seconds: ContextVar[float] = ContextVar("lock_wait_seconds", default=10)

ANSWER_SECONDS = 10  # how long a server may be silent, beyond the time allowed for its statement
# After this long without a statement, the client is taken to have vanished, and loses its locks.
IDLE_SECONDS = 30

_DEFAULTS: dict[str, Any] = {
    "application_name": "requite",
    "client_encoding": "utf8",
    # Without these, a server that vanishes holds its callers for as long as TCP cares to retry.
    "connect_timeout": 3,
    "keepalives_idle": 10,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 25_000,  # ms; keepalives do not run while sent data is unacknowledged
}


def arguments(url: str) -> dict[str, Any]:
    """For psycopg's `connect`. What the URL says outranks the defaults."""
    plain = url.replace("postgresql+psycopg://", "postgresql://", 1)
    try:
        given = conninfo_to_dict(plain)
    except psycopg.ProgrammingError:
        # The driver's message would quote the password.
        raise InvalidInput(
            "REQUITE_DATABASE_URL is not a postgresql:// URL: write it as "
            "postgresql://user:password@host/database, with only libpq's options after a `?`, "
            "and percent-encode the password"
        ) from None
    if "," in str(given.get("host", "")):
        given.setdefault("target_session_attrs", "read-write")  # of several hosts, the primary
    # A prepared statement belongs to a session, and a pooler shares each session among clients.
    return _DEFAULTS | given | {"prepare_threshold": None}


def milliseconds(seconds: float) -> str:
    """As a value for one of Postgres's timeouts, to which 0 would mean none."""
    return str(max(round(seconds * 1000), 1))


class Silent(psycopg.OperationalError):
    """The connection is open, but no answer comes: the server is frozen, or a pooler has none."""


def _give_up_if_silent(
    connection: psycopg.BaseConnection[Any], error: psycopg.Error, deadline: float
) -> None:
    """An error that the server sent has a state. One that comes at the deadline without is ours."""
    if error.sqlstate is None and time.monotonic() >= deadline:
        connection.pgconn.finish()
        raise Silent("no answer came in time") from None


class BoundedConnection(psycopg.Connection[Any]):
    """psycopg has no setting for this, but every exchange with the server passes `wait`."""

    answer_seconds: float = ANSWER_SECONDS

    def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        seconds = timeout or self.answer_seconds
        deadline = time.monotonic() + seconds
        try:
            return super().wait(gen, interval, seconds)
        except psycopg.OperationalError as error:
            _give_up_if_silent(self, error, deadline)
            raise


class BoundedAsyncConnection(psycopg.AsyncConnection[Any]):
    async def wait(self, gen: Any, interval: float = 0.1, timeout: float | None = None) -> Any:
        seconds = timeout or ANSWER_SECONDS
        deadline = time.monotonic() + seconds
        try:
            return await super().wait(gen, interval, seconds)
        except psycopg.OperationalError as error:
            _give_up_if_silent(self, error, deadline)
            raise

"""The advisory locks, each held until its transaction ends."""

from enum import IntEnum

from sqlalchemy import Connection

from app.store import query

# A lock's first key, which keeps clear of other programs that share the database.
_NAMESPACE = 0x52455155  # "REQU" in ASCII; the second key is a `Lock`
_REMOVALS = 0x52455152  # "REQR"; the second key is a market's
_PICKS = 0x52455150  # "REQP"; likewise. `sql/add_picks.sql` takes it.


class Lock(IntEnum):
    MIGRATION = 1
    FEED = 2
    # For starting a job of a kind that runs one at a time.
    LONE_JOB = 4
    WEBHOOK = 5
    KEPT_BLOCKS = 6


def take(connection: Connection, lock: Lock) -> None:
    sql = "SELECT pg_advisory_xact_lock(%(namespace)s, %(lock)s)"
    query.execute(connection, sql, namespace=_NAMESPACE, lock=int(lock))


def try_to_take(connection: Connection, lock: Lock) -> bool:
    sql = "SELECT pg_try_advisory_xact_lock(%(namespace)s, %(lock)s)"
    return query.value(connection, sql, namespace=_NAMESPACE, lock=int(lock))


def begin_removal(connection: Connection, market_key: int) -> None:
    """For erasing a market's users or moving them out. Take it before any row's lock.

    Two removals at once would meet in their pairs in opposite orders.
    """
    sql = "SELECT pg_advisory_xact_lock(%(namespace)s, %(market)s)"
    query.execute(connection, sql, namespace=_REMOVALS, market=market_key)


def prevent_removal(connection: Connection, market_key: int) -> None:
    """Nobody is erased from the market or moved out of it, though no user's row is locked."""
    sql = "SELECT pg_advisory_xact_lock_shared(%(namespace)s, %(market)s)"
    query.execute(connection, sql, namespace=_REMOVALS, market=market_key)

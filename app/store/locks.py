"""The advisory locks, each held until its transaction ends."""

from enum import IntEnum

from sqlalchemy import Connection, func, select

_NAMESPACE = 0x52455155  # keeps clear of other programs that share the database


class Lock(IntEnum):
    MIGRATION = 1
    MATCH_FEED = 2
    # For erasing and moving users. Two at once would meet in their pairs in opposite orders.
    REMOVAL = 3
    LONE_JOB = 4


def take(connection: Connection, lock: Lock, *, shared: bool = False) -> None:
    function = func.pg_advisory_xact_lock_shared if shared else func.pg_advisory_xact_lock
    connection.execute(select(function(_NAMESPACE, int(lock))))

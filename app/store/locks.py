"""The advisory locks, each held until its transaction ends."""

from enum import IntEnum

from sqlalchemy import Connection, func, select

_NAMESPACE = 0x52455155  # keeps clear of other programs that share the database


class Lock(IntEnum):
    MIGRATION = 1
    MATCH_FEED = 2
    REMOVAL = 3  # two removals would meet in their shared pairs in opposite orders
    LONE_JOB = 4


def take(connection: Connection, lock: Lock) -> None:
    connection.execute(select(func.pg_advisory_xact_lock(_NAMESPACE, int(lock))))

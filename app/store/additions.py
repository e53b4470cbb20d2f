"""What is recorded when profiles are added to a batch. The caller has locked the users."""

from sqlalchemy import Connection

from app.store import query
from requite.model.arrays import Ints


def mark_replaced(
    connection: Connection, market_key: int, period: int, user_key: int, profile_keys: Ints
) -> None:
    sql = """UPDATE batches SET replaced = replaced || %(keys)s
        WHERE user_key = %(user)s AND period = %(period)s AND market_key = %(market)s"""
    query.execute(
        connection, sql, market=market_key, period=period, user=user_key, keys=profile_keys
    )


def count_times_added(connection: Connection, period: int, profile_keys: Ints) -> None:
    sql = """UPDATE users SET added_in = %(period)s,
            times_added = CASE WHEN added_in = %(period)s THEN times_added + 1 ELSE 1 END
        WHERE key = ANY (%(keys)s)"""
    query.execute(connection, sql, period=period, keys=profile_keys)


def added_for(connection: Connection, user_key: int, request_key: str | None) -> int | None:
    """How many profiles an earlier request with this Idempotency-Key added, if there was one."""
    sql = "SELECT added FROM batch_requests WHERE user_key = %(user)s AND request_key = %(request)s"
    return query.value(connection, sql, user=user_key, request=request_key)


def record(connection: Connection, user_key: int, request_key: str | None, added: int) -> bool:
    """False if the request's Idempotency-Key is recorded already, or the user is gone."""
    if request_key is None:
        return True
    sql = """INSERT INTO batch_requests (user_key, request_key, added)
        SELECT key, %(request)s, %(added)s FROM users WHERE key = %(user)s FOR KEY SHARE
        ON CONFLICT DO NOTHING"""
    return bool(query.execute(connection, sql, user=user_key, request=request_key, added=added))

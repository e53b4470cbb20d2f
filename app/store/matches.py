"""Whether a match stands, and telling the feed when that changes.

A match that a block, a hiding or a ban has stood against from the start is `secret`, and nobody has
heard of it. Any other has `ended` while a block, an unmatch or a ban stands between its two users.
"""

from sqlalchemy import Connection

from app.store import feed, query
from app.store.fragments import not_banned, not_blocked, was_told
from requite.model.arrays import Ints

OF_PAIR = "low_key = least(%(user)s, %(other)s) AND high_key = greatest(%(user)s, %(other)s)"

_REASON_TO_END = f"""coalesce(
    (SELECT max(kind) FROM blocks  -- an unmatch, which is for good, before a block
     WHERE (user_key, other_key) IN ((low_key, high_key), (high_key, low_key))),
    CASE WHEN NOT {not_banned("low_key", "high_key")} THEN 'ban' END)"""


def review(
    connection: Connection,
    user_keys: list[int],
    other_key: int | None = None,
    *,
    is_import: bool = False,
) -> None:
    """After a change of what stands between these locked users and everyone, or one other.

    What an import does to the matches of the past stays out of the feed.
    """
    with_other = "true" if other_key is None else "%(other)s IN (low_key, high_key)"
    theirs = f"(low_key = ANY (%(keys)s) OR high_key = ANY (%(keys)s)) AND {with_other}"
    given = {"keys": user_keys, "other": other_key}
    # Were both of a pair let back at once, each would otherwise find the other still in the way.
    sql = f"SELECT FROM matches WHERE {theirs} ORDER BY low_key, high_key FOR NO KEY UPDATE"
    if not query.execute(connection, sql, **given):
        return
    sql = f"""UPDATE matches SET secret = false
        WHERE {theirs} AND secret AND {not_blocked("low_key", "high_key")}
          AND NOT EXISTS (
              SELECT FROM users WHERE key IN (low_key, high_key) AND (hidden OR banned))"""
    query.execute(connection, sql, **given)
    sql = f"""WITH changed AS (
            UPDATE matches SET ended = NOT ended
            WHERE {theirs} AND NOT secret AND ended = ({_REASON_TO_END} IS NULL)
            RETURNING *, {_REASON_TO_END} AS reason)
        INSERT INTO feed_events (type, reason, user_key, profile_key, market_key, period, at)
        SELECT CASE WHEN ended THEN 'match.ended' ELSE 'match.restored' END, reason,
            low_key, high_key, market_key,
            coalesce((SELECT m.period FROM markets m WHERE m.key = market_key), 0),
            clock_timestamp()
        FROM changed WHERE NOT (historical AND %(is_import)s) ORDER BY low_key, high_key"""
    query.execute(connection, sql, is_import=is_import, **given)


def release_held(
    connection: Connection, user_keys: list[int], other_key: int | None = None
) -> None:
    """As `review`, where the change may also let events through that were held."""
    review(connection, user_keys, other_key)
    feed.look_again(connection, user_keys, other_key)


def lock_for_erasure(connection: Connection, user_keys: Ints) -> None:
    """Locks these locked users' matches and events, in the order in which `release_held` does.

    Each of those rows has a second user, whose lock is not held, and who may be being unhidden.
    """
    for table, one, other, order in (
        ("matches", "low_key", "high_key", "low_key, high_key"),
        ("feed_events", "user_key", "profile_key", "key"),
    ):
        sql = f"""SELECT count(*) FROM (
            SELECT FROM {table} WHERE {one} = ANY (%(keys)s) OR {other} = ANY (%(keys)s)
            ORDER BY {order} FOR UPDATE) AS locked"""
        query.execute(connection, sql, keys=user_keys)


def exists(connection: Connection, user_key: int, other_key: int, *, openly: bool) -> bool:
    """With `openly`, it counts only if the user could ever see it, and then even if dissolved."""
    sql = f"""SELECT EXISTS (SELECT FROM matches WHERE {OF_PAIR} AND NOT (secret AND %(openly)s))
        OR (%(openly)s AND {was_told("%(user)s", "%(other)s")})"""
    return query.value(connection, sql, user=user_key, other=other_key, openly=openly)

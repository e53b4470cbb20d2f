"""The feed of new matches.

A match gets its position not when it is made but when a reader first sees it committed, under
a lock. So positions appear strictly in order, and a cursor cannot pass a match that commits late.
"""

from collections.abc import Sequence

from sqlalchemy import Connection, RowMapping, text

from app.store.fragments import unhidden
from app.store.locks import Lock, take

_VISIBLE = unhidden("m.low_key", "m.high_key")
# Restoring a backup rewinds the sequence but not the readers' cursors, so it follows the clock.
_CATCH_UP = """SELECT setval('match_positions', greatest(
    last_value, CAST(extract(epoch FROM clock_timestamp()) * 1e6 AS bigint)
)) FROM match_positions"""


def read(connection: Connection, after: int, limit: int) -> Sequence[RowMapping]:
    take(connection, Lock.MATCH_FEED)
    connection.execute(text(_CATCH_UP))
    number = f"""UPDATE matches SET position = fresh.position FROM (
            SELECT low_key, high_key, nextval('match_positions') AS position FROM (
                SELECT low_key, high_key FROM matches m
                WHERE position IS NULL AND NOT historical AND {_VISIBLE}
                ORDER BY at LIMIT :limit FOR NO KEY UPDATE SKIP LOCKED) AS unannounced
        ) AS fresh WHERE matches.low_key = fresh.low_key AND matches.high_key = fresh.high_key"""
    connection.execute(text(number), {"limit": limit})
    query = f"""SELECT m.position, least(a.id, b.id) AS user_a, greatest(a.id, b.id) AS user_b,
            markets.name AS market, m.period, m.at
        FROM matches m JOIN users a ON a.key = m.low_key JOIN users b ON b.key = m.high_key
        LEFT JOIN markets ON markets.key = m.market_key
        WHERE m.position > :after AND {_VISIBLE} ORDER BY m.position LIMIT :limit"""
    return connection.execute(text(query), {"after": after, "limit": limit}).mappings().all()

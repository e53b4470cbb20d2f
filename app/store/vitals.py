"""Signs of life in markets. Each is one look in an index, so a page can ask for all markets."""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query


@dataclass(frozen=True)
class Vitals:
    market_key: int
    has_users: bool
    has_visible_users: bool  # neither paused, hidden nor banned
    has_potentials: bool
    is_silent: bool  # batches have been out for a day, and no swipe has come in that time


def read(connection: Connection, market_keys: list[int]) -> dict[int, Vitals]:
    """By market key."""
    sql = """SELECT m.key AS market_key,
            EXISTS (SELECT FROM users WHERE market_key = m.key) AS has_users,
            EXISTS (SELECT FROM users WHERE market_key = m.key AND NOT (paused OR hidden OR banned))
                AS has_visible_users,
            EXISTS (SELECT FROM potentials WHERE market_key = m.key) AS has_potentials,
            yesterday.period IS NOT NULL AND NOT EXISTS (
                SELECT FROM evaluations
                WHERE market_key = m.key AND period >= yesterday.period AND NOT historical
            ) AS is_silent
        FROM markets m LEFT JOIN LATERAL (
            SELECT period FROM runs WHERE market_key = m.key AND status = 'published'
                AND finished_at < now() - interval '1 day' ORDER BY period DESC LIMIT 1
        ) AS yesterday ON true
        WHERE m.key = ANY (%(keys)s)"""
    found = query.rows(connection, Vitals, sql, keys=market_keys)
    return {one.market_key: one for one in found}

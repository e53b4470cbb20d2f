"""Storing promotions. A super like's is added by `sql/apply_evaluation.sql`."""

from sqlalchemy import Connection

from app.store import query
from requite.model.arrays import Ints
from requite.model.batches import Reason
from requite.model.promotions import Promotions


def write(connection: Connection, market_key: int, keys: Ints, promotions: Promotions) -> None:
    """As `batches.write`."""
    sql = """INSERT INTO promotions
            (user_key, profile_key, reason, period, like_chance, back_chance, lot, market_key)
        SELECT *, %(market)s FROM unnest(
            %(viewers)s, %(profiles)s, %(reason)s, %(period)s,
            %(like_chance)s, %(back_chance)s, %(lot)s
        ) AS given (viewer, profile)
        WHERE (SELECT market_key FROM users WHERE key = viewer) = %(market)s
          AND (SELECT market_key FROM users WHERE key = profile) = %(market)s
        ON CONFLICT DO NOTHING"""
    if len(promotions):
        ends = {"viewers": keys[promotions.viewer], "profiles": keys[promotions.profile]}
        query.execute(connection, sql, market=market_key, **ends, **vars(promotions))


def give_places(connection: Connection, user_key: int) -> None:
    """For a batch that a search has just made. `serve_batch` sees to any other."""
    sql = """SELECT promote(me, m, NULL) FROM users me JOIN markets m ON m.key = me.market_key
        WHERE me.key = %(user)s"""
    query.execute(connection, sql, user=user_key)


def drop_spent(connection: Connection, market_key: int, period: int) -> None:
    """Those of earlier periods, but for super likes that may yet lead. Boosts keep the count."""
    sql = f"""WITH spent AS (
            DELETE FROM promotions p WHERE market_key = %(market)s AND period < %(period)s AND (
                taken OR reason <> {Reason.SUPER_LIKE:d} OR EXISTS (
                    SELECT FROM evaluations e WHERE e.user_key = p.user_key
                    AND e.profile_key = p.profile_key AND e.liked OFFSET 0))
            RETURNING *)
        UPDATE boosts SET shows = shows + delivered.count FROM (
            SELECT profile_key, count(*) FROM spent WHERE taken AND reason = {Reason.BOOST:d}
            GROUP BY profile_key
        ) AS delivered WHERE user_key = delivered.profile_key"""
    query.execute(connection, sql, market=market_key, period=period)


def drop_unpublished(connection: Connection, market_key: int, period: int) -> None:
    """What the parts of a run have written, if it fails."""
    sql = "DELETE FROM promotions WHERE market_key = %(market)s AND period = %(period)s"
    query.execute(connection, sql, market=market_key, period=period)


def drop_of_user(connection: Connection, user_key: int) -> None:
    """When they move to another market."""
    for end in ("user_key", "profile_key"):
        query.execute(connection, f"DELETE FROM promotions WHERE {end} = %(user)s", user=user_key)

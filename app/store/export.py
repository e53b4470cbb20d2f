"""A market's rows, as the bulk routes take them back.

Pairs with a user who has moved away are left out, as are blocks of ids that nobody has.
"""

from collections.abc import Generator
from contextlib import closing

from sqlalchemy import Connection

from app.store import query, vectors
from app.store.fragments import is_super, within_market
from app.store.users import WHOLE_PROFILE

# Few enough to hold in memory, and enough to make the round trips cheap.
ROWS_PER_CHUNK = 5000

_QUERIES = {
    # In order, so that equal markets give equal files. OFFSET 0 stops the planner from walking all
    # markets' users by id to save the sort.
    "users": f"""SELECT * FROM (
        SELECT u.id, {WHOLE_PROFILE} FROM users u {vectors.JOINED}
        WHERE u.market_key = %(market)s OFFSET 0
    ) AS members ORDER BY id""",
    # A waiting pair is listed too, for the chance of its answer.
    "potentials": f"""SELECT a.id AS user_a, b.id AS user_b,
            pair.low_likes_high AS a_likes_b, pair.high_likes_low AS b_likes_a
        FROM {within_market("potentials", "low_key", "high_key")}
        WHERE pair.market_key = %(market)s
        UNION ALL SELECT a.id, b.id, pair.chance,
            (SELECT chance FROM evaluations
             WHERE user_key = pair.profile_key AND profile_key = pair.user_key)
        FROM {within_market("backlogs", "user_key", "profile_key")}""",
    "evaluations": f"""SELECT a.id AS user_id, b.id AS profile_id,
            CASE WHEN pair.liked THEN 'like' ELSE 'dislike' END AS decision, pair.at,
            pair.liked AND {is_super("pair.user_key", "pair.profile_key")} AS super
        FROM {within_market("evaluations", "user_key", "profile_key")}""",
    "blocks": f"""SELECT a.id AS user_id, b.id AS other_id, pair.kind
        FROM {within_market("blocks", "user_key", "other_key")}""",
    # With the periods that are left, since a folder begins before its first.
    "boosts": """SELECT u.id AS user_id, factor, last_period - greatest(m.period, 1) + 1 AS periods
        FROM boosts JOIN users u ON u.key = user_key JOIN markets m ON m.key = u.market_key
        WHERE m.key = %(market)s AND last_period >= greatest(m.period, 1)""",
}


def chunks(connection: Connection, market_key: int) -> Generator[tuple[str, list[str]], None, None]:
    """Each table's name with some of its rows as JSON objects, without holding them all."""
    for table, rows in _QUERIES.items():
        sql = f"SELECT CAST(row_to_json(exported) AS text) FROM ({rows}) AS exported"
        with closing(query.stream(connection, ROWS_PER_CHUNK, sql, market=market_key)) as parts:
            for part in parts:
                yield table, part

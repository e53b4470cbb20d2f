"""A market's rows, as the bulk routes take them back."""

from collections.abc import Iterator

from sqlalchemy import Connection, text

from app.store.fragments import within_market
from app.store.users import PROFILE_COLUMNS

_ROWS_PER_CHUNK = 5000


_QUERIES = {
    "users": f"SELECT id, {', '.join(PROFILE_COLUMNS)} FROM users WHERE market_key = :market",
    # A waiting pair is listed too, for the chance of its answer.
    "potentials": f"""SELECT a.id AS user_a, b.id AS user_b,
            t.low_likes_high AS a_likes_b, t.high_likes_low AS b_likes_a
        FROM {within_market("potentials", "low_key", "high_key")}
        WHERE t.market_key = :market
        UNION ALL SELECT a.id, b.id, t.chance,
            (SELECT chance FROM evaluations
             WHERE user_key = t.profile_key AND profile_key = t.user_key)
        FROM {within_market("backlogs", "user_key", "profile_key")}""",
    "evaluations": f"""SELECT a.id AS user_id, b.id AS profile_id,
            CASE WHEN t.liked THEN 'like' ELSE 'dislike' END AS decision, t.at
        FROM {within_market("evaluations", "user_key", "profile_key")}""",
    "blocks": f"""SELECT a.id AS user_id, b.id AS other_id, t.kind
        FROM {within_market("blocks", "user_key", "other_key")}""",
}


def chunks(connection: Connection, market_key: int) -> Iterator[tuple[str, list[str]]]:
    """Each table's name with some of its rows as JSON objects, without holding them all."""
    for table, query in _QUERIES.items():
        statement = text(f"SELECT CAST(row_to_json(r) AS text) FROM ({query}) AS r")
        options = {"yield_per": _ROWS_PER_CHUNK}
        with connection.execute(
            statement, {"market": market_key}, execution_options=options
        ) as rows:
            for part in rows.scalars().partitions(_ROWS_PER_CHUNK):
                yield table, list(part)

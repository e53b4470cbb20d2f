"""A token's blocks of ids that nobody has.

They are listed like any other, or the list would tell a token which ids exist. They become real
blocks if a user with that id is added.
"""

from collections.abc import Collection

from sqlalchemy import Connection

from app.store import query


def add(connection: Connection, user_key: int, other_id: str) -> None:
    sql = """INSERT INTO early_blocks (user_key, other_id) VALUES (%(user)s, %(other)s)
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, user=user_key, other=other_id)


def lift(connection: Connection, user_key: int, other_id: str) -> bool:
    """Whether the user had blocked that id."""
    sql = "DELETE FROM early_blocks WHERE user_key = %(user)s AND other_id = %(other)s"
    return bool(query.execute(connection, sql, user=user_key, other=other_id))


def count_with_real_ones(connection: Connection, user_key: int) -> int:
    sql = """SELECT (SELECT count(*) FROM early_blocks WHERE user_key = %(user)s)
        + (SELECT count(*) FROM blocks WHERE user_key = %(user)s AND kind = 'block')"""
    return query.value(connection, sql, user=user_key)


def make_real(connection: Connection, new_ids: Collection[str]) -> None:
    """For users who have just been added.

    A block and its user that are written at the same time cannot see each other. So both writers
    call this once more after their commit, and the later of the two finds both.
    """
    sql = """WITH early AS (
            DELETE FROM early_blocks USING users other
            WHERE other_id = ANY (%(ids)s) AND other.id = other_id RETURNING user_key, other.key)
        INSERT INTO blocks (user_key, other_key, kind)
        SELECT user_key, key, 'block' FROM early ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, ids=list(new_ids))

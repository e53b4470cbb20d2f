"""Queries on blocks and unmatches."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from app.store import feed, query
from app.store.fragments import not_blocked, was_told
from requite.model.arrays import Ints

Kind = Literal["block", "unmatch"]

_THEIR_MATCH = "low_key = least(%(user)s, %(other)s) AND high_key = greatest(%(user)s, %(other)s)"


class Block(NamedTuple):
    user_key: int  # who made it
    other_key: int
    kind: Kind


def add(connection: Connection, blocks: Sequence[Block]) -> None:
    """The caller has locked the users."""
    sql = """INSERT INTO blocks (user_key, other_key, kind)
        SELECT * FROM unnest(
            CAST(%(users)s AS integer[]), CAST(%(others)s AS integer[]), CAST(%(kinds)s AS text[]))
        ON CONFLICT DO NOTHING"""
    query.execute(
        connection,
        sql,
        users=[block.user_key for block in blocks],
        others=[block.other_key for block in blocks],
        kinds=[block.kind for block in blocks],
    )


def lift(connection: Connection, user_key: int, other_key: int) -> None:
    sql = """DELETE FROM blocks
        WHERE user_key = %(user)s AND other_key = %(other)s AND kind = 'block'"""
    if query.execute(connection, sql, user=user_key, other=other_key):
        release_held(connection, [user_key], other_key)


def release_held(
    connection: Connection, user_keys: list[int], other_key: int | None = None
) -> None:
    """After these locked users were unhidden, or one lifted their block of `other_key`."""
    _reveal_matches(connection, user_keys)
    feed.take_up(connection, user_keys, other_key)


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


def _reveal_matches(connection: Connection, user_keys: list[int]) -> None:
    """These users' secret matches come to light, unless a block or a hiding still holds them."""
    theirs = "secret AND (low_key = ANY (%(keys)s) OR high_key = ANY (%(keys)s))"
    # Were both of a pair unhidden at once, each would otherwise find the other still hidden.
    sql = f"SELECT FROM matches WHERE {theirs} ORDER BY low_key, high_key FOR NO KEY UPDATE"
    if query.execute(connection, sql, keys=user_keys):
        sql = f"""UPDATE matches SET secret = false
            WHERE {theirs} AND {not_blocked("low_key", "high_key")}
              AND NOT EXISTS (SELECT FROM users WHERE key IN (low_key, high_key) AND hidden)"""
        query.execute(connection, sql, keys=user_keys)


def have_matched(connection: Connection, user_key: int, other_key: int, *, openly: bool) -> bool:
    """With `openly`, a match counts only if the user could ever see it."""
    sql = f"""SELECT EXISTS (SELECT FROM matches WHERE {_THEIR_MATCH}
        AND (NOT secret OR NOT %(openly)s OR {was_told("%(user)s", "%(other)s")}))"""
    return query.value(connection, sql, user=user_key, other=other_key, openly=openly)

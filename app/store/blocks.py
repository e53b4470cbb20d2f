"""Queries on blocks and unmatches."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sqlalchemy import Connection

from app.store import matches, query

Kind = Literal["block", "unmatch"]


class Block(NamedTuple):
    user_key: int  # who made it
    other_key: int
    kind: Kind


def add(connection: Connection, blocks: Sequence[Block], *, is_import: bool = False) -> None:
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
    only_other = blocks[0].other_key if len(blocks) == 1 else None
    matches.review(
        connection, [block.user_key for block in blocks], only_other, is_import=is_import
    )


def lift(connection: Connection, user_key: int, other_key: int) -> None:
    sql = """DELETE FROM blocks
        WHERE user_key = %(user)s AND other_key = %(other)s AND kind = 'block'"""
    if query.execute(connection, sql, user=user_key, other=other_key):
        matches.release_held(connection, [user_key], other_key)

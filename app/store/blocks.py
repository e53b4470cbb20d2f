"""Queries on blocks and unmatches."""

from collections.abc import Sequence
from typing import Literal

from sqlalchemy import Connection, select
from sqlalchemy.dialects.postgresql import insert

from app.store.tables import blocks, matches

Kind = Literal["block", "unmatch"]


def add(connection: Connection, rows: Sequence[tuple[int, int, Kind]]) -> None:
    """Rows are the maker's key, the other's key and the kind. The users are locked."""
    if rows:
        named = [dict(zip(("user_key", "other_key", "kind"), row, strict=True)) for row in rows]
        connection.execute(insert(blocks).on_conflict_do_nothing(), named)


def _made(user_key: int, other_key: int) -> dict[str, object]:
    return {"user_key": user_key, "other_key": other_key, "kind": "block"}


def lift(connection: Connection, user_key: int, other_key: int) -> None:
    connection.execute(blocks.delete().filter_by(**_made(user_key, other_key)))


def has_blocked(connection: Connection, user_key: int, other_key: int) -> bool:
    query = select(blocks).filter_by(**_made(user_key, other_key))
    return connection.execute(query).first() is not None


def have_matched(connection: Connection, one: int, other: int) -> bool:
    query = select(matches.c.period).filter_by(low_key=min(one, other), high_key=max(one, other))
    return connection.execute(query).first() is not None

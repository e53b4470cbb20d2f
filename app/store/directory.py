"""What an operator looks up about users. Unlike a user's own lists, these hide nobody."""

import re
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, get_args

from sqlalchemy import Connection

from app.store import query
from app.store.blocks import Kind
from app.store.fragments import is_super

Status = Literal["", "paused", "hidden", "banned", "incognito"]  # any, or a flag


@dataclass(frozen=True)
class Entry:
    id: str
    market: str
    gender: str
    card: dict[str, Any] | None
    paused: bool
    hidden: bool
    banned: bool
    incognito: bool
    matches: int
    periods_away: int | None  # None if they have never come


@dataclass(frozen=True)
class Swipe:
    id: str
    card: dict[str, Any] | None
    liked: bool
    is_super: bool
    match: Literal["open", "held"] | None  # a block or a hiding holds it
    at: datetime | None  # None for history without a date


@dataclass(frozen=True)
class Block:
    id: str
    card: dict[str, Any] | None
    kind: Kind


def _in_any_case(text: str) -> str:
    """A regular expression. Under the C locale, Postgres itself knows the cases of ASCII only."""
    cases = (sorted({letter, letter.lower(), letter.upper()}) for letter in text)
    return "".join(f"(?:{'|'.join(map(re.escape, forms))})" for forms in cases)


def search(
    connection: Connection,
    text: str,
    market_key: int | None,
    status: Status,
    after: str,
    limit: int,
) -> list[Entry]:
    """Those with the text in their id or their card, in any case. In order of id."""
    conditions = ["u.id > %(after)s"]
    if market_key is not None:
        conditions.append("u.market_key = %(market)s")
    if status:
        conditions.append({flag: f"u.{flag}" for flag in get_args(Status)}[status])
    if text:
        conditions.append("""(u.id ~ %(pattern)s
            OR EXISTS (SELECT FROM json_each_text(u.card) WHERE value ~ %(pattern)s))""")
    sql = f"""SELECT u.id, m.name AS market, u.gender, u.card, u.paused, u.hidden, u.banned,
            u.incognito, u.matches,
            CASE WHEN u.visits > 0 THEN m.period - u.last_visit END AS periods_away
        FROM users u JOIN markets m ON m.key = u.market_key
        WHERE {" AND ".join(conditions)} ORDER BY u.id LIMIT %(limit)s"""
    return query.rows(
        connection,
        Entry,
        sql,
        pattern=_in_any_case(text),
        market=market_key,
        after=after,
        limit=limit,
    )


def genders(connection: Connection, market_key: int) -> list[str]:
    """The commonest first."""
    sql = """SELECT gender FROM users WHERE market_key = %(market)s
        GROUP BY gender ORDER BY count(*) DESC, gender"""
    return query.columns(connection, sql, market=market_key)["gender"]


def ids(connection: Connection, keys: list[int]) -> dict[int, str]:
    """By key, of those who have not been erased."""
    sql = "SELECT key, id FROM users WHERE key = ANY (%(keys)s)"
    found = query.columns(connection, sql, keys=keys)
    return dict(zip(found["key"], found["id"], strict=True))


def recent_swipes(connection: Connection, user_key: int, limit: int) -> list[Swipe]:
    """Newest first."""
    sql = f"""SELECT other.id, other.card, mine.liked, mine.at,
            {is_super("%(user)s", "other.key")} AS is_super, (
                SELECT CASE WHEN secret THEN 'held' ELSE 'open' END FROM matches
                WHERE low_key = least(%(user)s, other.key)
                    AND high_key = greatest(%(user)s, other.key)) AS match
        FROM evaluations mine JOIN users other ON other.key = mine.profile_key
        WHERE mine.user_key = %(user)s
        ORDER BY mine.period DESC, mine.at DESC NULLS LAST, other.id LIMIT %(limit)s"""
    return query.rows(connection, Swipe, sql, user=user_key, limit=limit)


def blocks(connection: Connection, user_key: int, *, received: bool) -> list[Block]:
    """Those that the user made, or those that others made against them."""
    me, other = ("other_key", "user_key") if received else ("user_key", "other_key")
    sql = f"""SELECT other.id, other.card, b.kind FROM blocks b
        JOIN users other ON other.key = b.{other} WHERE b.{me} = %(user)s ORDER BY other.id"""
    return query.rows(connection, Block, sql, user=user_key)

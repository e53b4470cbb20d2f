"""One user's lists. Each is ordered by the other user's id, and begins after the id `after`."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, TypeVar

from sqlalchemy import Connection

from app.store import query
from app.store.blocks import Kind
from app.store.fragments import not_blocked, was_told
from app.store.users import User
from requite.model.state import LONG_AGO

Item = TypeVar("Item")

_NOT_BLOCKED = not_blocked("%(user)s", "other.key")
_PERIOD = f"nullif(mine.period, {LONG_AGO}) AS period"


@dataclass(frozen=True)
class Match:
    id: str
    card: dict[str, Any] | None
    period: int | None  # None, like `at`, for history without a date
    at: datetime | None


@dataclass(frozen=True)
class WaitingLike:
    id: str
    card: dict[str, Any] | None


@dataclass(frozen=True)
class Potential:
    id: str
    like_chance: float | None  # as supplied: that the user likes them
    liked_chance: float | None  # and the reverse
    in_backlog: bool


@dataclass(frozen=True)
class PastEvaluation:
    id: str
    profile_id: str  # the same as `id`
    decision: Literal["like", "dislike"]
    period: int | None  # None, like `at`, for history without a date
    at: datetime | None
    historical: bool


@dataclass(frozen=True)
class OwnBlock:
    id: str
    kind: Kind


def _page(
    connection: Connection,
    build: Callable[..., Item],
    whole_list: str,
    user: User,
    after: str,
    limit: int | None,
) -> list[Item]:
    # OFFSET 0 stops the planner from walking all users in order of id to save a small sort.
    sql = f"""SELECT * FROM ({whole_list} OFFSET 0) AS items
        WHERE id > %(after)s ORDER BY id LIMIT %(limit)s"""
    return query.rows(
        connection, build, sql, user=user.key, market=user.market_key, after=after, limit=limit
    )


def matches(
    connection: Connection,
    user: User,
    after: str = "",
    limit: int | None = None,
    *,
    as_user: bool = False,
) -> list[Match]:
    told = was_told("%(user)s", "other.key") if as_user else "false"
    sql = f"""SELECT other.id, other.card, {_PERIOD}, mine.at FROM (
            SELECT high_key AS key, period, at, secret FROM matches WHERE low_key = %(user)s
            UNION ALL SELECT low_key, period, at, secret FROM matches WHERE high_key = %(user)s
        ) AS mine JOIN users other ON other.key = mine.key
        WHERE {_NOT_BLOCKED} AND (NOT mine.secret OR {told})"""
    return _page(connection, Match, sql, user, after, limit)


def backlog(
    connection: Connection, user: User, after: str = "", limit: int | None = None
) -> list[WaitingLike]:
    sql = """SELECT other.id, other.card
        FROM backlogs mine JOIN users other ON other.key = mine.profile_key
        WHERE mine.user_key = %(user)s AND like_stands(mine.user_key, mine.profile_key)"""
    return _page(connection, WaitingLike, sql, user, after, limit)


def potentials(
    connection: Connection, user: User, after: str = "", limit: int | None = None
) -> list[Potential]:
    """The open pairs, and the backlog."""
    sql = """SELECT other.id, mine.like_chance, mine.liked_chance, mine.in_backlog FROM (
            SELECT high_key AS key, low_likes_high AS like_chance,
                high_likes_low AS liked_chance, false AS in_backlog
            FROM potentials WHERE market_key = %(market)s AND low_key = %(user)s
            UNION ALL SELECT low_key, high_likes_low, low_likes_high, false
            FROM potentials WHERE high_key = %(user)s
            UNION ALL SELECT profile_key, chance, NULL, true
            FROM backlogs WHERE user_key = %(user)s
        ) AS mine JOIN users other ON other.key = mine.key
        JOIN users me ON me.key = %(user)s JOIN markets m ON m.key = %(market)s,
        obstacle_to(me, other, m.settings, m.period)
        WHERE obstacle IS NULL OR obstacle = 'paused'"""
    return _page(connection, Potential, sql, user, after, limit)


def history(
    connection: Connection, user: User, after: str = "", limit: int | None = None
) -> list[PastEvaluation]:
    sql = f"""SELECT other.id, other.id AS profile_id,
            CASE WHEN mine.liked THEN 'like' ELSE 'dislike' END AS decision,
            {_PERIOD}, mine.at, mine.historical
        FROM evaluations mine JOIN users other ON other.key = mine.profile_key
        WHERE mine.user_key = %(user)s"""
    return _page(connection, PastEvaluation, sql, user, after, limit)


def blocks(
    connection: Connection,
    user: User,
    after: str = "",
    limit: int | None = None,
    *,
    with_unmatches: bool = True,
) -> list[OwnBlock]:
    """Only those that the user made."""
    sql = """SELECT other.id, mine.kind
        FROM blocks mine JOIN users other ON other.key = mine.other_key
        WHERE mine.user_key = %(user)s"""
    if not with_unmatches:
        sql += " AND mine.kind = 'block'"
    sql += " UNION SELECT other_id, 'block' FROM early_blocks WHERE user_key = %(user)s"
    return _page(connection, OwnBlock, sql, user, after, limit)


def record_sightings(connection: Connection, user_key: int, ids: list[str]) -> None:
    """The user has seen these profiles in their backlog, so their token may evaluate them."""
    sql = """INSERT INTO sightings (user_key, profile_key)
        SELECT me.key, seen.key FROM users me, users seen
        WHERE me.key = %(user)s AND seen.id = ANY (%(ids)s) ORDER BY seen.key FOR KEY SHARE
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, user=user_key, ids=ids)

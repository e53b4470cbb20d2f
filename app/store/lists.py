"""One user's lists. Each is ordered by the other user's id or, where it has times, newest first."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, NamedTuple, TypeVar

from sqlalchemy import Connection

from app.store import query
from app.store.blocks import Kind
from app.store.fragments import is_super, not_banned, not_blocked, was_told
from app.store.users import User
from requite.model.users import LONG_AGO, VISITS_KEPT

Item = TypeVar("Item")

_NOT_BLOCKED = not_blocked("%(user)s", "other.key")
_PERIOD = f"nullif(mine.period, {LONG_AGO}) AS period"
_BACKLOG = """backlogs mine JOIN users other ON other.key = mine.profile_key
    WHERE mine.user_key = %(user)s AND like_stands(mine.user_key, mine.profile_key)"""
# None of this depends on what the other has done since, which a missing card would betray.
_HAS_MET = f"""EXISTS (SELECT FROM evaluations WHERE user_key = me.key AND profile_key = other.key)
    OR EXISTS (SELECT FROM sightings WHERE user_key = me.key AND profile_key = other.key)
    OR EXISTS (SELECT FROM batches b WHERE user_key = me.key AND other.key = ANY (profiles) AND (
        b.market_key <> me.market_key OR me.last_fetch - period >= {VISITS_KEPT}
        OR (period <= me.last_fetch AND (me.fetch_bits >> (me.last_fetch - period)) & 1 = 1)))"""


class Span(NamedTuple):
    """Which part of a list to read. By default it is all, in order of id."""

    after: str = ""  # the id of the item before
    limit: int | None = None
    newest_first: bool = False
    after_at: datetime | None = None  # that item's time, if it has one. Those without come last.


class Lengths(NamedTuple):
    backlog: int | None
    matches: int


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
    at: datetime | None
    super_like: bool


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
    super: bool


@dataclass(frozen=True)
class OwnBlock:
    id: str
    kind: Kind
    card: dict[str, Any] | None


WHOLE = Span()


def _page(
    connection: Connection, build: Callable[..., Item], whole_list: str, user: User, span: Span
) -> list[Item]:
    follows, order = "id > %(after)s", "id"
    if span.newest_first:
        time, last = "coalesce(at, '-infinity')", "coalesce(%(after_at)s::timestamptz, '-infinity')"
        follows = f"%(after)s = '' OR {time} < {last} OR ({time} = {last} AND {follows})"
        order = f"{time} DESC, id"
    # OFFSET 0 stops the planner from walking all users in order of id to save a small sort.
    sql = f"""SELECT * FROM ({whole_list} OFFSET 0) AS items
        WHERE {follows} ORDER BY {order} LIMIT %(limit)s"""
    return query.rows(
        connection, build, sql, user=user.key, market=user.market_key, **span._asdict()
    )


def _matches(*, as_user: bool) -> str:
    told = was_told("%(user)s", "other.key") if as_user else "false"
    return f"""(
            SELECT high_key AS key, period, at, secret FROM matches WHERE low_key = %(user)s
            UNION ALL SELECT low_key, period, at, secret FROM matches WHERE high_key = %(user)s
        ) AS mine JOIN users other ON other.key = mine.key
        WHERE {_NOT_BLOCKED} AND {not_banned("%(user)s", "other.key")}
          AND (NOT mine.secret OR {told})"""


def matches(
    connection: Connection, user: User, span: Span = WHOLE, *, as_user: bool = False
) -> list[Match]:
    sql = f"SELECT other.id, other.card, {_PERIOD}, mine.at FROM {_matches(as_user=as_user)}"
    return _page(connection, Match, sql, user, span)


def backlog(connection: Connection, user: User, span: Span = WHOLE) -> list[WaitingLike]:
    sql = f"""SELECT other.id, other.card, {is_super("other.key", "%(user)s")} AS super_like,
            (SELECT at FROM evaluations WHERE user_key = other.key AND profile_key = %(user)s)
        FROM {_BACKLOG}"""
    return _page(connection, WaitingLike, sql, user, span)


def counts(connection: Connection, user: User, *, as_user: bool) -> Lengths:
    """The lengths of those two lists, as far as the caller may see them."""
    may_see = user.profile.sees_likes or not as_user
    sql = f"""SELECT {f"(SELECT count(*) FROM {_BACKLOG})" if may_see else "NULL"} AS backlog,
        (SELECT count(*) FROM {_matches(as_user=as_user)}) AS matches"""
    return query.one(connection, Lengths, sql, user=user.key)


def potentials(connection: Connection, user: User, span: Span = WHOLE) -> list[Potential]:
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
    return _page(connection, Potential, sql, user, span)


def history(
    connection: Connection, user: User, span: Span = WHOLE, *, expired: bool = False
) -> list[PastEvaluation]:
    """The user's evaluations that stand, or else their passes that have `expired`."""
    sql = f"""SELECT other.id, other.id AS profile_id,
            CASE WHEN mine.liked THEN 'like' ELSE 'dislike' END AS decision, {_PERIOD}, mine.at,
            mine.historical, mine.liked AND {is_super("%(user)s", "other.key")} AS super
        FROM {"expired_passes" if expired else "evaluations"} mine
        JOIN users other ON other.key = mine.profile_key WHERE mine.user_key = %(user)s"""
    return _page(connection, PastEvaluation, sql, user, span)


def blocks(
    connection: Connection,
    user: User,
    span: Span = WHOLE,
    *,
    with_unmatches: bool = True,
    as_user: bool = False,
) -> list[OwnBlock]:
    """Only those that the user made. `as_user`, it has the cards only of people whom they met."""
    of_kind = "true" if with_unmatches else "mine.kind = 'block'"
    card = f"CASE WHEN {_HAS_MET} THEN other.card END" if as_user else "other.card"
    sql = f"""SELECT other.id, mine.kind, {card} AS card
        FROM blocks mine JOIN users other ON other.key = mine.other_key, users me
        WHERE mine.user_key = me.key AND me.key = %(user)s
          AND {of_kind}
        UNION ALL SELECT other_id, 'block', NULL FROM early_blocks WHERE user_key = %(user)s
          AND NOT EXISTS (SELECT FROM blocks JOIN users ON key = other_key
                          WHERE user_key = %(user)s AND id = other_id AND kind = 'block')"""
    return _page(connection, OwnBlock, sql, user, span)


def record_sightings(connection: Connection, user_key: int, ids: list[str]) -> None:
    """The user has seen these profiles in their backlog, so their token may evaluate them."""
    sql = """INSERT INTO sightings (user_key, profile_key)
        SELECT me.key, seen.key FROM users me, users seen
        WHERE me.key = %(user)s AND seen.id = ANY (%(ids)s) ORDER BY seen.key FOR KEY SHARE
        ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, user=user_key, ids=ids)

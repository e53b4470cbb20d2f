"""The feed of events. `GET /events`, `GET /matches` and the webhook all read it.

An event is written in the transaction that causes it, but without a position. It gets one when a
reader first sees it committed, under a lock. So positions appear strictly in order, and a cursor
cannot pass an event that commits late.

An event is *held* while a block, a hiding or a ban keeps it quiet. It gets no position then, and is
set aside, so that it costs later readers nothing. Whoever lifts an obstacle calls `look_again`. If
a held event has a position already and a cursor passes over it, it loses that position, and so
comes again, under a new one, once the obstacle is lifted.

A position is also a time: the microsecond, since 1970, at which it was given.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sqlalchemy import Connection

from app.store import query
from app.store.fragments import is_super
from app.store.locks import Lock, take

Type = Literal["batches.published", "like.received", "match.made", "match.ended", "match.restored"]

_AT_A_TIME = 2000  # events, so that nobody holds the lock for long

_THEIR_MATCH = """m.low_key = least(e.user_key, e.profile_key)
    AND m.high_key = greatest(e.user_key, e.profile_key)"""
# OFFSET 0 keeps the planner from reading all blocks into a hash, to test a few events.
_NO_BLOCK = """NOT EXISTS (
    SELECT FROM hidden_pairs h WHERE h.one = e.user_key AND h.other = e.profile_key OFFSET 0)"""
_NOT_HELD = f"""CASE e.type
    WHEN 'like.received' THEN (SELECT NOT (hidden OR banned) FROM users WHERE key = e.user_key)
        AND (SELECT NOT (hidden OR banned) FROM users WHERE key = e.profile_key) AND {_NO_BLOCK}
    WHEN 'match.made'
        THEN (SELECT NOT (m.secret OR m.ended) FROM matches m WHERE {_THEIR_MATCH}) AND {_NO_BLOCK}
    ELSE true END"""

_CLOCK = "CAST(extract(epoch FROM clock_timestamp()) * 1e6 AS bigint)"
# Restoring a backup rewinds the sequence but not the readers' cursors, so it follows the clock.
_CATCH_UP_WITH_CLOCK = f"""SELECT setval('feed_positions', greatest(last_value, {_CLOCK}))
    FROM feed_positions"""
_LOCK_WAITING = f"""SELECT key FROM feed_events WHERE position IS NULL AND NOT set_aside
    ORDER BY key LIMIT {_AT_A_TIME} FOR NO KEY UPDATE SKIP LOCKED"""
_GIVE_POSITIONS = f"""UPDATE feed_events
    SET position = fresh.position, set_aside = fresh.position IS NULL FROM (
        SELECT key, CASE WHEN {_NOT_HELD} THEN nextval('feed_positions') END AS position
        FROM (SELECT * FROM feed_events WHERE key = ANY (%(keys)s) ORDER BY key) AS e
    ) AS fresh WHERE feed_events.key = fresh.key"""

_SELECT = f"""SELECT e.position, e.type, e.at, e.period, e.reason,
        e.type = 'like.received' AND {is_super("e.user_key", "e.profile_key")} AS super_like,
        (SELECT name FROM markets WHERE key = e.market_key) AS market,
        (SELECT id FROM users WHERE key = e.user_key) AS user_id,
        (SELECT id FROM users WHERE key = e.profile_key) AS profile_id,
        (SELECT m.at FROM matches m WHERE e.type = 'match.made' AND {_THEIR_MATCH}) AS matched_at
    FROM feed_events e"""

# This table is now nearly empty and now very full, so its statistics are no guide.
_USE_INDEXES = """SELECT set_config(name, 'off', true) FROM unnest(ARRAY[
    'enable_seqscan', 'enable_bitmapscan', 'enable_hashjoin', 'enable_mergejoin', 'jit']) AS name"""


@dataclass(frozen=True)
class Event:
    position: int
    type: Type
    at: datetime  # when it was recorded
    period: int
    market: str | None  # None if it has been deleted
    user_id: str | None  # whose like it was, or else one of the match
    profile_id: str | None  # and of whom
    super_like: bool
    reason: str | None  # why a match has ended
    matched_at: datetime | None  # not `at`, if the backend dated the likes


@dataclass(frozen=True)
class Subscription:
    """Which events a reader follows."""

    only_matches: bool = False
    market_key: int | None = None

    @property
    def condition(self) -> str:
        of_type = "e.type = 'match.made'" if self.only_matches else "true"
        return of_type if self.market_key is None else f"{of_type} AND e.market_key = %(market)s"


def add_publication(connection: Connection, market_key: int, period: int) -> None:
    """The other events are added by `sql/apply_evaluation.sql` and `matches.review`."""
    sql = """INSERT INTO feed_events (type, market_key, period, at)
        VALUES ('batches.published', %(market)s, %(period)s, clock_timestamp())"""
    query.execute(connection, sql, market=market_key, period=period)


def forget_like(connection: Connection, user_key: int, profile_key: int) -> None:
    """It is withdrawn. If the other's like made a secret match of it, that like now waits."""
    pair = {"user": user_key, "profile": profile_key}
    sql = """DELETE FROM feed_events WHERE user_key = %(user)s AND profile_key = %(profile)s"""
    query.execute(connection, sql, **pair)
    sql = """UPDATE feed_events SET type = 'like.received'
        WHERE user_key = %(profile)s AND profile_key = %(user)s AND type = 'match.made'"""
    query.execute(connection, sql, **pair)


def drop_publications(connection: Connection, market_key: int) -> None:
    """A market's other events go with their users."""
    sql = "DELETE FROM feed_events WHERE user_key IS NULL AND market_key = %(market)s"
    query.execute(connection, sql, market=market_key)


def lock(connection: Connection) -> None:
    """Take it before `give_positions`, `read` and the pruning. Writers of events never need it."""
    take(connection, Lock.FEED)
    query.execute(connection, _USE_INDEXES)


def give_positions(connection: Connection) -> bool:
    """To some of the events that wait for one. Gives whether those were all."""
    # Two statements, so that the second sees every lifted obstacle whose `look_again` came before.
    if keys := query.columns(connection, _LOCK_WAITING)["key"]:
        query.execute(connection, _CATCH_UP_WITH_CLOCK)
        query.execute(connection, _GIVE_POSITIONS, keys=keys)
    return len(keys) < _AT_A_TIME


def look_again(connection: Connection, user_keys: list[int], other_key: int | None = None) -> None:
    """Has readers look again at these locked users' events, or only at those with one other.

    It locks all those events first. A reader sees the obstacle until this transaction ends, and
    could otherwise set one aside for good.
    """
    with_other = "true" if other_key is None else "%(other)s IN (user_key, profile_key)"
    theirs = f"(user_key = ANY (%(users)s) OR profile_key = ANY (%(users)s)) AND {with_other}"
    given = {"users": user_keys, "other": other_key}
    sql = f"SELECT FROM feed_events WHERE {theirs} ORDER BY key FOR NO KEY UPDATE"
    if not query.execute(connection, sql, **given):
        return
    sql = f"UPDATE feed_events SET set_aside = false WHERE {theirs} AND set_aside"
    query.execute(connection, sql, **given)
    # A like would be stale news after its match, so it is dropped.
    sql = f"""DELETE FROM feed_events e
        WHERE {theirs} AND position IS NULL AND type = 'like.received' AND EXISTS (
            SELECT FROM feed_events m
            WHERE m.user_key = e.profile_key AND m.profile_key = e.user_key
              AND m.type = 'match.made' AND m.position IS NOT NULL OFFSET 0)"""
    query.execute(connection, sql, **given)


def read(connection: Connection, selection: Subscription, after: int, limit: int) -> list[Event]:
    """Those that have a position and are not held."""
    chosen = f"e.position > %(after)s AND {selection.condition}"
    given = {"after": after, "market": selection.market_key}
    sql = f"{_SELECT} WHERE {chosen} AND {_NOT_HELD} ORDER BY e.position LIMIT %(limit)s"
    page = query.rows(connection, Event, sql, limit=limit, **given)
    if listed := [event.position for event in page]:
        passed_over = f"{chosen} AND e.position < %(last)s AND e.position <> ALL (%(listed)s)"
        sql = f"UPDATE feed_events e SET position = NULL WHERE {passed_over}"
        query.execute(connection, sql, last=listed[-1], listed=listed, **given)
    return page


def longest_wait(connection: Connection, after: int, got: list[int]) -> timedelta:
    """The age of the first event after the cursor, but for the positions that its reader `got`."""
    query.execute(connection, _USE_INDEXES)
    first = f"SELECT e.at FROM feed_events e WHERE {_NOT_HELD}"
    sql = f"""SELECT greatest(now() - least(
        ({first} AND e.position > %(after)s AND e.position <> ALL (%(got)s)
            ORDER BY e.position LIMIT 1),
        ({first} AND e.position IS NULL AND NOT e.set_aside ORDER BY e.key LIMIT 1)
    ), interval '0')"""
    return query.value(connection, sql, after=after, got=got)


def position_ago(connection: Connection, age: timedelta) -> int:
    return query.value(connection, f"SELECT {_CLOCK}") - age // timedelta(microseconds=1)


def prune(connection: Connection, after: int, up_to: int) -> int:
    """Deletes the first few events between these positions, and gives how far it came.

    Those of matches stay, because `GET /matches` lists every match, however old.
    """
    sql = f"""WITH old AS (
            SELECT key, type, position, market_key FROM feed_events
            WHERE position > %(after)s AND position <= %(up_to)s
            ORDER BY position LIMIT {_AT_A_TIME}
        ), gone AS (
            DELETE FROM feed_events WHERE key IN (SELECT key FROM old WHERE type <> 'match.made')
        ), noted AS (
            INSERT INTO prunings (market_key, last_event)
            SELECT key, (SELECT max(position) FROM old WHERE market_key = m.key) FROM markets m
            WHERE key = ANY (ARRAY(SELECT market_key FROM old)) FOR KEY SHARE
            ON CONFLICT (market_key) DO UPDATE SET last_event = excluded.last_event
        ) SELECT coalesce(max(position), %(after)s) FROM old"""
    return query.value(connection, sql, after=after, up_to=up_to)


def last_pruned(connection: Connection, market_key: int) -> int:
    """The position of the market's last event that was pruned, or 0."""
    sql = "SELECT last_event FROM prunings WHERE market_key = %(market)s"
    return query.value(connection, sql, market=market_key) or 0


def prune_held(connection: Connection, age: timedelta) -> None:
    """Deletes likes that are still held at this age."""
    sql = """DELETE FROM feed_events WHERE position IS NULL AND set_aside
        AND type = 'like.received' AND at < now() - %(age)s"""
    query.execute(connection, sql, age=age)

"""Writing and serving batches. What is served is decided in `sql/serve_batch.sql`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.fragments import not_blocked
from requite.day.places import Places
from requite.day.visibility import Obstacle
from requite.model.arrays import Ints
from requite.model.batches import Batches

_USERS_PER_WRITE = 100_000  # keeps the arrays of the largest batches below Postgres's 1 GB


class Served(NamedTuple):
    body: str | None  # the batch as JSON; None if there is no such user
    has_gaps: bool | None  # whether places may be due; None if the user is paused or banned


@dataclass(frozen=True)
class Show:
    """One profile in one of a user's batches, as it was planned."""

    market: str
    period: int
    id: str | None  # the profile's; None if it has been erased
    card: dict[str, Any] | None
    reason: int  # a `requite.model.batches.Reason`
    like_chance: float
    back_chance: float
    liked: bool | None  # None until the user evaluates it
    withheld: bool  # a block or a dislike may have kept it from ever being served


def slices_of(viewer: Ints, users: Ints) -> tuple[Ints, Ints]:
    """Each user's first and last place among rows by viewer, counted from 1 as Postgres does."""
    starts, ends = np.searchsorted(viewer, [users, users + 1]).astype(np.int32)
    return starts + 1, ends


def write(
    connection: Connection,
    market_key: int,
    period: int,
    keys: Ints,
    planned: Ints,
    sizes: Ints,
    batches: Batches,
) -> None:
    """One row for each of the `planned` users, empty or not.

    `planned` and `batches` hold ranks, `keys` has each rank's key, and `sizes` each batch's size.
    Users who have left the market get none, and the caller keeps the others from leaving until the
    commit.
    """
    sql = """INSERT INTO batches (user_key, period, market_key, size, from_run,
            profiles, reasons, like_chances, back_chances)
        SELECT viewer, %(period)s, %(market)s, size, true,
            (CAST(%(profiles)s AS integer[]))[first:last],
            (CAST(%(reasons)s AS integer[]))[first:last],
            (CAST(%(like_chances)s AS real[]))[first:last],
            (CAST(%(back_chances)s AS real[]))[first:last]
        FROM unnest(%(viewers)s, %(sizes)s, %(firsts)s, %(lasts)s)
            AS given (viewer, size, first, last)
        WHERE (SELECT market_key FROM users WHERE key = viewer) = %(market)s ORDER BY viewer
        ON CONFLICT DO NOTHING"""
    for start in range(0, len(planned), _USERS_PER_WRITE):
        viewers = planned[start : start + _USERS_PER_WRITE]
        theirs = batches[np.isin(batches.viewer, viewers)]
        firsts, lasts = slices_of(theirs.viewer, viewers)
        query.execute(
            connection,
            sql,
            market=market_key,
            period=period,
            viewers=keys[viewers],
            sizes=sizes[start : start + _USERS_PER_WRITE],
            firsts=firsts,
            lasts=lasts,
            profiles=keys[theirs.profile],
            reasons=theirs.reason,
            like_chances=theirs.like_chance,
            back_chances=theirs.back_chance,
        )


def look(connection: Connection, user_id: str, *, picking: bool = False) -> Served:
    """What a fetch would give, without counting a visit. It writes nothing unless `picking`."""
    sql = "SELECT * FROM serve_batch(%(id)s, visiting => false, picking => %(picking)s)"
    return query.one(connection, Served, sql, id=user_id, picking=picking)


def profiles_of(connection: Connection, user_key: int, market_key: int, period: int) -> Ints | None:
    """The keys in a batch, whatever has become of them. None if the user has no batch."""
    sql = """SELECT profiles FROM batches
        WHERE user_key = %(user)s AND period = %(period)s AND market_key = %(market)s"""
    keys = query.value(connection, sql, user=user_key, market=market_key, period=period)
    return None if keys is None else np.array(keys, np.int32)


def size_when_planned(connection: Connection, user_key: int) -> int | None:
    """The batch size for which the user's present batch, or their short list, was made."""
    sql = """SELECT size FROM (
            SELECT period, market_key, size FROM batches WHERE user_key = %(user)s
            UNION ALL
            SELECT period, market_key, cardinality(lots) FROM short_lists WHERE user_key = %(user)s
        ) AS made WHERE (market_key, period) = (
            SELECT m.key, m.period FROM markets m JOIN users me ON me.market_key = m.key
            WHERE me.key = %(user)s)"""
    return query.value(connection, sql, user=user_key)


def places(connection: Connection, user_key: int) -> Places:
    """Of the user's present batch. Its profiles are keys, and its viewer is 0."""
    sql = """SELECT 0 AS viewer, shown.key,
            CASE WHEN shown.key = 0 THEN 'own_block'  -- see `forget_settled`
                 WHEN shown.key = ANY (b.withdrawn) THEN 'swiped'
                 WHEN p.key IS NULL THEN 'gone' ELSE coalesce(obstacle, 'none') END AS obstacle,
            (shown.key = ANY (b.replaced)) IS TRUE AS replaced,
            (me.changed_in > p.changed_in) IS TRUE AS viewer_changed_last
        FROM users me JOIN markets m ON m.key = me.market_key
        JOIN batches b ON b.user_key = me.key AND b.period = m.period AND b.market_key = m.key
        CROSS JOIN unnest(b.profiles) WITH ORDINALITY AS shown (key, place)
        LEFT JOIN LATERAL (
            SELECT other.key, other.changed_in, obstacle FROM users other,
                obstacle_to(me, other, m.settings, m.period)
            WHERE other.key = shown.key OFFSET 0
        ) AS p ON true
        WHERE me.key = %(user)s ORDER BY place"""
    found = query.columns(connection, sql, user=user_key)
    found["obstacle"] = [Obstacle[name.upper()] for name in found["obstacle"]]
    return Places.of(*found.values())


def forget_settled(connection: Connection, user_key: int) -> None:
    """Before a user is erased: whoever has evaluated or blocked them has lost no place by it."""
    sql = """UPDATE batches SET profiles = array_replace(profiles, %(user)s, 0)
        WHERE period = (SELECT period FROM markets WHERE key = batches.market_key)
          AND %(user)s = ANY (profiles) AND user_key = ANY (ARRAY(
            SELECT user_key FROM evaluations WHERE profile_key = %(user)s
            UNION SELECT user_key FROM blocks WHERE other_key = %(user)s))"""
    query.execute(connection, sql, user=user_key)


def shows(connection: Connection, user_key: int, period: int | None = None) -> list[Show]:
    """The profiles in a user's batches, of one period or of all."""
    mine = """SELECT * FROM batches
        WHERE user_key = %(user)s AND period = coalesce(%(period)s, period)"""
    return _shows(connection, mine, user=user_key, period=period)


def if_picked_now(connection: Connection, user_key: int) -> list[Show] | None:
    """What the user would get of their short list. None if they have none."""
    lists = """short_lists list JOIN markets m ON (m.key, m.period) = (list.market_key, list.period)
        JOIN users me ON me.key = list.user_key AND me.key = %(user)s"""
    if not query.value(connection, f"SELECT true FROM {lists}", user=user_key):
        return None
    picked = f"SELECT picked.* FROM {lists}, pick(list, me, m) AS picked"
    return _shows(connection, picked, user=user_key)


def _shows(connection: Connection, batches: str, **parameters: Any) -> list[Show]:
    sql = f"""SELECT m.name AS market, b.period, p.id, p.card, s.reason, s.like_chance,
            s.back_chance, e.liked,
            NOT {not_blocked("b.user_key", "s.profile")} OR EXISTS (
                SELECT FROM evaluations WHERE user_key = s.profile AND profile_key = b.user_key
                AND NOT liked AND recorded_period < b.period) AS withheld
        FROM ({batches}) AS b JOIN markets m ON m.key = b.market_key
        CROSS JOIN unnest(b.profiles, b.reasons, b.like_chances, b.back_chances) WITH ORDINALITY
            AS s (profile, reason, like_chance, back_chance, place)
        LEFT JOIN users p ON p.key = s.profile
        LEFT JOIN evaluations e ON e.user_key = b.user_key AND e.profile_key = s.profile
        ORDER BY b.period, s.place"""
    return query.rows(connection, Show, sql, **parameters)

"""Writing and serving batches. What is served is decided in `sql/serve_batch.sql`."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.fast_lane import FastLane
from app.store.fragments import not_blocked
from requite.day.places import Due
from requite.model.arrays import Ints
from requite.model.batches import Batches


class Served(NamedTuple):
    body: str | None  # the batch as JSON; None if there is no such user
    never_filled: int
    to_replace: list[int] | None  # keys

    @property
    def due(self) -> Due:
        return Due(self.never_filled, np.array(self.to_replace or [], np.int32))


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


def write(
    connection: Connection,
    market_key: int,
    period: int,
    keys: Ints,
    planned: Ints,
    batches: Batches,
) -> int:
    """One row for each of the `planned` users, empty or not, unless they have one. Gives the count.

    `planned` and `batches` hold ranks, and `keys` has the key of each rank. Users who have left
    the market get none, and the caller keeps the others from leaving until the commit.
    """
    # The shows are in order of viewer, so each batch is a slice. Postgres counts it from 1.
    sql = """INSERT INTO batches
            (user_key, period, market_key, profiles, reasons, like_chances, back_chances)
        SELECT viewer, %(period)s, %(market)s,
            (CAST(%(profiles)s AS integer[]))[first:last],
            (CAST(%(reasons)s AS integer[]))[first:last],
            (CAST(%(like_chances)s AS real[]))[first:last],
            (CAST(%(back_chances)s AS real[]))[first:last]
        FROM unnest(%(viewers)s, %(firsts)s, %(lasts)s) AS given (viewer, first, last)
        WHERE (SELECT market_key FROM users WHERE key = viewer) = %(market)s ORDER BY viewer
        ON CONFLICT DO NOTHING"""
    return query.execute(
        connection,
        sql,
        market=market_key,
        period=period,
        viewers=keys[planned],
        firsts=(np.searchsorted(batches.viewer, planned) + 1).astype(np.int32),
        lasts=np.searchsorted(batches.viewer, planned, side="right").astype(np.int32),
        profiles=keys[batches.profile],
        reasons=batches.reason,
        like_chances=batches.like_chance,
        back_chances=batches.back_chance,
    )


async def serve(lane: FastLane, user_id: str) -> Served:
    """Counts as a visit, and as a fetch."""
    return Served._make(await lane.row("SELECT * FROM serve_batch(%s, true)", (user_id,)))


def preview(connection: Connection, user_id: str) -> Served:
    """What `serve` would give, without counting a visit."""
    sql = "SELECT * FROM serve_batch(%(id)s, visiting => false)"
    return query.one(connection, Served, sql, id=user_id)


def forget_settled(connection: Connection, user_key: int) -> None:
    """Before a user is erased: whoever has evaluated or blocked them has lost no place by it."""
    sql = """UPDATE batches SET profiles = array_replace(profiles, %(user)s, 0)
        WHERE period = (SELECT period FROM markets WHERE key = batches.market_key)
          AND %(user)s = ANY (profiles) AND user_key = ANY (ARRAY(
            SELECT user_key FROM evaluations WHERE profile_key = %(user)s
            UNION SELECT user_key FROM blocks WHERE other_key = %(user)s))"""
    query.execute(connection, sql, user=user_key)


def shows(connection: Connection, user_key: int, period: int | None = None) -> list[Show]:
    """The profiles planned for a user, in one period or in all."""
    sql = f"""SELECT m.name AS market, b.period, p.id, p.card, s.reason, s.like_chance,
            s.back_chance, e.liked,
            NOT {not_blocked("b.user_key", "s.profile")} OR EXISTS (
                SELECT FROM evaluations WHERE user_key = s.profile AND profile_key = b.user_key
                AND NOT liked AND recorded_period < b.period) AS withheld
        FROM batches b JOIN markets m ON m.key = b.market_key
        CROSS JOIN unnest(b.profiles, b.reasons, b.like_chances, b.back_chances) WITH ORDINALITY
            AS s (profile, reason, like_chance, back_chance, place)
        LEFT JOIN users p ON p.key = s.profile
        LEFT JOIN evaluations e ON e.user_key = b.user_key AND e.profile_key = s.profile
        WHERE b.user_key = %(user)s AND b.period = coalesce(%(period)s, b.period)
        ORDER BY b.period, s.place"""
    return query.rows(connection, Show, sql, user=user_key, period=period)

"""Writing potentials. Pairs hold users' keys, and the caller has locked at least the lower."""

import numpy as np
from sqlalchemy import Connection

from app.store import query
from requite.model.arrays import Ints, arc_keys
from requite.model.state import Potentials

# A pair that nobody has evaluated is opened. Known pairs get the new chances too, wherever those
# are kept: in `potentials` while open, in `backlogs` while waiting, and beside the evaluation, for
# an undo. An unknown chance arrives as NaN, and is stored as null. OFFSET 0 keeps the planner from
# reading all evaluations into a hash while the users are locked.
_UPSERT = """
WITH pair AS MATERIALIZED (
    SELECT low, high,
        nullif(low_likes_high, 'NaN') AS low_likes_high,
        nullif(high_likes_low, 'NaN') AS high_likes_low,
        EXISTS (SELECT FROM evaluations WHERE user_key = low AND profile_key = high OFFSET 0)
        OR EXISTS (SELECT FROM evaluations WHERE user_key = high AND profile_key = low OFFSET 0)
            AS evaluated
    FROM unnest(%(low)s, %(high)s, %(low_likes_high)s, %(high_likes_low)s)
        AS given (low, high, low_likes_high, high_likes_low)
), each_way AS MATERIALIZED (
    SELECT way.* FROM pair, LATERAL (
        VALUES (low, high, low_likes_high, high_likes_low),
               (high, low, high_likes_low, low_likes_high)
    ) AS way (viewer, profile, chance, chance_back)
    WHERE evaluated
), waiting AS (
    UPDATE backlogs b SET chance = way.chance
    FROM each_way way WHERE b.user_key = way.viewer AND b.profile_key = way.profile
), for_an_undo AS (
    UPDATE evaluations e
    SET was_potential = true, chance = way.chance, chance_back = way.chance_back
    FROM each_way way
    WHERE e.user_key = way.viewer AND e.profile_key = way.profile AND NOT e.was_potential
), opened AS (
    INSERT INTO potentials AS p (market_key, low_key, high_key, low_likes_high, high_likes_low)
    SELECT %(market)s, low, high, low_likes_high, high_likes_low FROM pair WHERE NOT evaluated
    ON CONFLICT (market_key, low_key, high_key) DO UPDATE
    SET low_likes_high = excluded.low_likes_high, high_likes_low = excluded.high_likes_low
    WHERE (p.low_likes_high, p.high_likes_low)
        IS DISTINCT FROM (excluded.low_likes_high, excluded.high_likes_low)
)
SELECT count(*) FROM pair WHERE evaluated"""


def by_keys(ranked: Potentials, keys: Ints) -> Potentials:
    """The library's pairs, with each rank turned into its user's key."""
    return Potentials.between(keys[ranked.a], keys[ranked.b], ranked.a_likes_b, ranked.b_likes_a)


def supply(connection: Connection, market_key: int, pairs: Potentials) -> int:
    """Open pairs, or change the chances of open and waiting ones. Gives how many were not open."""
    return query.value(
        connection,
        _UPSERT,
        market=market_key,
        low=pairs.a,
        high=pairs.b,
        low_likes_high=pairs.a_likes_b,
        high_likes_low=pairs.b_likes_a,
    )


def skip_the_disk(connection: Connection) -> None:
    """For a run's drawn pairs: their users' locks end without a wait for the disk.

    The run's publication does wait, and so brings all that came before it to the disk too.
    """
    query.execute(connection, "SET LOCAL synchronous_commit = off")


def add(connection: Connection, market_key: int, pairs: Potentials, present: Ints) -> None:
    """Open drawn pairs, unless they are known by now or one of their keys is not `present`.

    A first night adds tens of millions, which only COPY writes in time. It cannot pass over a row
    that is there, so those are looked for first, at the lower users, whose locks keep them so.
    """
    pairs = pairs[np.isin(pairs.a, present) & np.isin(pairs.b, present)]
    # Evaluations are looked up by the pair, so a long past keeps the locks no longer.
    lows = np.unique(pairs.a)
    doubtful = pairs[np.isin(pairs.a, _with_a_past(connection, lows))]
    sql = """SELECT low_key AS low, high_key AS high FROM potentials
            WHERE market_key = %(market)s AND low_key = ANY (%(lows)s)
        UNION ALL SELECT least(viewer, profile), greatest(viewer, profile)
        FROM unnest(%(viewers)s, %(profiles)s) AS way (viewer, profile), LATERAL (
            SELECT FROM evaluations WHERE user_key = viewer AND profile_key = profile OFFSET 0
        ) AS evaluated"""
    known = query.arrays(
        connection,
        ["low", "high"],
        sql,
        market=market_key,
        lows=lows,
        viewers=np.append(doubtful.a, doubtful.b),
        profiles=np.append(doubtful.b, doubtful.a),
    )
    new = pairs[~np.isin(pairs.keys, arc_keys(*known))]
    market = np.full(len(new), market_key, np.int32)
    query.copy_in(connection, "potentials", market_key=market, low_key=new.a, high_key=new.b)


def _with_a_past(connection: Connection, keys: Ints) -> Ints:
    """On a new market's first night that is nobody, which saves two look-ups for every pair."""
    sql = """SELECT key FROM unnest(%(keys)s) AS key
        WHERE EXISTS (SELECT FROM evaluations WHERE user_key = key OFFSET 0)
           OR EXISTS (SELECT FROM evaluations WHERE profile_key = key OFFSET 0)"""
    return query.arrays(connection, ["key"], sql, keys=keys)[0]


def drop(connection: Connection, market_key: int, pairs: Potentials) -> None:
    """Forget pairs, unless they have been given chances in the meantime."""
    sql = """DELETE FROM potentials p USING unnest(%(low)s, %(high)s) AS given (low, high)
        WHERE p.market_key = %(market)s AND p.low_key = low AND p.high_key = high
          AND p.low_likes_high IS NULL AND p.high_likes_low IS NULL"""
    query.execute(connection, sql, market=market_key, low=pairs.a, high=pairs.b)


def drop_of_users(connection: Connection, market_key: int, keys: Ints) -> None:
    # One statement for each end, so that each can use its index.
    for end in ("market_key = %(market)s AND low_key", "high_key"):
        sql = f"DELETE FROM potentials WHERE {end} = ANY (%(keys)s)"
        query.execute(connection, sql, market=market_key, keys=keys)

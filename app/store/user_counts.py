"""Each user's counts in a period: reading what happened, and keeping them once it has ended.

The busy routes count nothing, so today's are always taken from its batches, swipes and matches. A
week of that would be too slow, as would a row for each user and period. So an ended period is kept
as packed records, in shards that are small enough to rewrite when one user is erased. A user's
record is in the shard `key % shards`, and only if anything happened to them.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.store import query
from app.store.ranks import Ranks
from requite.model.users import VISITS_KEPT
from requite.outcomes.counts import Shown, Swiped, UserCounts

# These bytes are stored, so another layout needs a migration.
_COUNTS = ("shows", "served", "read", "likes_sent", "likes_received", "matches")
_RECORD = np.dtype([("user", "<i4"), *((name, "<u2") for name in _COUNTS)])
_MOST = 2**16 - 1  # of anything, for one user in one period
_USERS_IN_A_SHARD = 2000

_HAS_FETCHED = f"""u.market_key = %(market)s AND u.last_fetch >= %(period)s
    AND (u.fetch_bits >> least(u.last_fetch - %(period)s, {VISITS_KEPT})) & 1 = 1"""
_LIVE = "market_key = %(market)s AND period = %(period)s AND NOT historical"
_SHARDS_OF_USER = "market_key = %(market)s AND shard = mod(%(user)s, shards)"


def shown(connection: Connection, market_key: int, period: int) -> Shown:
    """By key. Batches are indexed only by their user, so this goes by those who fetched one."""
    sql = f"""SELECT user_key, unnest(profiles) AS profile_key FROM batches
        WHERE user_key = ANY (ARRAY(SELECT key FROM users u WHERE {_HAS_FETCHED}))
          AND period = %(period)s AND market_key = %(market)s"""
    names = ["user_key", "profile_key"]
    return Shown(*query.arrays(connection, names, sql, market=market_key, period=period))


def count(
    connection: Connection, market_key: int, period: int, ranks: Ranks, shows: Callable[[], Shown]
) -> UserCounts:
    """`shows` gives the period's `shown`. It is called last, so they can be read meanwhile."""

    def live(table: str, *names: str) -> list[NDArray[Any]]:
        sql = f"SELECT {', '.join(names)} FROM {table} WHERE {_LIVE}"
        return query.arrays(connection, names, sql, market=market_key, period=period)

    viewer, profile, liked = live("evaluations", "user_key", "profile_key", "liked")
    swiped = Swiped(ranks.of(viewer), ranks.of(profile), liked.astype(bool))
    matched = ranks.of(np.concatenate(live("matches", "low_key", "high_key")))
    return UserCounts.count(len(ranks.keys), Shown(*map(ranks.of, shows())), swiped, matched)


def periods_stored(connection: Connection, market_key: int) -> set[int]:
    sql = "SELECT period FROM user_counts WHERE market_key = %(market)s AND shard = 0"
    return set(query.columns(connection, sql, market=market_key)["period"])


def write(
    connection: Connection, market_key: int, period: int, counts: UserCounts, ranks: Ranks
) -> None:
    """Unless someone else has stored the period. The caller prevents removals."""
    records = np.empty(len(counts), _RECORD)
    records["user"] = keys = ranks.keys[counts.user]
    for name in _COUNTS:
        records[name] = np.minimum(getattr(counts, name), _MOST)
    shards = len(records) // _USERS_IN_A_SHARD + 1
    records = records[np.lexsort((keys, keys % shards))]
    starts = np.searchsorted(records["user"] % shards, np.arange(1, shards))
    sql = """INSERT INTO user_counts (market_key, period, shard, shards, records)
        VALUES (%(market)s, %(period)s, %(shard)s, %(shards)s, %(records)s)
        ON CONFLICT DO NOTHING"""
    given = {"market": market_key, "period": period, "shards": shards}
    for shard, part in enumerate(np.split(records, starts)):
        # Of two who write at once, the second waits at shard 0, and then finds it taken.
        if not query.execute(connection, sql, shard=shard, records=part.tobytes(), **given):
            return


def _records(data: bytes) -> NDArray[np.void]:
    return np.frombuffer(data, _RECORD)


def _unpacked(shards: list[bytes]) -> UserCounts:
    records = _records(b"".join(shards))
    return UserCounts.of(*(records[name] for name in ("user", *_COUNTS)))


def read(connection: Connection, market_key: int, period: int, ranks: Ranks) -> UserCounts:
    sql = "SELECT records FROM user_counts WHERE market_key = %(market)s AND period = %(period)s"
    counts = _unpacked(query.columns(connection, sql, market=market_key, period=period)["records"])
    return counts.renumbered(ranks.of(counts.user))


class Received(NamedTuple):
    shows: int
    likes: int


def received_by(connection: Connection, market_key: int, periods: range, user_key: int) -> Received:
    """One user's counts, without reading the market's. The last of the periods is today."""
    given = {"market": market_key, "user": user_key, "period": periods[-1]}
    sql = f"""SELECT records FROM user_counts
        WHERE {_SHARDS_OF_USER} AND period >= %(first)s AND period < %(period)s"""
    ended = _unpacked(query.columns(connection, sql, first=periods[0], **given)["records"])
    ended = ended[ended.user == user_key]
    # Whoever has them in today's batch still has them as a potential, or one has swiped the other.
    sql = f"""SELECT (
            SELECT count(*) FROM (
                SELECT high_key AS key FROM potentials
                WHERE market_key = %(market)s AND low_key = %(user)s
                UNION SELECT low_key FROM potentials WHERE high_key = %(user)s
                UNION SELECT profile_key FROM evaluations WHERE user_key = %(user)s
                UNION SELECT user_key FROM evaluations WHERE profile_key = %(user)s
            ) AS other, LATERAL (
                SELECT FROM users u JOIN batches b ON b.user_key = u.key
                WHERE u.key = other.key AND {_HAS_FETCHED} AND b.period = %(period)s
                  AND b.market_key = %(market)s AND %(user)s = ANY (b.profiles) OFFSET 0
            ) AS viewer
        ) AS shows, count(*) AS likes
        FROM (SELECT * FROM evaluations WHERE profile_key = %(user)s OFFSET 0) AS received
        WHERE liked AND {_LIVE}"""
    today = query.one(connection, Received, sql, **given)
    shows, likes = int(ended.shows.sum()), int(ended.likes_received.sum())
    return Received(today.shows + shows, today.likes + likes)


def forget(connection: Connection, market_key: int, user_key: int) -> None:
    """For a user who is erased or moves away, once that removal has begun."""
    me = {"market": market_key, "user": user_key}
    sql = f"SELECT period, records FROM user_counts WHERE {_SHARDS_OF_USER}"
    found = query.columns(connection, sql, **me)
    sql = f"""UPDATE user_counts SET records = %(records)s
        WHERE {_SHARDS_OF_USER} AND period = %(period)s"""
    for period, records in zip(found["period"], map(_records, found["records"]), strict=True):
        if len(others := records[records["user"] != user_key]) < len(records):
            query.execute(connection, sql, period=period, records=others.tobytes(), **me)


def drop_before(connection: Connection, market_key: int, period: int) -> None:
    """The caller prevents removals, which would meet these rows in another order."""
    sql = "DELETE FROM user_counts WHERE market_key = %(market)s AND period < %(period)s"
    query.execute(connection, sql, market=market_key, period=period)

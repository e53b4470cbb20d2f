"""Each user's latest boost. Its row stays when it ends, so that its count can still be read."""

from dataclasses import dataclass
from datetime import datetime

from sqlalchemy import Connection

from app.store import query
from app.store.ranks import Ranks
from requite.model.batches import Reason
from requite.model.promotions import Boost, Boosts

_ITS_PROMOTIONS = f"promotions WHERE profile_key = %(user)s AND reason = {Reason.BOOST:d}"
_WITH_MARKET = "boosts b JOIN users u ON u.key = b.user_key JOIN markets m ON m.key = u.market_key"


@dataclass(frozen=True)
class StoredBoost:
    factor: float
    first_period: int
    last_period: int
    active: bool
    shows: int


def find(connection: Connection, user_key: int) -> StoredBoost | None:
    sql = f"""SELECT factor, b.first_period, last_period,
            last_period >= greatest(period, 1) AS active,
            shows + (SELECT count(*) FROM {_ITS_PROMOTIONS} AND taken) AS shows
        FROM {_WITH_MARKET} WHERE b.user_key = %(user)s"""
    return query.first(connection, StoredBoost, sql, user=user_key)


def put(connection: Connection, user_key: int, boost: Boost, today: int) -> None:
    """For a locked user. One that is in force keeps its count, so that a retry is safe."""
    given = {"user": user_key, "first": max(today, 1)}
    ended = "boosts WHERE user_key = %(user)s AND last_period < %(first)s"
    # In the order in which `promotions.drop_spent` locks the two.
    query.execute(
        connection, f"DELETE FROM {_ITS_PROMOTIONS} AND EXISTS (SELECT FROM {ended})", **given
    )
    query.execute(connection, f"DELETE FROM {ended}", **given)
    sql = """INSERT INTO boosts (user_key, factor, first_period, last_period, changed_at)
        VALUES (%(user)s, %(factor)s, %(first)s, %(last)s, clock_timestamp())
        ON CONFLICT (user_key) DO UPDATE SET factor = excluded.factor,
            last_period = excluded.last_period, changed_at = excluded.changed_at"""
    query.execute(connection, sql, factor=boost.factor, last=boost.last_period(today), **given)


def end(connection: Connection, user_key: int, today: int) -> None:
    sql = """UPDATE boosts SET last_period = %(last)s, changed_at = clock_timestamp()
        WHERE user_key = %(user)s AND last_period > %(last)s"""
    query.execute(connection, sql, user=user_key, last=max(today, 1) - 1)


def shift(connection: Connection, user_key: int, periods: int) -> None:
    """To another market's clock."""
    sql = f"""UPDATE boosts
        SET first_period = first_period + %(by)s, last_period = last_period + %(by)s,
            shows = shows + (SELECT count(*) FROM {_ITS_PROMOTIONS} AND taken)
        WHERE user_key = %(user)s"""
    query.execute(connection, sql, user=user_key, by=periods)


def drop_waiting(connection: Connection, user_key: int, period: int) -> None:
    """The boost's promotions of that period that nobody has fetched."""
    sql = f"DELETE FROM {_ITS_PROMOTIONS} AND NOT taken AND period = %(period)s"
    query.execute(connection, sql, user=user_key, period=period)


def changed_since(connection: Connection, market_key: int, time: datetime) -> list[str]:
    """Their users' ids."""
    sql = f"""SELECT u.id FROM {_WITH_MARKET}
        WHERE m.key = %(market)s AND changed_at >= %(time)s ORDER BY u.id"""
    return query.columns(connection, sql, market=market_key, time=time)["id"]


def read(connection: Connection, market_key: int, ranks: Ranks) -> Boosts:
    """Those that go on into the next period."""
    sql = f"""SELECT user_key, last_period, CAST(factor AS real) FROM {_WITH_MARKET}
        WHERE m.key = %(market)s AND last_period > m.period"""
    names = ["user_key", "last_period", "factor"]
    keys, *rest = query.arrays(connection, names, sql, market=market_key)
    boosts = Boosts.of(ranks.of(keys), *rest)
    return boosts[boosts.user >= 0].ordered()

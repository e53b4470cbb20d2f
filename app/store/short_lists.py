"""Writing short lists, and picking from them. The pick itself is `sql/pick.sql`."""

from datetime import datetime
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.batches import slices_of
from requite.model.arrays import Ints
from requite.model.short_lists import ShortLists

# Rows of `short_lists`, from `_parameters`. Each user's arrays are slices of everyone's.
_GIVEN = """SELECT owner AS user_key, CAST(%(period)s AS integer), CAST(%(market)s AS integer),
        CAST(%(made_at)s AS timestamptz), weight, is_cut,
        (CAST(%(lots)s AS real[]))[first_lot:last_lot],
        (CAST(%(profiles)s AS integer[]))[first:last],
        (CAST(%(worths)s AS real[]))[first:last],
        (CAST(%(reasons)s AS integer[]))[first:last],
        (CAST(%(like_chances)s AS real[]))[first:last],
        (CAST(%(back_chances)s AS real[]))[first:last]
    FROM unnest(
        %(owners)s, %(weights)s, %(are_cut)s, %(firsts)s, %(lasts)s, %(first_lots)s, %(last_lots)s
    ) AS given (owner, weight, is_cut, first, last, first_lot, last_lot)"""
_USERS_PER_WRITE = 50_000  # keeps each array far below Postgres's limit of 1 GB


def _parameters(lists: ShortLists, keys: Ints) -> dict[str, Any]:
    owners, shows = lists.owners, lists.shows
    firsts, lasts = slices_of(shows.viewer, owners.user)
    first_lots, last_lots = slices_of(lists.lots.viewer, owners.user)
    return {
        "owners": keys[owners.user],
        "weights": owners.late_like_weight,
        "are_cut": owners.is_cut,
        "firsts": firsts,
        "lasts": lasts,
        "first_lots": first_lots,
        "last_lots": last_lots,
        "lots": lists.lots.lot,
        "profiles": keys[shows.profile],
        "worths": lists.values,
        "reasons": shows.reason,
        "like_chances": shows.like_chance,
        "back_chances": shows.back_chance,
    }


def write(
    connection: Connection,
    market_key: int,
    period: int,
    keys: Ints,
    lists: ShortLists,
    made_at: datetime,
) -> None:
    """As `batches.write`. The lists know of the likes that came before `made_at`."""
    sql = f"""INSERT INTO short_lists {_GIVEN}
        WHERE (SELECT market_key FROM users WHERE key = owner) = %(market)s ORDER BY owner"""
    for start in range(0, len(keys), _USERS_PER_WRITE):
        some = lists.of(np.arange(len(keys)) // _USERS_PER_WRITE == start // _USERS_PER_WRITE)
        given = _parameters(some, keys)
        query.execute(connection, sql, market=market_key, period=period, made_at=made_at, **given)


def add_picks(
    connection: Connection, market_key: int, period: int, keys: Ints, short_list: ShortLists
) -> Ints:
    """Pick from a search's list, and give the keys that were added to its user's batch.

    The caller has locked that user.
    """
    sql = f"""SELECT add_picks(CAST(ROW(list.*) AS short_lists), me, m)
        FROM ({_GIVEN}) AS list, users me, markets m
        WHERE me.key = list.user_key AND m.key = %(market)s"""
    given = _parameters(short_list, keys)
    picked = query.value(connection, sql, market=market_key, period=period, made_at=None, **given)
    return np.array(picked, np.int32)


def waits(connection: Connection, market_key: int, period: int, user_key: int) -> bool:
    """Whether the user has a list that is yet to be picked from."""
    sql = """SELECT EXISTS (SELECT FROM short_lists
        WHERE user_key = %(user)s AND period = %(period)s AND market_key = %(market)s)"""
    return query.value(connection, sql, user=user_key, period=period, market=market_key)


def drop_unused(connection: Connection, market_key: int, period: int, keys: Ints) -> None:
    """Those of these users from before this period: they did not come."""
    sql = """DELETE FROM short_lists
        WHERE user_key = ANY (%(keys)s) AND period < %(period)s AND market_key = %(market)s"""
    query.execute(connection, sql, market=market_key, period=period, keys=keys)


def drop_unpublished(connection: Connection, market_key: int, period: int) -> None:
    """What the parts of a run have written, if it fails."""
    sql = "DELETE FROM short_lists WHERE period = %(period)s AND market_key = %(market)s"
    query.execute(connection, sql, market=market_key, period=period)

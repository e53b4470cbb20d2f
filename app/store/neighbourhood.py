"""The small part of a market that bears on one user, as a `State` of its own."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.store import batches, query, strangers
from app.store.markets import Market
from app.store.ranks import Ranks
from app.store.state import (
    read_backlog,
    read_fetched,
    read_pair_keys,
    read_potentials,
    read_users,
    turn_off_jit,
)
from app.store.users import User
from requite.model.arrays import Ints
from requite.model.state import Matches, State
from requite.night.search import Surroundings

MY_POTENTIALS = "(market_key = %(market)s AND low_key = %(me)s) OR high_key = %(me)s"
_MY_BACKLOG = "user_key = %(me)s"
_NEIGHBOURS = f"""market_key = %(market)s AND key = ANY (ARRAY(
    SELECT CASE WHEN low_key = %(me)s THEN high_key ELSE low_key END
    FROM potentials WHERE {MY_POTENTIALS}
    UNION ALL SELECT profile_key FROM backlogs WHERE {_MY_BACKLOG}
) || %(me_and_strangers)s)"""


@dataclass(frozen=True)
class Neighbourhood(Surroundings):
    """Users are given by their rank among these few."""

    ranks: Ranks
    is_planned: bool  # whether the user has a batch in the present period, be it empty
    places: int  # in that batch, whatever has become of them


def read(connection: Connection, market: Market, user: User) -> Neighbourhood:
    turn_off_jit(connection)
    mine = {"market": market.key, "me": user.key}
    my_key = np.array([user.key], np.int32)
    unmet = strangers.find(connection, market, user)
    users, activity, ranks = read_users(
        connection,
        market.settings.timezone,
        _NEIGHBOURS,
        me_and_strangers=np.append(my_key, unmet.keys),
        **mine,
    )
    blocks = "SELECT one, other FROM hidden_pairs WHERE one = %(me)s"
    state = State(
        settings=market.settings,
        users=users,
        activity=activity,
        period=market.period - 1,
        potentials=read_potentials(connection, ranks, [MY_POTENTIALS], **mine),
        backlog=read_backlog(connection, ranks, _MY_BACKLOG, **mine),
        matches=read_recent_matches(connection, market, ranks),
        blocked=read_pair_keys(connection, ranks, blocks, **mine),
        fetched=read_fetched(
            connection, ranks, market, market.period - 1, "u.key = %(me)s", me=user.key
        ),
    )
    sql = """SELECT user_key FROM batches WHERE user_key = ANY (%(keys)s) AND period = %(period)s
        AND market_key = %(market)s AND %(me)s = ANY (profiles)"""
    (shown_me,) = query.arrays(
        connection, ["user_key"], sql, keys=ranks.keys, period=market.period, **mine
    )
    planned = batches.profiles_of(connection, user.key, market.key, market.period)
    my_batch = ranks.of(my_key[:0] if planned is None else planned)
    return Neighbourhood(
        state=state,
        ranks=ranks,
        me=int(ranks.of(my_key)[0]),
        strangers=ranks.of(unmet.keys),
        potential_counts=unmet.potential_counts,
        shown_me=ranks.of(shown_me),
        my_batch=my_batch[my_batch >= 0],
        times_added=_read_times_added(connection, market, ranks),
        is_planned=planned is not None,
        places=len(my_batch),
    )


def _read_times_added(connection: Connection, market: Market, ranks: Ranks) -> Ints:
    sql = "SELECT key, times_added FROM users WHERE key = ANY (%(keys)s) AND added_in = %(period)s"
    keys, counts = query.arrays(
        connection, ["key", "times_added"], sql, keys=ranks.keys, period=market.period
    )
    times_added = np.zeros(len(ranks.keys), np.int32)
    times_added[ranks.of(keys)] = counts
    return times_added


def read_recent_matches(connection: Connection, market: Market, ranks: Ranks) -> Matches:
    """Those of these users, with anyone, that still bear on their likes."""
    sql = """SELECT key, period FROM (
            SELECT low_key AS key, market_key, period FROM matches WHERE low_key = ANY (%(keys)s)
            UNION ALL
            SELECT high_key, market_key, period FROM matches WHERE high_key = ANY (%(keys)s)
        ) AS ends WHERE market_key = %(market)s AND period >= %(since)s"""
    since = market.period - market.settings.history.window
    keys, periods = query.arrays(
        connection, ["key", "period"], sql, keys=ranks.keys, market=market.key, since=since
    )
    return Matches(ranks.of(keys), periods).ordered()

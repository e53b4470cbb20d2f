"""The small part of a market that bears on one user, as a `State` of its own."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import Connection

from app.store import batches, query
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
from requite.model.ages import today
from requite.model.arrays import Ints
from requite.model.globe import boxes_around
from requite.model.profile import Profile
from requite.model.state import Matches, State
from requite.night.search import Surroundings

# Many times a batch, so that there is a choice, and few enough to score while the user waits.
_MAX_STRANGERS = 600
# Those who came within this many periods are sampled first, since the rest have mostly left.
_PERIODS_OF_LATELY = 7

_MY_POTENTIALS = "(market_key = %(market)s AND low_key = %(me)s) OR high_key = %(me)s"
_MY_BACKLOG = "user_key = %(me)s"
_NEIGHBOURS = f"""market_key = %(market)s AND key = ANY (ARRAY(
    SELECT CASE WHEN low_key = %(me)s THEN high_key ELSE low_key END
    FROM potentials WHERE {_MY_POTENTIALS}
    UNION ALL SELECT profile_key FROM backlogs WHERE {_MY_BACKLOG}
) || %(me_and_strangers)s)"""

# Who may be within reach, by the two indexes on places. A box is (west, south, east, north).
_WITHOUT_A_PLACE = "(o.latitude IS NULL AND o.market_key = %(market)s)"
_IN_BOX = """(o.latitude IS NOT NULL
    AND point(o.longitude, o.latitude) <@ box(point({0!r}, {1!r}), point({2!r}, {3!r})))"""

# It only narrows the search; the library has the last word. The hash draws a sample that differs by
# user.
_STRANGERS = f"""SELECT key, CAST(
    (SELECT count(*) FROM potentials WHERE market_key = %(market)s AND low_key = stranger.key)
    + (SELECT count(*) FROM potentials WHERE high_key = stranger.key) AS integer) AS potential_count
FROM (
    SELECT o.key FROM users me JOIN users o ON o.key <> me.key
    WHERE me.key = %(me)s AND o.market_key = %(market)s AND ({{within_reach}})
      AND NOT o.paused AND NOT o.hidden
      AND greatest(o.last_visit, o.awake_since) >= %(active_since)s
      AND accepts(me, o, %(today)s) AND accepts(o, me, %(today)s)
      AND o.key NOT IN (
          SELECT profile_key FROM evaluations WHERE user_key = %(me)s
          UNION ALL SELECT user_key FROM evaluations WHERE profile_key = %(me)s)
    ORDER BY CASE WHEN o.seen_bits = 0 OR o.awake_since > o.first_period  -- as `Activity.absence`
            THEN greatest(o.awake_since, o.last_seen) ELSE o.last_seen END < %(lately)s,
        hashtext(o.id || me.id)
    LIMIT {_MAX_STRANGERS}
) AS stranger"""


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
    strangers, potential_counts = _sample_strangers(connection, market, user)
    users, activity, ranks = read_users(
        connection,
        market.settings.timezone,
        _NEIGHBOURS,
        me_and_strangers=np.append(my_key, strangers),
        **mine,
    )
    blocks = "SELECT one, other FROM hidden_pairs WHERE one = %(me)s"
    state = State(
        settings=market.settings,
        users=users,
        activity=activity,
        period=market.period - 1,
        potentials=read_potentials(connection, ranks, [_MY_POTENTIALS], **mine),
        backlog=read_backlog(connection, ranks, _MY_BACKLOG, **mine),
        matches=_read_recent_matches(connection, market, ranks),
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
        strangers=ranks.of(strangers),
        potential_counts=potential_counts,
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


def _sample_strangers(connection: Connection, market: Market, user: User) -> tuple[Ints, Ints]:
    """Their keys, and how many potentials each has."""
    if market.settings.potentials != "preferences":
        return np.zeros(0, np.int32), np.zeros(0, np.int32)
    idle_periods = market.settings.idle_periods
    keys, counts = query.arrays(
        connection,
        ["key", "potential_count"],
        _STRANGERS.format(within_reach=_within_reach(user.profile)),
        today=today(market.settings.timezone),
        lately=market.period - _PERIODS_OF_LATELY,
        market=market.key,
        me=user.key,
        active_since=market.period - idle_periods if idle_periods else 0,
    )
    return keys, counts


def _within_reach(me: Profile) -> str:
    if me.latitude is None or me.longitude is None or me.max_distance_km is None:
        return "true"
    boxes = boxes_around(me.latitude, me.longitude, me.max_distance_km)
    return " OR ".join([_WITHOUT_A_PLACE, *(_IN_BOX.format(*box) for box in boxes)])


def _read_recent_matches(connection: Connection, market: Market, ranks: Ranks) -> Matches:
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

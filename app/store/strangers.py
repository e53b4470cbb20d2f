"""Who might become a user's potentials, in a market that draws them from preferences.

This only narrows the search, and the library has the last word. Up to `_MOST` are all found. Of
more, each user gets another sample, at a cost that does not grow with their number.
"""

from typing import Any, NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.markets import Market
from app.store.users import User
from requite.model.ages import today
from requite.model.arrays import Ints
from requite.model.globe import boxes_around
from requite.model.profile import Profile

# Many times a batch, so that there is a choice, and few enough to score while the user waits.
_MOST = 600
# Those who came within this many periods are taken first, since the rest have mostly left.
_PERIODS_OF_LATELY = 7

_PAGES_OF_A_TRIAL = 100  # of `users`, each with some 30 rows
_USERS_FOR_A_PAGE = 3  # reading a page takes as long as testing this many users' preferences
_MARGIN = 1.4  # for the error of a trial, so that a sample seldom comes out too small

# Who may be within reach, by the two indexes on places. A box is (west, south, east, north).
_WITHOUT_A_PLACE = "(o.latitude IS NULL AND o.market_key = %(market)s)"
_IN_BOX = """(o.latitude IS NOT NULL
    AND point(o.longitude, o.latitude) <@ box(point({0!r}, {1!r}), point({2!r}, {3!r})))"""

# Whole pages, so that no others are read. With one seed, a larger share holds the smaller.
_SOME_PAGES = "TABLESAMPLE SYSTEM (100 * %(share)s) REPEATABLE (%(me)s)"
_NEARBY = """users me, users o {pages}
    WHERE me.key = %(me)s AND o.market_key = %(market)s AND ({within_reach})"""
_SUITS = """o.key <> me.key AND NOT (o.paused OR o.hidden OR o.banned OR o.incognito)
    AND greatest(o.last_visit, o.awake_since) >= %(active_since)s
    AND accepts(me, o, %(today)s) AND accepts(o, me, %(today)s)"""
# As `Activity.absence`.
_CAME_LATELY = """CASE WHEN o.seen_bits = 0 OR o.awake_since > o.first_period
    THEN greatest(o.awake_since, o.last_seen) ELSE o.last_seen END >= %(lately)s"""

_TRIAL = f"""SELECT count(*) AS nearby, count(*) FILTER (WHERE {_CAME_LATELY} AND {_SUITS}) AS good
    FROM {_NEARBY}"""
_STRANGERS = f"""SELECT key, CAST(
    (SELECT count(*) FROM potentials WHERE market_key = %(market)s AND low_key = stranger.key)
    + (SELECT count(*) FROM potentials WHERE high_key = stranger.key) AS integer) AS potential_count
FROM (
    SELECT o.key FROM {_NEARBY} AND {_SUITS}
      AND o.key NOT IN (
          SELECT profile_key FROM evaluations WHERE user_key = %(me)s
          UNION ALL SELECT user_key FROM evaluations WHERE profile_key = %(me)s)
    ORDER BY {_CAME_LATELY} DESC, hashtext(o.id || me.id)
    LIMIT {_MOST}
) AS stranger"""


class Strangers(NamedTuple):
    keys: Ints
    potential_counts: Ints


class _Trial(NamedTuple):
    nearby: int
    good: int  # those of them who suit the user, and came lately


def find(connection: Connection, market: Market, user: User) -> Strangers:
    if market.settings.potentials != "preferences":
        return Strangers(np.zeros(0, np.int32), np.zeros(0, np.int32))
    idle_periods, within_reach = market.settings.idle_periods, _within_reach(user.profile)
    given = {
        "today": today(market.settings.timezone),
        "lately": market.period - _PERIODS_OF_LATELY,
        "market": market.key,
        "me": user.key,
        "active_since": market.period - idle_periods if idle_periods else 0,
    }

    def among(pages: str, **more: float) -> Strangers:
        sql = _STRANGERS.format(pages=pages, within_reach=within_reach)
        return Strangers(
            *query.arrays(connection, ["key", "potential_count"], sql, **given, **more)
        )

    if share := _share_to_sample(connection, within_reach, given):
        sample = among(_SOME_PAGES, share=share)
        if len(sample.keys) == _MOST:
            return sample
    return among(pages="")


def _share_to_sample(
    connection: Connection, within_reach: str, given: dict[str, Any]
) -> float | None:
    """A share of the table's pages that should hold enough strangers, judged by a few of them.

    None if it is quicker to test everyone nearby, as in a town or for someone hard to suit.
    """
    sql = "SELECT pg_relation_size('users') / CAST(current_setting('block_size') AS integer)"
    if (pages := query.value(connection, sql)) <= _PAGES_OF_A_TRIAL:
        return None
    tried = _PAGES_OF_A_TRIAL / pages
    sql = _TRIAL.format(pages=_SOME_PAGES, within_reach=within_reach)
    trial = query.one(connection, _Trial, sql, share=tried, **given)
    if not trial.good:
        return None
    share, nearby = tried * _MARGIN * _MOST / trial.good, trial.nearby / tried
    return share if share * (_USERS_FOR_A_PAGE * pages + nearby) < nearby else None


def _within_reach(me: Profile) -> str:
    if me.latitude is None or me.longitude is None or me.max_distance_km is None:
        return "true"
    boxes = boxes_around(me.latitude, me.longitude, me.max_distance_km)
    return " OR ".join([_WITHOUT_A_PLACE, *(_IN_BOX.format(*box) for box in boxes)])

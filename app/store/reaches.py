"""Counting a user's reach, as `requite.day.reach` does, and what their token was last told of it.

However many limits the user has, the market is read once. A user accepts those who pass each of
their limits, so `accepts` is asked about each limit alone, and those who fail two are dropped. Only
the rest need `obstacle_to`, with its look-ups.
"""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from app.store import query
from app.store.filter_tests import filter_test
from app.store.markets import Market
from app.store.members import is_active
from app.store.users import User
from requite.day.reach import FILTER, LIMITS, Reach, limits_of
from requite.errors import NotFound
from requite.model.ages import today

# The user as a row without any limit. As a constant, it lets Postgres fold unused tests away.
_ME = "CAST(%(unlimited)s AS users)"
_OBSTACLE = f"""(SELECT obstacle FROM obstacle_to({_ME}, {{other}},
    CAST(%(settings)s AS jsonb), CAST(%(period)s AS integer) + 1))"""

_POTENTIALS = """SELECT high_key FROM potentials WHERE market_key = %(market)s AND low_key = %(me)s
    UNION ALL SELECT low_key FROM potentials WHERE high_key = %(me)s"""
_LIKERS = "SELECT profile_key FROM backlogs WHERE user_key = %(me)s"
# A pair leaves `potentials` when the other swipes, which a token must not notice.
_WERE_POTENTIALS = "SELECT user_key FROM evaluations WHERE profile_key = %(me)s AND was_potential"
_SETTLED_BY_ME = f"""SELECT met.key FROM users met
    WHERE met.key = ANY (ARRAY(SELECT profile_key FROM evaluations WHERE user_key = %(me)s
                               UNION SELECT other_key FROM blocks WHERE user_key = %(me)s))
      AND {_OBSTACLE.format(other="met")} IN ('swiped', 'own_block')"""


def count(connection: Connection, market: Market, user: User, *, discreetly: bool) -> Reach:
    """`discreetly` ignores all that others have done: their swipes, blocks and hiding."""
    limits = limits_of(user.profile, market.settings)
    unlimited, *with_one_limit = _variants(connection, user, limits)
    given = {f"limit_{place}": row for place, row in enumerate(with_one_limit)}
    passes = ", ".join(f"accepts(CAST(%({name})s AS users), o, %(today)s)" for name in given)
    if market.settings.potentials == "preferences":
        has_liked = "false" if discreetly else f"o.key IN ({_LIKERS})"
        may_meet = f"""accepts({_ME}, o, %(today)s)
            AND (accepts(o, {_ME}, %(today)s) OR {has_liked})"""
    else:
        swipers = _WERE_POTENTIALS if discreetly else _LIKERS
        may_meet = f"o.key = ANY (ARRAY({_POTENTIALS} UNION ALL {swipers}))"
    if discreetly:
        other, is_free = "o.key", f"other NOT IN ({_SETTLED_BY_ME})"
    else:
        other, is_free = "o", f"{_OBSTACLE.format(other='other')} IS NULL"
    sql = f"""SELECT coalesce(failed[1], 0) AS failed, count(*) FROM (
            SELECT {other} AS other,
                array_positions(CAST(ARRAY[{passes}] AS boolean[]), false) AS failed
            FROM users o WHERE o.market_key = %(market)s AND o.key <> %(me)s
              AND {is_active("o", market)} AND {may_meet} OFFSET 0
        ) AS candidate WHERE CASE WHEN cardinality(failed) <= 1 THEN {is_free} END GROUP BY 1"""
    query.execute(connection, "SET LOCAL jit = off")
    found = query.columns(
        connection,
        sql,
        me=user.key,
        market=market.key,
        period=market.period,
        settings=query.jsonb(market.settings.model_dump()),
        today=today(market.settings.timezone),
        unlimited=unlimited,
        **given,
    )
    failing = dict(zip(found["failed"], found["count"], strict=True))
    more = {limit: failing.get(place, 0) for place, limit in enumerate(limits, 1)}
    return Reach(suitable=failing.get(0, 0), more_without=more)


def _variants(connection: Connection, user: User, limits: list[str]) -> list[str]:
    """The user's row as text: without any limit, and then with each of these alone."""
    unlimited: dict[str, Any] = dict.fromkeys([*LIMITS, "filter_test", "filters", "card"])

    def only(limit: str) -> dict[str, Any]:
        if limit in LIMITS:
            return {limit: getattr(user.profile, limit)}
        name = limit.removeprefix(FILTER)
        return {"filter_test": filter_test({name: (user.profile.filters or {})[name]})}

    changes = [unlimited, *(unlimited | only(limit) for limit in limits)]
    sql = """SELECT CAST(json_populate_record(me, change) AS text) AS variant
        FROM users me, json_array_elements(%(changes)s) WITH ORDINALITY AS given (change, place)
        WHERE me.key = %(me)s ORDER BY place"""
    return query.columns(connection, sql, me=user.key, changes=query.json(changes))["variant"]


@dataclass(frozen=True)
class Told:
    period: int
    times_counted: int  # in that period
    asked: bytes | None  # a digest of the user's own preferences at the time
    reach: dict[str, Any] | None


def lock_told(connection: Connection, user: User) -> Told:
    """Requests that come at once take turns here."""
    sql = """INSERT INTO told_reaches (user_key)
        SELECT key FROM users WHERE key = %(user)s FOR KEY SHARE ON CONFLICT DO NOTHING"""
    query.execute(connection, sql, user=user.key)
    sql = """SELECT period, times_counted, asked, reach FROM told_reaches
        WHERE user_key = %(user)s FOR UPDATE"""
    if (told := query.first(connection, Told, sql, user=user.key)) is None:
        raise NotFound(f"there is no user {user.id!r}", field="id")  # erased just now
    return told


def set_told(connection: Connection, user_key: int, told: Told) -> None:
    sql = """UPDATE told_reaches SET period = %(period)s, times_counted = %(times_counted)s,
        asked = %(asked)s, reach = %(reach)s WHERE user_key = %(user)s"""
    stored = vars(told) | {"reach": query.jsonb(told.reach)}
    query.execute(connection, sql, user=user_key, **stored)

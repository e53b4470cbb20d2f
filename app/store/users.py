"""Queries on users."""

import sys
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from psycopg.types.json import Json
from sqlalchemy import Connection

from app.store import (
    boosts,
    early_blocks,
    kept_blocks,
    matches,
    potentials,
    promotions,
    query,
    vectors,
)
from app.store.filter_tests import filter_test
from app.store.markets import Market
from app.store.tables import PROFILE_COLUMNS
from app.store.vectors import UserVectors
from requite.errors import NotFound
from requite.model.arrays import Ints
from requite.model.profile import DECIDE_WHO_SUITS, KEPT_UNLESS_GIVEN, Profile
from requite.model.users import LONG_AGO, NEVER, VISITS_KEPT

# Of `users u`, with `vectors.JOINED`.
WHOLE_PROFILE = ", ".join([*(f"u.{name}" for name in PROFILE_COLUMNS), vectors.COLUMNS])
_KEPT = [name for name in PROFILE_COLUMNS if name in KEPT_UNLESS_GIVEN]  # all are flags
_REPLACED = [*(name for name in PROFILE_COLUMNS if name not in _KEPT), "filter_test"]

# Where a user's key may stand without a foreign key, apart from `potentials`.
_COLUMNS_TO_ERASE = {
    "short_lists": ["user_key"],  # first, to wait for a pick that is about to write a batch
    "batches": ["user_key"],
    "promotions": ["user_key", "profile_key"],
    "evaluations": ["user_key", "profile_key"],
    "backlogs": ["user_key", "profile_key"],
    "matches": ["low_key", "high_key"],
    "feed_events": ["user_key", "profile_key"],
    "users": ["key"],  # the other tables follow by their foreign keys
}

_SELECT = f"""SELECT u.key, u.id, u.market_key, m.name AS market, m.period,
        m.settings ->> 'timezone' AS timezone,
        u.first_period, u.awake_since, u.last_visit, u.visits, u.matches,
        u.last_seen, u.seen_bits, u.changed_in, {WHOLE_PROFILE}
    FROM users u JOIN markets m ON m.key = u.market_key {vectors.JOINED}"""

# `json` keeps a card's fields in their order, which `jsonb` would not.
_GIVEN = """json_populate_recordset(NULL::users, %(given)s) AS given
    JOIN markets m ON m.key = given.market_key"""
_INSERT = f"""INSERT INTO users
        (id, market_key, first_period, awake_since, {", ".join([*_KEPT, *_REPLACED])})
    SELECT given.id, m.key, m.period + 1, m.period,
        {", ".join(f"coalesce(given.{name}, false)" for name in _KEPT)},
        {", ".join(f"given.{name}" for name in _REPLACED)}
    FROM {_GIVEN} ORDER BY given.id ON CONFLICT (id) DO NOTHING RETURNING id"""
# A run that is under way may have read the user already, so its period must count as changed too.
_PERIOD_OF_CHANGE = """m.period + CAST(EXISTS (SELECT FROM runs r
    WHERE r.market_key = m.key AND r.period = m.period + 1 AND r.finished_at IS NULL) AS integer)"""
# The end of a pause restarts the count of idle periods.
_UPDATE = f"""UPDATE users u
    SET {", ".join(f"{name} = given.{name}" for name in _REPLACED)},
        {", ".join(f"{name} = coalesce(given.{name}, u.{name})" for name in _KEPT)},
        changed_in = CASE WHEN ({", ".join(f"u.{name}" for name in DECIDE_WHO_SUITS)})
            IS DISTINCT FROM ({", ".join(f"given.{name}" for name in DECIDE_WHO_SUITS)})
            THEN {_PERIOD_OF_CHANGE} ELSE u.changed_in END,
        awake_since = CASE WHEN u.paused AND NOT given.paused THEN m.period ELSE u.awake_since END
    FROM {_GIVEN} WHERE u.id = given.id AND u.market_key = given.market_key"""


@dataclass(frozen=True)
class User:
    key: int
    id: str
    market_key: int
    market: str
    period: int  # the one in force in their market
    timezone: str  # their market's
    profile: Profile
    # As in `requite.model.users.Activity`:
    first_period: int
    awake_since: int
    last_visit: int
    visits: int
    matches: int
    last_seen: int
    seen_bits: int
    changed_in: int  # the period of their last change in `DECIDE_WHO_SUITS`

    def periods_seen(self) -> list[int]:
        """The recent periods with a visit or an imported swipe, oldest first."""
        ages = reversed(range(VISITS_KEPT))
        return [self.last_seen - age for age in ages if self.seen_bits >> age & 1]


class UserRef(NamedTuple):
    """As much of a user as a change of their pairs needs."""

    key: int
    market_key: int
    last_visit: int


class UserToWrite(NamedTuple):
    id: str
    market_key: int
    profile: Profile


def _user(**columns: Any) -> User:
    # It was checked on its way in, and must stay readable if a later release checks more.
    profile = Profile.model_construct(**{name: columns.pop(name) for name in Profile.model_fields})
    return User(profile=profile, **columns)


def get(connection: Connection, id_: str) -> User:
    user = query.first(connection, _user, f"{_SELECT} WHERE u.id = %(id)s", id=id_)
    if user is None:
        raise NotFound(f"there is no user {id_!r}", field="id")
    return user


def in_market(
    connection: Connection, market_key: int, prefix: str, after: str, limit: int
) -> list[User]:
    """Those whose id starts with `prefix`, in order of id, beginning after the id `after`."""
    sql = f"""{_SELECT} WHERE u.market_key = %(market)s AND u.id > %(after)s
        AND u.id BETWEEN %(prefix)s AND %(end)s ORDER BY u.id LIMIT %(limit)s"""
    end = prefix + chr(sys.maxunicode)  # which is not printable, and so in no id
    return query.rows(
        connection, _user, sql, market=market_key, prefix=prefix, end=end, after=after, limit=limit
    )


def with_keys(connection: Connection, market_key: int, keys: Ints) -> list[User]:
    """Those of them who are in the market, in order of id."""
    sql = f"{_SELECT} WHERE u.key = ANY (%(keys)s) AND u.market_key = %(market)s ORDER BY u.id"
    return query.rows(connection, _user, sql, keys=keys, market=market_key)


def keys_in(connection: Connection, market_key: int, among: Ints | None = None) -> Ints:
    sql = "SELECT key FROM users WHERE market_key = %(market)s"
    if among is not None:
        sql += " AND key = ANY (%(among)s)"
    (keys,) = query.arrays(connection, ["key"], sql, market=market_key, among=among)
    return keys


def are_at_least(connection: Connection, market_key: int, count: int) -> bool:
    sql = "SELECT EXISTS (SELECT FROM users WHERE market_key = %(market)s OFFSET %(fewer)s)"
    return query.value(connection, sql, market=market_key, fewer=count - 1)


def is_banned(connection: Connection, id_: str) -> bool:
    return bool(query.value(connection, "SELECT banned FROM users WHERE id = %(id)s", id=id_))


def timezones(connection: Connection, ids: Collection[str]) -> dict[str, str]:
    """The time zone of each user's market, by the user's id."""
    sql = """SELECT u.id, m.settings ->> 'timezone' AS timezone
        FROM users u JOIN markets m ON m.key = u.market_key WHERE u.id = ANY (%(ids)s)"""
    found = query.columns(connection, sql, ids=list(ids))
    return dict(zip(found["id"], found["timezone"], strict=True))


def lock(connection: Connection, ids: Collection[str]) -> dict[str, UserRef]:
    """Lock those of the users that exist, in order of key, and give them by id."""
    return _find(connection, ids, "ORDER BY key FOR NO KEY UPDATE")


def prevent_erasure(connection: Connection, ids: Collection[str]) -> dict[str, UserRef]:
    """As `lock`, with locks that only an erasure waits for."""
    return _find(connection, ids, "ORDER BY key FOR KEY SHARE")


def find(connection: Connection, ids: Collection[str]) -> dict[str, UserRef]:
    """As `lock`, without the locks."""
    return _find(connection, ids, "")


def _find(connection: Connection, ids: Collection[str], locking: str) -> dict[str, UserRef]:
    _force_index_lookups(connection)
    sql = f"""SELECT id, key, market_key, last_visit FROM users
        WHERE id IN (SELECT json_array_elements_text(%(ids)s)) {locking}"""
    found = query.columns(connection, sql, ids=query.json(list(ids)))
    refs = map(UserRef, found["key"], found["market_key"], found["last_visit"])
    return dict(zip(found["id"], refs, strict=True))


def lock_keys(connection: Connection, keys: Ints, market_key: int) -> Ints:
    """Lock the users with these keys, and give those that are still in the market."""
    _force_index_lookups(connection)
    sql = """SELECT key, market_key FROM users WHERE key = ANY (%(keys)s)
        ORDER BY key FOR NO KEY UPDATE"""
    locked, their_markets = query.arrays(connection, ["key", "market_key"], sql, keys=keys)
    return locked[their_markets == market_key]


def _force_index_lookups(connection: Connection) -> None:
    """What follows a lock looks up rows of the locked users, by index however stale the statistics.

    During an import the tables outgrow their statistics within seconds, and the planner would
    scan all of a table for every request. The settings last until the transaction ends.
    """
    sql = """SELECT set_config(name, 'off', true) FROM unnest(ARRAY[
            'enable_seqscan', 'enable_hashjoin', 'enable_mergejoin', 'enable_material', 'jit'
        ]) AS name UNION ALL SELECT set_config('plan_cache_mode', 'force_generic_plan', true)"""
    query.execute(connection, sql)


def upsert(connection: Connection, users: Sequence[UserToWrite], known_ids: Collection[str]) -> int:
    """Gives how many were written.

    That is fewer than all if someone has just created one of the ids in another market.
    """
    # Known users skip the INSERT, which would use up a key for each of them on every sync.
    inserted: set[str] = set()
    if new := [user for user in users if user.id not in known_ids]:
        inserted = set(query.columns(connection, _INSERT, given=_as_json(new))["id"])
        kept_blocks.restore(connection, {id_: one for id_, _, one in new if id_ in inserted})
        early_blocks.make_real(connection, inserted)
    rest = [user for user in users if user.id not in inserted]
    written = len(inserted) + (_update(connection, rest) if rest else 0)
    given = [UserVectors(id_, new.viewer_vector, new.profile_vector) for id_, _, new in users]
    vectors.write(connection, given)
    return written


def _update(connection: Connection, users: Sequence[UserToWrite]) -> int:
    """A hiding or a ban that begins or ends bears on the user's matches."""
    given = _as_json(users)
    sql = f"""SELECT u.key FROM users u JOIN {_GIVEN} ON u.id = given.id
        WHERE (u.hidden AND NOT given.hidden) OR u.banned <> given.banned"""
    may_change = any(new.hidden is False or new.banned is not None for _, _, new in users)
    changed = query.columns(connection, sql, given=given)["key"] if may_change else []
    updated = query.execute(connection, _UPDATE, given=given)
    if changed:
        matches.release_held(connection, changed)
    return updated


def _as_json(users: Sequence[UserToWrite]) -> Json:
    rows = [
        {name: getattr(user.profile, name) for name in PROFILE_COLUMNS}
        | {"id": user.id, "market_key": user.market_key}
        | {"filter_test": filter_test(user.profile.filters)}
        for user in users
    ]
    return query.json(rows)


def erase(connection: Connection, keys: Ints, market_key: int) -> None:
    """The users are locked. What remains is a bare key in others' batches, which names nobody."""
    matches.lock_for_erasure(connection, keys)
    potentials.drop_of_users(connection, market_key, keys)
    for table, columns in _COLUMNS_TO_ERASE.items():
        for column in columns:
            sql = f"DELETE FROM {table} WHERE {column} = ANY (%(keys)s)"
            query.execute(connection, sql, keys=keys)


def move(connection: Connection, user: User, target: Market) -> None:
    """Periods are counted by each market, so the user's activity starts anew."""
    potentials.drop_of_users(connection, user.market_key, np.array([user.key], np.int32))
    query.execute(connection, "DELETE FROM short_lists WHERE user_key = %(key)s", key=user.key)
    boosts.shift(connection, user.key, max(target.period, 1) - max(user.period, 1))
    promotions.drop_of_user(connection, user.key)
    sql = f"""UPDATE users SET market_key = %(market)s, first_period = %(next)s,
            awake_since = %(period)s, last_visit = {NEVER}, visits = 0,
            last_seen = {LONG_AGO}, seen_bits = 0, last_fetch = {NEVER}, fetch_bits = 0,
            changed_in = {NEVER}, added_in = {NEVER}
        WHERE key = %(key)s"""
    query.execute(
        connection,
        sql,
        key=user.key,
        market=target.key,
        period=target.period,
        next=target.period + 1,
    )


def bring_first_period_forward(connection: Connection, key: int, period: int) -> None:
    """A newcomer's first period is the next one, unless they are given a batch in this `period`."""
    sql = """UPDATE users SET first_period = %(period)s
        WHERE key = %(key)s AND first_period > %(period)s"""
    query.execute(connection, sql, key=key, period=period)

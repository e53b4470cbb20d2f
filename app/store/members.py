"""Reading a market's users for their outcomes: a few numbers each, and their text by group."""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import Connection

from app.store import query
from app.store.arrays import load_array
from app.store.markets import Market
from app.store.ranks import Ranks
from requite.model.ages import today
from requite.outcomes.groups import Group
from requite.outcomes.members import Members

_USERS_TO_LIST_ATTRIBUTES_OF = 2000
# Of `Members`. Without rows, the columns would come without their types.
_TYPES = {
    **dict.fromkeys(["is_active", "is_visible", "is_incognito"], "bool"),
    **dict.fromkeys(["first_period", "matches", "last_seen"], "int32"),
    "age": "float64",
    "seen_bits": "int64",
}


def is_active(user: str, market: Market) -> str:
    """As `State.active`, for a row of `users` by that name."""
    may_fetch = f"NOT ({user}.paused OR {user}.banned)"
    if (idle_periods := market.settings.idle_periods) is None:
        return may_fetch
    last_here = f"greatest({user}.last_visit, {user}.awake_since)"
    return f"({may_fetch} AND {last_here} > {market.period - idle_periods:d})"


def read(connection: Connection, market: Market) -> tuple[Members, Ranks]:
    """The ranks are the users' places in `Members`, and not those of their ids."""
    sql = f"""SELECT key, {is_active("u", market)} AS is_active,
            NOT (hidden OR banned) AS is_visible, incognito AS is_incognito,
            CAST(coalesce(floor(age_of(u, %(today)s)), 'NaN') AS real) AS age,
            first_period, matches, last_seen, seen_bits
        FROM users u WHERE market_key = %(market)s"""
    given = {"market": market.key, "today": today(market.settings.timezone)}
    keys, *columns = query.arrays(connection, ["key", *_TYPES], sql, **given)
    typed = dict(zip(_TYPES, map(np.asarray, columns, _TYPES.values()), strict=True))
    return Members(today=market.period, **typed), Ranks(keys)


class StoredLabels:
    """`requite.outcomes.groups.Labels`. Use it in the snapshot in which the ranks were read."""

    def __init__(self, connection: Connection, market_key: int, ranks: Ranks) -> None:
        self._connection, self._market_key, self._ranks = connection, market_key, ranks

    def genders(self) -> Iterator[Group]:
        return self._grouped("gender")

    def values_of(self, attribute: str) -> Iterator[Group]:
        return self._grouped("attributes -> CAST(%(name)s AS text)", name=attribute)

    def _grouped(self, expression: str, **parameters: str) -> Iterator[Group]:
        sql = f"""SELECT {expression} AS held, array_send(array_agg(key)) AS keys FROM users
            WHERE market_key = %(market)s AND {expression} IS NOT NULL GROUP BY held"""
        found = query.columns(self._connection, sql, market=self._market_key, **parameters)
        for held, keys in zip(found["held"], found["keys"], strict=True):
            users = self._ranks.of(load_array(keys))
            for value in [held] if isinstance(held, str) else set(held):
                yield Group(value, users)

    def attributes(self) -> list[str]:
        return attribute_names(self._connection, self._market_key)


def attribute_names(connection: Connection, market_key: int) -> list[str]:
    """Those of a sample of the users, to offer as choices."""
    sql = f"""SELECT DISTINCT jsonb_object_keys(attributes) AS name FROM (
        SELECT attributes FROM users WHERE market_key = %(market)s AND attributes IS NOT NULL
        LIMIT {_USERS_TO_LIST_ATTRIBUTES_OF}) AS some_users"""
    return sorted(query.columns(connection, sql, market=market_key)["name"])

"""Reading a market into the library's `State`. Use one `Database.snapshot` for all of it.

Keys become ranks, and a chance that was not supplied becomes NaN. A `where` is a condition in SQL.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Connection

from app.store import boosts, past, query, vectors
from app.store.markets import Market
from app.store.ranks import Ranks
from requite.likes.training import training_limit
from requite.model.arrays import Keys, pair_keys
from requite.model.state import LONG_AGO, REST_PERIODS, Backlog, Fetched, Matches, Potentials, State
from requite.model.users import FIELDS_READ, Activity, Users
from requite.night.period import evaluations_needed

_ACTIVITY = ["first_period", "awake_since", "last_visit", "visits", "matches", "last_seen"]
_USERS_PER_READ = 20_000  # keeps each array of potentials far below Postgres's limit of 1 GB
_MAX_KEY = 2**31 - 1  # keys are Postgres integers
_IN_MARKET = "user_key IN (SELECT key FROM users WHERE market_key = %(market)s)"


def read(connection: Connection, market: Market) -> tuple[State, Ranks]:
    bare, ranks = _read_bare(connection, market)
    blocks = f"SELECT user_key AS one, other_key AS other FROM blocks WHERE {_IN_MARKET}"
    state = replace(
        bare,
        potentials=_read_all_potentials(connection, market.key, ranks),
        backlog=read_backlog(connection, ranks, _IN_MARKET, market=market.key),
        blocked=read_pair_keys(connection, ranks, blocks, market=market.key),
        fetched=read_fetched(connection, ranks, market, market.period, "u.market_key = %(market)s"),
        boosts=boosts.read(connection, market.key, ranks),
    )
    return _with_past(connection, market, ranks, state, evaluations_needed(state)), ranks


def read_without_pairs(connection: Connection, market: Market) -> tuple[State, Ranks]:
    """Enough to split the market, and to fit its like model."""
    bare, ranks = _read_bare(connection, market)
    needed = training_limit(int(bare.active().sum()))
    return _with_past(connection, market, ranks, bare, needed), ranks


def _read_bare(connection: Connection, market: Market) -> tuple[State, Ranks]:
    turn_off_jit(connection)
    users, activity, ranks = read_users(
        connection, market.settings.timezone, "market_key = %(market)s", market=market.key
    )
    return State(market.settings, users, activity, Potentials.of(), market.period), ranks


def _with_past(
    connection: Connection, market: Market, ranks: Ranks, state: State, count: int
) -> State:
    state = replace(
        state,
        evaluations=past.newest(connection, market.key, ranks, state, count),
        expired=past.expired(connection, market.key, ranks, count),
        super_likes=past.super_likes(connection, market.key, ranks),
    )
    # Matches bear on likes for a window of periods, so read that far behind the oldest like.
    oldest = int(
        np.append(state.evaluations.period, state.expired.period).min(initial=market.period + 1)
    )
    since = max(oldest - market.settings.history.window, LONG_AGO + 1)  # undated ones bear on none
    return replace(state, matches=read_matches(connection, market.key, ranks, since))


def turn_off_jit(connection: Connection) -> None:
    """Until the transaction ends. Compiling these reads would take longer than it saves."""
    query.execute(connection, "SET LOCAL jit = off")


def read_users(
    connection: Connection, timezone: str, where: str, **parameters: Any
) -> tuple[Users, Activity, Ranks]:
    sql = f"""SELECT id, key, seen_bits, {", ".join([*_ACTIVITY, *FIELDS_READ])} FROM users
        WHERE {where} ORDER BY id"""
    found = query.columns(connection, sql, **parameters)
    counts = {name: np.array(found[name], np.int32) for name in _ACTIVITY}
    activity = Activity(**counts, seen_bits=np.array(found["seen_bits"], np.int64))
    ranks = Ranks(np.array(found["key"], np.int32))
    users = Users.from_columns(found["id"], found, vectors.read(connection, ranks), timezone)
    return users, activity, ranks


def _read_pairs(
    connection: Connection, ranks: Ranks, more: list[str], sql: str, **parameters: Any
) -> list[NDArray[Any]]:
    """The columns `one` and `other` as ranks, then the `more`.

    Rows are left out if either user is not in `ranks`, as when they have moved to another market.
    """
    one, other, *rest = query.arrays(connection, ["one", "other", *more], sql, **parameters)
    one, other = ranks.of(one), ranks.of(other)
    found, inside = [one, other, *rest], (one >= 0) & (other >= 0)
    return found if inside.all() else [column[inside] for column in found]


def read_pair_keys(connection: Connection, ranks: Ranks, sql: str, **parameters: Any) -> Keys:
    """The distinct pairs of users in the columns `one` and `other`."""
    return np.unique(pair_keys(*_read_pairs(connection, ranks, [], sql, **parameters)))


def read_backlog(connection: Connection, ranks: Ranks, where: str, **parameters: Any) -> Backlog:
    sql = f"""SELECT user_key AS one, profile_key AS other, coalesce(chance, 'NaN') AS chance
        FROM backlogs WHERE {where}"""
    return Backlog.of(*_read_pairs(connection, ranks, ["chance"], sql, **parameters)).ordered()


def read_fetched(
    connection: Connection, ranks: Ranks, market: Market, until: int, where: str, **parameters: Any
) -> Fetched:
    """Of the users `u`, as far as it still rests once the period `until` is over."""
    sql = f"""SELECT u.key AS viewer, shown.key AS profile, day, CAST(place AS integer), EXISTS (
            SELECT FROM evaluations WHERE user_key = u.key AND profile_key = shown.key
            AND period = day AND NOT historical OFFSET 0) AS swiped
        FROM users u,
        generate_series(CAST(%(first)s AS integer), CAST(%(until)s AS integer)) AS day, LATERAL (
            SELECT profiles FROM batches
            WHERE user_key = u.key AND period = day AND market_key = %(market)s OFFSET 0
        ) AS batch, unnest(batch.profiles) WITH ORDINALITY AS shown (key, place)
        WHERE {where} AND u.last_fetch >= day
          AND (u.fetch_bits >> least(u.last_fetch - day, 62)) & 1 = 1"""
    parameters |= {"market": market.key, "first": until - REST_PERIODS + 1, "until": until}
    names = ["viewer", "profile", "day", "place", "swiped"]
    viewer, profile, period, place, swiped = query.arrays(connection, names, sql, **parameters)
    fetched = Fetched.of(ranks.of(viewer), ranks.of(profile), period, swiped)
    return fetched[np.lexsort((place, period, viewer))]


def read_potentials(
    connection: Connection, ranks: Ranks, wheres: Sequence[str], **parameters: Any
) -> Potentials:
    """Those that meet any of the conditions, which must not overlap. Each takes one query."""
    select = """SELECT low_key AS one, high_key AS other,
        coalesce(low_likes_high, 'NaN') AS chance, coalesce(high_likes_low, 'NaN') AS chance_back
        FROM potentials"""

    def part(where: str) -> Potentials:
        sql, chances = f"{select} WHERE {where}", ["chance", "chance_back"]
        return Potentials.of(*_read_pairs(connection, ranks, chances, sql, **parameters))

    pairs = Potentials.joined([part(where) for where in wheres])
    # The user with the lower key need not have the lower rank.
    return Potentials.between(pairs.a, pairs.b, pairs.a_likes_b, pairs.b_likes_a)


def _read_all_potentials(connection: Connection, market_key: int, ranks: Ranks) -> Potentials:
    edges = [0, *np.sort(ranks.keys)[_USERS_PER_READ::_USERS_PER_READ].tolist(), _MAX_KEY]
    parts = [
        f"market_key = %(market)s AND low_key >= {start:d} AND low_key < {end:d}"
        for start, end in pairwise(edges)
    ]
    return read_potentials(connection, ranks, parts, market=market_key)


def read_matches(connection: Connection, market_key: int, ranks: Ranks, since: int) -> Matches:
    """A row for each of a match's two users who is still in the market."""
    sql = "SELECT * FROM matches WHERE market_key = %(market)s AND period >= %(since)s"
    names = ["low_key", "high_key", "period"]
    low, high, period = query.arrays(connection, names, sql, market=market_key, since=since)
    ends = Matches(ranks.of(np.concatenate([low, high])), np.tile(period, 2))
    return ends[ends.user >= 0].ordered()

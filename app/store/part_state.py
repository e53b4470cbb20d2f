"""Reading one part of a market: its own users, all their pairs, and the guests at the far ends."""

import numpy as np
from sqlalchemy import Connection

from app.store import boosts, past, query, state
from app.store.markets import Market
from app.store.ranks import Ranks
from requite.model.arrays import Ints
from requite.model.state import Potentials, State

_USERS_PER_READ = 10_000
# Through the indexes, though a part may be a good share of a table: all parts together then read it
# a fixed number of times.
_BY_INDEX = "SET LOCAL enable_seqscan = off"


def _either(one: str, other: str) -> str:
    return f"({one} = ANY (%(own)s) OR {other} = ANY (%(own)s))"


def read(connection: Connection, market: Market, everyone: Ranks, own: Ints) -> tuple[State, Ranks]:
    """`own` are keys. Whoever has joined since `everyone` was read is left out."""
    query.execute(connection, _BY_INDEX)
    state.turn_off_jit(connection)
    own = np.sort(own)
    pairs = _read_potentials(connection, market.key, everyone, own)
    backlog = state.read_backlog(connection, everyone, _either("user_key", "profile_key"), own=own)
    is_read = np.zeros(len(everyone.keys), bool)
    for some in (everyone.of(own), pairs.a, pairs.b, backlog.viewer, backlog.profile):
        is_read[some] = True
    users, activity, ranks = state.read_users(
        connection,
        market.settings.timezone,
        "key IN (SELECT unnest(%(keys)s)) AND market_key = %(market)s",
        keys=np.sort(everyone.keys[is_read]),
        market=market.key,
    )
    # Both ranks follow the ids, so the tables stay in order. Someone who has gone has the rank −1.
    rank = ranks.of(everyone.keys)
    pairs, backlog = pairs.moved(rank), backlog.moved(rank)
    blocks = f"""SELECT user_key AS one, other_key AS other FROM blocks
        WHERE {_either("user_key", "other_key")}"""
    are_own = "u.key IN (SELECT unnest(%(own)s)) AND u.market_key = %(market)s"
    since = market.period + 1 - market.settings.history.window
    with_inbox = np.intersect1d(own, ranks.keys[users.sees_likes])
    return State(
        settings=market.settings,
        users=users,
        activity=activity,
        period=market.period,
        potentials=pairs[(pairs.a >= 0) & (pairs.b >= 0)],
        backlog=backlog[(backlog.viewer >= 0) & (backlog.profile >= 0)],
        evaluations=past.of_period(connection, market.key, ranks, market.period, with_inbox),
        matches=state.read_matches(connection, market.key, ranks, since),
        blocked=state.read_pair_keys(connection, ranks, blocks, own=own),
        fetched=state.read_fetched(connection, ranks, market, market.period, are_own, own=own),
        boosts=boosts.read(connection, market.key, ranks),
    ), ranks


def _read_potentials(
    connection: Connection, market_key: int, ranks: Ranks, own: Ints
) -> Potentials:
    starts = range(0, len(own), _USERS_PER_READ)
    some = {f"from_{start}": own[start : start + _USERS_PER_READ] for start in starts}
    wheres = [f"market_key = %(market)s AND low_key = ANY (%({name})s)" for name in some]
    # An array of booleans by key tells the own from the others at a small and certain cost.
    is_own = np.zeros(own[-1] - own[0] + 1, bool)
    is_own[own - own[0]] = True
    wheres.append("""high_key = ANY (%(own)s)
        AND (CAST(%(is_own)s AS boolean[]))[low_key - %(before)s] IS NOT TRUE""")
    given = {"market": market_key, "own": own, "is_own": is_own, "before": int(own[0]) - 1}
    return state.read_potentials(connection, ranks, wheres, **given, **some)

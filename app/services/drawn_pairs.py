"""Storing the potentials that a night has drawn and dropped, beside live traffic."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import pairwise

import numpy as np
from sqlalchemy import Connection

from app.jobs.leases import Lease
from app.services.planning import Night
from app.store import locks, potentials, users
from requite.model.arrays import Ints, place_in_group
from requite.model.state import Potentials

# Evaluations wait while their users are locked, so potentials are stored a few at a time.
_PAIRS_PER_TRANSACTION = 2000
# Erasures wait for this many, about half a second's worth. Asking who is still there for each
# transaction would cost as much as the writing.
_PAIRS_PER_STRETCH = 50_000

_Write = Callable[[Connection, Potentials, Ints], None]  # with the keys that are still present


def store(lease: Lease, night: Night, *, writers: int) -> None:
    """Postgres keeps up the indexes on one processor for each of the `writers`."""
    market_key, state = night.run.market_key, night.prepared.state
    # A new market's first night stores by far the most, and keeps nobody waiting.
    is_new = not state.period and not len(state.evaluations)
    size = _PAIRS_PER_STRETCH if is_new else _PAIRS_PER_TRANSACTION

    def drop(connection: Connection, pairs: Potentials, _: Ints) -> None:
        potentials.drop(connection, market_key, pairs)

    def add(connection: Connection, pairs: Potentials, present: Ints) -> None:
        potentials.add(connection, market_key, pairs, present)

    for write, pairs in ((drop, night.prepared.dropped), (add, night.prepared.added)):
        stretches = _cut(_town_by_town(night, pairs), _PAIRS_PER_STRETCH)
        with ThreadPoolExecutor(writers) as pool:
            list(pool.map(partial(_write, lease, market_key, write, size), stretches))


def _town_by_town(night: Night, ranked: Potentials) -> Potentials:
    """By keys. Neighbours share their partners, whose pages of the index then stay in the cache."""
    pairs = potentials.by_keys(ranked, night.ranks.keys)
    places = night.prepared.state.users
    square = np.nan_to_num(360 * np.floor(places.latitude) + np.floor(places.longitude))
    return pairs[np.argsort(square.astype(np.int16)[night.ranks.of(pairs.a)], kind="stable")]


def _cut(pairs: Potentials, size: int) -> list[Potentials]:
    """Between users, or each transaction would wait for the lock of the one before it."""
    cuts = np.unique(np.arange(0, len(pairs), size) - place_in_group(pairs.a)[::size]).tolist()
    return [pairs[start:end] for start, end in pairwise([*cuts, len(pairs)])]


def _write(lease: Lease, market_key: int, write: _Write, size: int, stretch: Potentials) -> None:
    """One transaction keeps everyone in the market, while others write under their users' locks.

    One user of each pair is enough to keep its evaluations out.
    """
    with lease.transaction(long=False) as keeper:
        locks.prevent_removal(keeper, market_key)
        present = users.keys_in(keeper, market_key, among=np.unique(stretch.b))
        for pairs in _cut(stretch[np.isin(stretch.b, present)], size):
            with lease.transaction(long=False) as connection:
                potentials.skip_the_disk(connection)
                locked = users.lock_keys(connection, np.unique(pairs.a), market_key)
                write(connection, pairs, np.append(locked, pairs.b))
            locks.prevent_removal(keeper, market_key)  # or it would be ended for standing idle

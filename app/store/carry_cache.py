"""The carries of the last runs, kept in memory for the searches of the day.

A carry is stored whole, and a search needs a few hundred users of it. So a process unpacks each
once, and then only asks the database whether it is still the latest.
"""

import threading
from collections import OrderedDict
from dataclasses import replace

import numpy as np
from sqlalchemy import Connection

from app.store import carries, query
from app.store.ranks import Ranks
from requite.model.arrays import locate
from requite.model.plan import Carry
from requite.night.last_run import ATTENDANCE, EXPOSURE, LIKE_MODEL, PRICES, SPAM, LastRun

_FOR_A_SEARCH = [LIKE_MODEL, ATTENDANCE, SPAM, PRICES, EXPOSURE]
_MOST_BYTES = 256 * 2**20  # beyond it, the markets that were searched longest ago are forgotten

# `xmin` is the transaction that wrote the row.
_VERSIONS = """SELECT name, concat(run_id, '/', xmin) AS version FROM carries
    WHERE market_key = %(market)s AND name = ANY (%(names)s) ORDER BY name"""


class _Unpacked:
    """A carry with its users in order of key. Those of a `LastRun` have no pairs."""

    def __init__(self, stored: carries.StoredCarry) -> None:
        order = np.argsort(stored.keys)
        self._keys = stored.keys[order].astype(np.int64)
        users = {name: values[order] for name, values in stored.carry.users.items()}
        self._carry = Carry(users=users, numbers=stored.carry.numbers)
        self.bytes = self._keys.nbytes + sum(values.nbytes for values in users.values())

    def for_users(self, ranks: Ranks) -> Carry:
        is_known, at = locate(ranks.keys.astype(np.int64), self._keys)
        users = {name: values[at[is_known]] for name, values in self._carry.users.items()}
        known = np.flatnonzero(is_known).astype(np.int32)
        return replace(self._carry, users=users).reindexed(known, len(ranks.keys))


class _OfMarket:
    def __init__(self) -> None:
        self.bytes = 0
        self._lock = threading.Lock()  # so that searches which come at once unpack once
        self._versions: list[str] = []
        self._carries: dict[str, _Unpacked] = {}

    def latest(self, connection: Connection, market_key: int) -> dict[str, _Unpacked]:
        found = query.columns(connection, _VERSIONS, market=market_key, names=_FOR_A_SEARCH)
        with self._lock:
            if found["version"] != self._versions:
                self._carries = {
                    name: _Unpacked(stored)
                    for name in found["name"]
                    if (stored := carries.read(connection, market_key, name))
                }
                self._versions = found["version"]
                self.bytes = sum(carry.bytes for carry in self._carries.values())
            return self._carries


class CarryCache:
    """For one database, and any number of threads."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._markets: OrderedDict[int, _OfMarket] = OrderedDict()

    def last_run(self, connection: Connection, market_key: int, ranks: Ranks) -> LastRun:
        """As `carries.last_run`, but without the habits. Call it in a `Database.snapshot`."""
        with self._lock:
            market = self._markets.setdefault(market_key, _OfMarket())
            self._markets.move_to_end(market_key)
        latest = market.latest(connection, market_key)
        self._make_room()
        mine = {name: carry.for_users(ranks) for name, carry in latest.items()}
        return LastRun.from_carries(mine.get, len(ranks.keys))

    def _make_room(self) -> None:
        with self._lock:
            held = sum(market.bytes for market in self._markets.values())
            while held > _MOST_BYTES and len(self._markets) > 1:
                held -= self._markets.popitem(last=False)[1].bytes

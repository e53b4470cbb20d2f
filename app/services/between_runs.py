"""Filling a batch between runs.

That is for someone whom the last run passed by (new, moved, or back after time away), for places
that have come due since, and for more profiles on request. The choice is made without locks, and is
written only if the batch is still as it was.
"""

import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import additions, batches, carries, markets, neighbourhood, potentials, users
from app.store.markets import Market
from app.store.neighbourhood import Neighbourhood
from app.store.users import User
from requite.day.places import Due
from requite.errors import InvalidInput, Unavailable
from requite.model.batches import Batches
from requite.model.state import Potentials
from requite.night.search import choose, counts_as_added

MAX_PROFILES_A_PERIOD = 1000  # in one user's batch, with all that was added
_TRIES = 50  # each one that fails lost to another request for the same user

# A search among strangers may read the whole market. So in a large one, a search that found nobody
# is not repeated at once, unless the user has changed.
_USERS_OF_A_LARGE_MARKET = 2000
_SECONDS_BETWEEN_SEARCHES = 30
_SEARCHES_REMEMBERED = 1000  # bounds the memory; forgetting one only costs another search


class _Search(NamedTuple):
    interval: int  # which stretch of _SECONDS_BETWEEN_SEARCHES it fell in
    user_hash: int


_fruitless: deque[_Search] = deque(maxlen=_SEARCHES_REMEMBERED)


@dataclass(frozen=True)
class _Choice:
    user: User
    around: Neighbourhood
    shows: Batches
    drawn: Potentials  # those of its pairs that are not yet potentials


def fill_due_places(backend: Backend, user_id: str) -> bool:
    """Whether the batch has changed. Places that stay empty are tried again by a later request."""
    with backend.db.snapshot() as connection:
        user = users.get(connection, user_id)
        search = _Search(int(time.monotonic() // _SECONDS_BETWEEN_SEARCHES), hash(repr(user)))
        if search in _fruitless:
            return False
        market, due = (
            markets.get(connection, user.market_key),
            batches.preview(connection, user_id).due,
        )
        if not due.total:  # another request has seen to it
            return True
        choice = _choose(connection, market, user, due.total)
        if not len(choice.shows):
            if market.settings.potentials == "preferences" and users.are_at_least(
                connection, market.key, _USERS_OF_A_LARGE_MARKET
            ):
                _fruitless.append(search)
            return False
    with backend.db.transaction() as connection:
        _write(connection, choice, due)
    return True


def add_more(backend: Backend, user_id: str, count: int, request_key: str | None) -> int:
    """How many profiles were added, now or by an earlier request with this key."""
    for _ in range(_TRIES):
        with backend.db.snapshot() as connection:
            user = users.get(connection, user_id)
            if (earlier := additions.added_for(connection, user.key, request_key)) is not None:
                return earlier
            has_batch = user.period > 0 and not user.profile.paused
            market = markets.get(connection, user.market_key)
            choice = _choose(connection, market, user, count if has_batch else 0)
        if choice.around.places + count > MAX_PROFILES_A_PERIOD:
            cause = f"a batch holds at most {MAX_PROFILES_A_PERIOD:,} profiles in a period"
            raise InvalidInput(f"count: {cause}, and has {choice.around.places}", field="count")
        added = len(choice.shows)
        with backend.db.transaction() as connection:
            is_written = not added or _write(connection, choice, Due(count, np.zeros(0, np.int32)))
            if is_written and additions.record(connection, user.key, request_key, added):
                return added
            connection.rollback()  # another request got here first, perhaps with this very key
    raise Unavailable("too many requests are adding to this user's batch at once: try again")


def _choose(connection: Connection, market: Market, user: User, count: int) -> _Choice:
    around = neighbourhood.read(connection, market, user)
    last_run = carries.last_run(connection, market.key, around.ranks)
    return _Choice(user, around, *choose(around, last_run, count))


def _write(connection: Connection, choice: _Choice, due: Due) -> bool:
    """False if the user, their batch or the period is no longer as it was for the choice."""
    user, around, shows, keys = choice.user, choice.around, choice.shows, choice.around.ranks.keys
    market, period = user.market_key, user.period
    present = users.lock_keys(connection, keys[np.append(shows.profile, around.me)], market)
    if user.key not in present or markets.periods(connection, {market})[market] != period:
        return False
    if around.is_planned:
        replacing = due.replaced_by(len(shows))
        is_written = additions.append(
            connection, market, period, keys, shows, had=around.places, replacing=replacing
        )
    else:
        me = np.array([around.me], np.int32)
        is_written = bool(batches.write(connection, market, period, keys, me, shows))
    if is_written:
        if counts_as_added(around.is_planned, user.first_period, period):
            additions.count_times_added(connection, period, keys[shows.profile])
        potentials.add(connection, market, potentials.by_keys(choice.drawn, keys), present)
        users.bring_first_period_forward(connection, user.key, period)
    return is_written

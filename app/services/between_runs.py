"""Searching for one user between runs, and picking from what was found.

That is for someone whom the last run passed by (new, moved, or back after time away) or whose short
list ran out, for places that have come due since, and for more profiles on request. The search is
made without locks, and picked from only if the batch is still as it was.
"""

import time
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import (
    additions,
    batches,
    markets,
    neighbourhood,
    potentials,
    promotions,
    short_lists,
    users,
)
from app.store.markets import Market
from app.store.neighbourhood import Neighbourhood
from app.store.users import User
from requite.day.places import Due, due_in
from requite.errors import InvalidInput, Unavailable
from requite.model.short_lists import ShortLists
from requite.model.state import Potentials
from requite.night.search import counts_as_added, newly_drawn, search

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
class _Found:
    user: User
    around: Neighbourhood
    due: Due
    short_list: ShortLists
    fresh: Potentials  # those of its pairs that are not yet potentials


def fill_due_places(backend: Backend, user_id: str) -> bool:
    """Whether the batch may have changed. Places that stay empty are tried by a later request."""
    with backend.db.snapshot() as connection:
        user = users.get(connection, user_id)
        attempt = _Search(int(time.monotonic() // _SECONDS_BETWEEN_SEARCHES), hash(repr(user)))
        if attempt in _fruitless:
            return False
        market = markets.get(connection, user.market_key)
        if not (due := _due(connection, market, user)).total:
            return True  # perhaps another request has seen to it
        found = _search(backend, connection, market, user, due)
        if not len(found.short_list.shows):
            if market.settings.potentials == "preferences" and users.are_at_least(
                connection, market.key, _USERS_OF_A_LARGE_MARKET
            ):
                _fruitless.append(attempt)
            return False
    with backend.db.transaction() as connection:
        _add_picks(connection, found)
    return True


def add_more(backend: Backend, user_id: str, count: int, request_key: str | None) -> int:
    """How many were added to today's batch, now or by an earlier request with this key."""
    for _ in range(_TRIES):
        with backend.db.transaction() as connection:
            has_gaps = batches.look(connection, user_id, picking=True).has_gaps
        if has_gaps:
            fill_due_places(backend, user_id)
        with backend.db.snapshot() as connection:
            user = users.get(connection, user_id)
            if (earlier := additions.added_for(connection, user.key, request_key)) is not None:
                return earlier
            market = markets.get(connection, user.market_key)
            due = Due(count if _is_served(user) else 0)
            found = _search(backend, connection, market, user, due)
        if found.around.places + count > MAX_PROFILES_A_PERIOD:
            cause = f"a batch holds at most {MAX_PROFILES_A_PERIOD:,} profiles in a period"
            raise InvalidInput(f"count: {cause}, and has {found.around.places}", field="count")
        with backend.db.transaction() as connection:
            added = _add_picks(connection, found) if len(found.short_list.shows) else 0
            if added is not None and additions.record(connection, user.key, request_key, added):
                return added
            connection.rollback()  # another request got here first, perhaps with this very key
    raise Unavailable("too many requests are adding to this user's batch at once: try again")


def _is_served(user: User) -> bool:
    return user.period > 0 and not (user.profile.paused or user.profile.banned)


def _due(connection: Connection, market: Market, user: User) -> Due:
    if not _is_served(user):
        return Due(0)
    has_batch = batches.profiles_of(connection, user.key, market.key, user.period) is not None
    return due_in(
        batches.places(connection, user.key) if has_batch else None,
        user.profile.batch_size or market.settings.batch_size,
        market.settings,
        has_changed=user.changed_in >= user.period,
    )


def _search(
    backend: Backend, connection: Connection, market: Market, user: User, due: Due
) -> _Found:
    around = neighbourhood.read(connection, market, user)
    last_run = backend.carry_cache.last_run(connection, market.key, around.ranks)
    return _Found(user, around, due, *search(around, last_run, due.total))


def _add_picks(connection: Connection, found: _Found) -> int | None:
    """How many. None if the user, their batch or the period is not as it was for the search."""
    user, around, keys = found.user, found.around, found.around.ranks.keys
    market, period = user.market_key, user.period
    involved = keys[np.append(found.short_list.shows.profile, around.me)]
    present = users.lock_keys(connection, involved, market)
    if user.key not in present or markets.periods(connection, {market})[market] != period:
        return None
    if short_lists.waits(connection, market, period, user.key):  # a run has just published it
        return None
    batch = batches.profiles_of(connection, user.key, market, period)
    if (None if batch is None else len(batch)) != (around.places if around.is_planned else None):
        return None
    picked = short_lists.add_picks(connection, market, period, keys, found.short_list)
    if len(replaced := found.due.replaced_by(len(picked))):
        additions.mark_replaced(connection, market, period, user.key, replaced)
    if counts_as_added(around.is_planned, user.first_period, period):
        additions.count_times_added(connection, period, picked)
    drawn = newly_drawn(found.fresh, around.ranks.of(picked))
    potentials.add(connection, market, potentials.by_keys(drawn, keys), present)
    if not around.is_planned:
        promotions.give_places(connection, user.key)
    users.bring_first_period_forward(connection, user.key, period)
    return len(picked)

"""Starting, ending and reading boosts. A run finds their viewers for each later period."""

from contextlib import suppress

import numpy as np
from sqlalchemy import Connection

from app.services.backend import Backend
from app.store import audience, boosts, locks, markets, promotions, users
from app.store.boosts import StoredBoost
from app.store.runs import Run
from requite.errors import NotFound
from requite.model.promotions import Boost
from requite.night.promoting import boost_today


def get(backend: Backend, user_id: str) -> StoredBoost:
    with backend.db.transaction() as connection:
        boost = boosts.find(connection, users.get(connection, user_id).key)
    if boost is None:
        raise NotFound(f"user {user_id!r} has had no boost", field="id")
    return boost


def put(backend: Backend, user_id: str, boost: Boost | None) -> None:
    """None ends it."""
    with backend.db.transaction() as connection:
        put_within(connection, user_id, boost)
    find_viewers(backend, user_id)


def put_within(connection: Connection, user_id: str, boost: Boost | None) -> None:
    """Call `find_viewers` after the commit.

    Then that sees a period which has just begun, or else `catch_up` sees the boost.
    """
    users.lock(connection, [user_id])
    user = users.get(connection, user_id)
    if boost:
        boosts.put(connection, user.key, boost, user.period)
    else:
        boosts.end(connection, user.key, user.period)


def catch_up(backend: Backend, run: Run) -> None:
    """With the boosts that changed while a run, now published, was under way."""
    with backend.db.transaction(long=True) as connection:
        changed = boosts.changed_since(connection, run.market_key, run.created_at)
    for user_id in changed:
        with suppress(NotFound):  # erased since
            find_viewers(backend, user_id)


def find_viewers(backend: Backend, user_id: str) -> None:
    """For the rest of the present period, in place of those that the user had."""
    with backend.db.transaction() as connection:
        locks.prevent_removal(connection, users.get(connection, user_id).market_key)
        users.lock(connection, [user_id])
        user = users.get(connection, user_id)
        boosts.drop_waiting(connection, user.key, user.period)
        boost = boosts.find(connection, user.key)
        if not (boost and boost.active and user.period):
            return
        market = markets.get(connection, user.market_key)
        found = audience.read(connection, market, user.key)
        promoted = boost_today(
            found.state,
            backend.carry_cache.last_run(connection, market.key, found.ranks),
            np.where(found.ranks.keys == user.key, np.float32(boost.factor), 1.0),
            to_come=found.to_come,
            coming=found.coming,
            promised=found.promised,
        )
        promotions.write(connection, market.key, found.ranks.keys, promoted)

"""Reading the feed of events, and keeping it short. `app.store.feed` explains its guarantees."""

from datetime import timedelta
from typing import NamedTuple

from app.services.backend import Backend
from app.services.event_types import Event, describe, matched_pair
from app.store import feed, feed_progress, markets
from app.store.database import Database

KEPT_FOR = timedelta(days=30)


class NewMatch(NamedTuple):
    position: int
    fields: dict[str, object]


def events(backend: Backend, market: str | None, after: int, limit: int) -> list[Event]:
    return list(map(describe, _read(backend.db, market, after, limit, only_matches=False)))


def is_pruned(backend: Backend, market: str | None, after: int) -> bool:
    """Whether events after this cursor are gone. Ask after reading, or pruning could slip in."""
    if not after:
        return False  # a new reader has missed nothing
    with backend.db.transaction() as connection:
        if market is None:
            return after < feed_progress.get(connection).pruned_to
        return after < feed.last_pruned(connection, markets.get(connection, market).key)


def new_matches(backend: Backend, market: str | None, after: int, limit: int) -> list[NewMatch]:
    return [
        NewMatch(one.position, matched_pair(one) | {"market": one.market, "at": one.matched_at})
        for one in _read(backend.db, market, after, limit, only_matches=True)
    ]


def following(db: Database, after: int, limit: int) -> list[feed.Event]:
    return _read(db, None, after, limit, only_matches=False)


def _read(
    db: Database, market: str | None, after: int, limit: int, *, only_matches: bool
) -> list[feed.Event]:
    """A page that is not full holds all there is, however many events lacked a position."""
    while True:
        with db.transaction() as connection:
            market_key = None if market is None else markets.get(connection, market).key
            selection = feed.Subscription(only_matches, market_key)
            feed.lock(connection)
            start = after if only_matches else max(after, feed_progress.get(connection).pruned_to)
            page = feed.read(connection, selection, start, limit)
            if len(page) == limit:
                return page
            if feed.give_positions(connection):
                start = page[-1].position if page else start
                return page + feed.read(connection, selection, start, limit - len(page))


def give_positions(db: Database) -> bool:
    """So that a reader who comes seldom need not wait for it. Gives whether all have one now."""
    with db.transaction() as connection:
        feed.lock(connection)
        return feed.give_positions(connection)


def prune(db: Database, *, has_webhook: bool) -> bool:
    """Deletes some old events, but none that the webhook owes. Gives whether those were all."""
    with db.transaction() as connection:
        feed.lock(connection)
        progress = feed_progress.get(connection)
        if progress.has_webhook != has_webhook:
            feed_progress.set_has_webhook(connection, has_webhook)
        if progress.is_disabled and not has_webhook:  # a later one is not the one that was gone
            feed_progress.resume(connection)
        up_to = feed.position_ago(connection, KEPT_FOR)
        if has_webhook:
            up_to = min(up_to, progress.delivered_to)
        reached = feed.prune(connection, progress.pruned_to, up_to)
        if reached > progress.pruned_to:
            feed_progress.set_pruned_to(connection, reached)
            return False
        feed.prune_held(connection, KEPT_FOR)
        return True

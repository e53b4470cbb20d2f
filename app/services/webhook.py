"""Pushing events to the app's backend: one at a time, in order, each until it is taken."""

import logging
from datetime import timedelta

from app.jobs.receiver import Receiver
from app.services import events
from app.services.backend import Backend
from app.store import feed, feed_progress, locks
from app.store.database import Database

_PAUSE_SECONDS = (1, 2, 4, 8, 15, 30, 60)  # after each failure in a row; the last one repeats

log = logging.getLogger("requite.webhook")


def deliver_next(db: Database, receiver: Receiver) -> bool:
    """Gives whether an event was delivered. It takes two connections.

    The event is read anew for each try, so a block or an erasure stops one that is being retried.

    The outer transaction stays open while the receiver answers, for its lock alone: that keeps
    other schedulers out, and ends with a crashed one. Until its last statement it has locked no
    row and holds no snapshot, so it delays nobody else, nor Postgres's vacuuming.
    """
    with db.transaction() as connection:
        if not locks.try_to_take(connection, locks.Lock.WEBHOOK):
            return False
        progress = feed_progress.get(connection)
        if not (progress.may_deliver and (event := events.next_event(db, progress.webhook_cursor))):
            return False
        if cause := receiver.send(str(event.id), event.model_dump_json().encode()):
            pause = _PAUSE_SECONDS[min(progress.failures, len(_PAUSE_SECONDS) - 1)]
            fields = {"event": event.id, "cause": cause, "retry_in_seconds": pause}
            log.warning("delivery failed", extra={"fields": fields})
            feed_progress.record_failure(connection, timedelta(seconds=pause))
            return False
        feed_progress.record_delivery(connection, event.id)
        return True


def lag(backend: Backend) -> timedelta | None:
    """How long the next event to deliver has waited. None where there is no webhook."""
    with backend.db.snapshot() as connection:
        progress = feed_progress.get(connection)
        if not (progress.has_webhook or backend.config.webhook_url):
            return None
        return feed.longest_wait(connection, progress.webhook_cursor)

"""Pushing events to the app's backend: one at a time, in order, each until it is taken."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from app.jobs.receiver import Failure, Receiver
from app.services import audit, events
from app.services.backend import Backend
from app.services.event_types import Event
from app.store import feed, feed_progress, locks
from app.store.database import Database
from app.store.feed_progress import Progress
from requite.errors import Conflict

DISABLED = (
    "the webhook is disabled, because its receiver answered 410: "
    "call POST /admin/webhook/resume, or unset REQUITE_WEBHOOK_URL"
)
_NO_MARKET = ""  # for the record of admin changes
_PAUSE_SECONDS = (1, 2, 4, 8, 15, 30, 60)  # after each failure in a row; the last one repeats

log = logging.getLogger("requite.webhook")


@dataclass(frozen=True)
class State:
    status: str
    failures: int = 0
    retry_at: datetime | None = None
    next_event: Event | None = None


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
        if failure := receiver.send(str(event.id), event.model_dump_json().encode()):
            _back_off(connection, progress, event, failure)
            return False
        feed_progress.move_past(connection, event.id)
        return True


def _back_off(connection: Connection, progress: Progress, event: Event, failure: Failure) -> None:
    if failure.is_gone:
        log.error(DISABLED, extra={"fields": {"event": event.id}})
        feed_progress.disable(connection)
        return
    usual = _PAUSE_SECONDS[min(progress.failures, len(_PAUSE_SECONDS) - 1)]
    pause = max(usual, failure.asked_seconds)
    fields = {"event": event.id, "cause": failure.cause, "retry_in_seconds": pause}
    log.warning("delivery failed", extra={"fields": fields})
    feed_progress.record_failure(connection, timedelta(seconds=pause))


def _progress(backend: Backend, connection: Connection) -> Progress | None:
    """None where there is no webhook."""
    progress = feed_progress.get(connection)
    return progress if progress.has_webhook or backend.config.webhook_url else None


def lag(backend: Backend) -> timedelta | None:
    """How long the next event to deliver has waited. None where there is no webhook."""
    with backend.db.snapshot() as connection:
        progress = _progress(backend, connection)
        return feed.longest_wait(connection, progress.webhook_cursor) if progress else None


def is_disabled(backend: Backend) -> bool:
    with backend.db.snapshot() as connection:
        progress = _progress(backend, connection)
    return progress is not None and progress.is_disabled


def state(backend: Backend) -> State:
    with backend.db.snapshot() as connection:
        if (progress := _progress(backend, connection)) is None:
            return State("none")
    status = "disabled" if progress.is_disabled else "failing" if progress.failures else "ok"
    event = events.next_event(backend.db, progress.webhook_cursor)
    return State(status, progress.failures, progress.retry_at, event)


def skip(backend: Backend, actor: str, event_id: int) -> None:
    """Only the next event can be skipped, so that a mistyped id loses no others."""
    event = state(backend).next_event
    with audit.change(
        backend, actor, "skip event", _NO_MARKET, {"event_id": event_id}
    ) as connection:
        locks.take(connection, locks.Lock.WEBHOOK)
        if event_id <= feed_progress.get(connection).webhook_cursor:
            return
        if event is None or event.id != event_id:
            cause = "it is not the next to be delivered, which GET /admin/webhook gives"
            raise Conflict(f"event_id: {cause}", field="event_id")
        feed_progress.move_past(connection, event_id)


def resume(backend: Backend, actor: str) -> None:
    with audit.change(backend, actor, "resume webhook", _NO_MARKET, {}) as connection:
        locks.take(connection, locks.Lock.WEBHOOK)
        feed_progress.resume(connection)

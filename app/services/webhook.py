"""Pushing events to the app's backend: in order, in `waves`, each until it is taken."""

import logging
from dataclasses import dataclass
from datetime import datetime, timedelta

from sqlalchemy import Connection

from app.jobs.receiver import Failure, Receiver
from app.services import audit, events, waves
from app.services.backend import Backend
from app.services.event_types import Event, describe
from app.store import feed, feed_progress, locks
from app.store.database import Database
from app.store.feed_progress import FeedProgress
from requite.errors import Conflict

DISABLED = (
    "the webhook is disabled, because its receiver answered 410: "
    "call POST /admin/webhook/resume, or unset REQUITE_WEBHOOK_URL"
)
_NO_MARKET = ""  # for the record of admin changes
_PAUSE_SECONDS = (1, 2, 4, 8, 15, 30, 60)  # after each failure in a row; the last one repeats
_READ_FOR_EACH_PLACE = 3  # in a wave, since some events must wait for others of their users

log = logging.getLogger("requite.webhook")


@dataclass(frozen=True)
class WebhookState:
    status: str
    failures: int = 0
    retry_at: datetime | None = None
    next_event: Event | None = None


def deliver_next(db: Database, receiver: Receiver) -> bool:
    """Sends one wave, and gives whether the next may follow at once. It takes two connections.

    Events are read anew for each try, so a block or an erasure stops one that is being retried.

    The outer transaction stays open while the receiver answers, for its lock alone: that keeps
    other schedulers out, and ends with a crashed one. Until its last statements it has locked no
    row and holds no snapshot, so it delays nobody else, nor Postgres's vacuuming.
    """
    with db.transaction() as connection:
        if not locks.try_to_take(connection, locks.Lock.WEBHOOK):
            return False
        progress = feed_progress.get(connection)
        # A receiver that has failed gets only the next event, until it has taken that.
        most = 1 if progress.failures else receiver.concurrency
        if not (progress.may_deliver and (following := _following(db, progress, most))):
            return False
        wave = waves.next_wave(_owed(following, progress), most)
        answers = receiver.send_all(
            [(str(event.position), describe(event).model_dump_json().encode()) for event in wave]
        )
        results = {event.position: answer for event, answer in zip(wave, answers, strict=True)}
        failures = {position: failure for position, failure in results.items() if failure}
        taken = results.keys() - failures.keys()
        if taken or not wave:
            delivered = taken.union(progress.delivered_ahead)
            cursor = waves.cursor_after(progress.webhook_cursor, following, delivered)
            feed_progress.move_past(connection, cursor, also=sorted(taken))
        if failures:
            _back_off(connection, progress, failures)
        return not failures


def _following(db: Database, progress: FeedProgress, wave_size: int) -> list[feed.Event]:
    """Enough events after the cursor to choose a wave from. Some may be delivered already."""
    spare = max(_READ_FOR_EACH_PLACE * (wave_size - 1), len(progress.delivered_ahead))
    return events.following(db, progress.webhook_cursor, 1 + spare)


def _owed(following: list[feed.Event], progress: FeedProgress) -> list[feed.Event]:
    delivered = set(progress.delivered_ahead)
    return [event for event in following if event.position not in delivered]


def _back_off(connection: Connection, progress: FeedProgress, failures: dict[int, Failure]) -> None:
    """Goes by the failure that asks for the most."""
    event, failure = max(failures.items(), key=lambda one: (one[1].is_gone, one[1].asked_seconds))
    if failure.is_gone:
        log.error(DISABLED, extra={"fields": {"event": event}})
        feed_progress.disable(connection)
        return
    usual = _PAUSE_SECONDS[min(progress.failures, len(_PAUSE_SECONDS) - 1)]
    pause = max(usual, failure.asked_seconds)
    fields = {"event": event, "cause": failure.cause, "retry_in_seconds": pause}
    log.warning("delivery failed", extra={"fields": fields})
    feed_progress.record_failure(connection, timedelta(seconds=pause))


def _progress(backend: Backend, connection: Connection) -> FeedProgress | None:
    """None where there is no webhook."""
    progress = feed_progress.get(connection)
    return progress if progress.has_webhook or backend.config.webhook_url else None


def lag(backend: Backend) -> timedelta | None:
    """How long the next event to deliver has waited. None where there is no webhook."""
    with backend.db.snapshot() as connection:
        if (progress := _progress(backend, connection)) is None:
            return None
        return feed.longest_wait(connection, progress.webhook_cursor, progress.delivered_ahead)


def is_disabled(backend: Backend) -> bool:
    with backend.db.snapshot() as connection:
        progress = _progress(backend, connection)
    return progress is not None and progress.is_disabled


def state(backend: Backend) -> WebhookState:
    with backend.db.snapshot() as connection:
        if (progress := _progress(backend, connection)) is None:
            return WebhookState("none")
    status = "disabled" if progress.is_disabled else "failing" if progress.failures else "ok"
    owed = _owed(_following(backend.db, progress, 1), progress)
    return WebhookState(
        status, progress.failures, progress.retry_at, describe(owed[0]) if owed else None
    )


def skip(backend: Backend, actor: str, event_id: int) -> None:
    """Only the next event can be skipped, so that a mistyped id loses no others."""
    event = state(backend).next_event
    with audit.change(
        backend, actor, "skip event", _NO_MARKET, {"event_id": event_id}
    ) as connection:
        locks.take(connection, locks.Lock.WEBHOOK)
        progress = feed_progress.get(connection)
        if event_id <= progress.webhook_cursor or event_id in progress.delivered_ahead:
            return
        if event is None or event.id != event_id:
            cause = "it is not the next to be delivered, which GET /admin/webhook gives"
            raise Conflict(f"event_id: {cause}", field="event_id")
        feed_progress.move_past(connection, event_id)


def resume(backend: Backend, actor: str) -> None:
    with audit.change(backend, actor, "resume webhook", _NO_MARKET, {}) as connection:
        locks.take(connection, locks.Lock.WEBHOOK)
        feed_progress.resume(connection)

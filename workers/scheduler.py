"""The scheduler's loops. Their state is in Postgres, so they need no Celery Beat and no leader."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing

from app.config import Config
from app.jobs import presence, schedule
from app.jobs.receiver import Receiver
from app.services import events, pruning, webhook
from app.services.backend import Backend
from app.store.connections import lock_wait_seconds
from app.store.database import Database
from app.store.outages import Locked
from requite.errors import Unavailable

# An idle round is a few small queries, and a due or lost job waits no longer than this.
_SECONDS_BETWEEN_ROUNDS = 1
_SECONDS_BETWEEN_LOOKS_FOR_EVENTS = 0.5
_SECONDS_BETWEEN_TIDYING = 10
_SECONDS_OF_PRUNING = 5  # at each tidying, so a long past takes a third of one connection's time
_SECONDS_TO_FINISH = 2  # a delivery that takes longer is broken off, and sent again

log = logging.getLogger("requite.scheduler")


def run(backend: Backend, stop: threading.Event, on_round: Callable[[], None]) -> None:
    """Until `stop` is set. `on_round` is called after each round that went well."""

    def one_round() -> None:
        schedule.start_due_runs(backend.db)
        schedule.recover_jobs(backend.db, backend.dispatcher, backend.config.lease_seconds)
        presence.announce(backend.dispatcher.redis, presence.SCHEDULER)
        on_round()

    # With threads and connections of their own, these two can hold up no night.
    beside = [
        threading.Thread(target=loop, args=(backend.config, stop), daemon=True)
        for loop in (_tidy, _push_events)
    ]
    for thread in beside:
        thread.start()
    _repeat(one_round, stop, _SECONDS_BETWEEN_ROUNDS)
    for thread in beside:
        thread.join(_SECONDS_TO_FINISH)


def _tidy(config: Config, stop: threading.Event) -> None:
    # It may hold the feed's lock, so it must not wait long for the rows of a market being deleted.
    lock_wait_seconds.set(0.5)

    def tidy() -> None:
        try:
            while not (events.prune(db, has_webhook=has_webhook) or stop.is_set()):
                pass
            while not (events.give_positions(db) or stop.is_set()):
                pass
        except Locked:
            log.debug("the feed is busy, and is tidied next time")
        pruning.prune(db, _SECONDS_OF_PRUNING)

    has_webhook = config.webhook_url is not None
    with closing(Database(config.required("database_url"), pool_size=1)) as db:
        _repeat(tidy, stop, _SECONDS_BETWEEN_TIDYING)


def _push_events(config: Config, stop: threading.Event) -> None:
    if (receiver := Receiver.of(config)) is None:
        return

    def push() -> None:
        while webhook.deliver_next(db, receiver) and not stop.is_set():
            pass

    with closing(receiver), closing(Database(config.required("database_url"), pool_size=2)) as db:
        _repeat(push, stop, _SECONDS_BETWEEN_LOOKS_FOR_EVENTS)


def _repeat(work: Callable[[], None], stop: threading.Event, seconds_between: float) -> None:
    while not stop.is_set():
        try:
            work()
        except Unavailable as error:
            log.warning(str(error), extra={"fields": {"cause": getattr(error, "cause", None)}})
        except Exception:
            log.exception("round failed")
        stop.wait(seconds_between)

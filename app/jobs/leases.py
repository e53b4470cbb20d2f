"""Holding a job while working on it."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from sqlalchemy import Connection

from app.logs import first_line
from app.store import jobs
from app.store.database import Database
from app.store.jobs import Claim, JobKind
from requite.errors import InvalidInput, NotFound, Unavailable

# Several heartbeats in a row may be lost or late before the job is taken away.
_BEATS_PER_LEASE = 6

log = logging.getLogger("requite.worker")


class LeaseLost(Exception):
    """The job has gone to another worker, or its market has been deleted."""


class Lease:
    """A claim on a job, which lapses unless a heartbeat renews it within `seconds`."""

    def __init__(self, db: Database, seconds: float, claim: Claim) -> None:
        self._db = db
        self._seconds = seconds
        self.claim = claim
        self._lost = False

    def check(self) -> None:
        """A hint to stop early. Only `finish` is certain."""
        if self._lost:
            raise LeaseLost

    @contextmanager
    def transaction(self, *, long: bool = True) -> Iterator[Connection]:
        """For writing. The scheduler ends it if it takes the job away.

        Many short ones should not be `long`, of whose connections only one is kept open.
        """
        self.check()
        with self._db.transaction(long=long) as connection:
            jobs.tag_transaction(connection, self.claim, self._seconds)
            yield connection

    def finish(self, connection: Connection, status: str) -> None:
        """Raises, and so undoes the whole transaction, unless the job is still ours."""
        if not jobs.finish(connection, self.claim, status):
            raise LeaseLost

    def beat_until(self, done: threading.Event) -> None:
        while not (self._lost or done.wait(self._seconds / _BEATS_PER_LEASE)):
            with suppress(Unavailable), self._db.transaction() as connection:
                self._lost = not jobs.renew(connection, self.claim)


def work_on(
    db: Database,
    kind: JobKind,
    id_: int,
    work: Callable[[Lease], None],
    *,
    lease_seconds: float,
    alone: bool = False,
) -> None:
    """Do the job if nobody else has it. After an error, it is queued to be tried again.

    With `alone`, which is for comparisons and simulations, it stays queued while another runs.
    Someone is waiting for those, so they are tried again only after an outage.
    """
    with db.transaction() as connection:
        if alone and jobs.any_lone_running(connection):
            return
        claim = jobs.claim(connection, kind, id_)
    if claim is None:
        return
    lease, done = Lease(db, lease_seconds, claim), threading.Event()
    fields = {"fields": {"job": kind.value, "id": id_, "attempt": claim.attempt}}
    heart = threading.Thread(target=lease.beat_until, args=(done,), daemon=True)
    heart.start()
    try:
        work(lease)
    except (LeaseLost, NotFound):
        log.warning("job is no longer ours", extra=fields)
    except Exception as error:
        log.exception("job failed", extra=fields)
        with db.transaction() as connection:
            if isinstance(error, InvalidInput) or (alone and not isinstance(error, Unavailable)):
                jobs.finish(connection, claim, "failed", first_line(error))
            else:
                jobs.retry_or_fail(connection, claim, first_line(error))
    finally:
        done.set()
        heart.join()

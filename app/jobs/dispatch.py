"""Telling the workers that a job waits."""

import logging

from celery import Celery
from kombu.exceptions import OperationalError
from redis import RedisError

from app.config import Config
from app.jobs.redis_url import RedisUrl
from app.logs import first_line
from app.store import jobs, runs
from app.store.database import Database
from app.store.jobs import JobKind
from requite.errors import Unavailable

# Small markets have a queue of their own, so that they need not wait behind a long job.
SMALL_QUEUE = "requite.small"
LARGE_QUEUE = "requite.large"
TASKS = {
    JobKind.RUN: "requite.run",
    JobKind.STEP: "requite.run_step",
    JobKind.COMPARISON: "requite.simulation.compare",
    JobKind.SIMULATION: "requite.simulate_experiment",
}

log = logging.getLogger("requite.dispatch")


class Dispatcher:
    def __init__(self, db: Database, config: Config) -> None:
        self._db = db
        self._large_market_users = config.large_market_users
        url = RedisUrl.of(config)
        self.redis = url.client()
        self._celery = Celery("requite", set_as_current=False)
        # Fail fast: a request is waiting, and the scheduler sends what is lost.
        self._celery.conf.update(
            url.celery_settings(max_retries=0, socket_connect_timeout=1, socket_timeout=2),
            task_publish_retry=False,
        )

    def send(self, kind: JobKind, *ids: int) -> bool:
        """Whether all went well. If not, the jobs stay queued, and the scheduler sends them.

        A job gets a second message only once its queue is empty, which proves that the first is
        gone. So the queues do not grow while the workers are away or busy.
        """
        try:
            # Celery keeps a queue as a Redis list of the same name.
            empty = {queue for queue in (SMALL_QUEUE, LARGE_QUEUE) if not self.redis.llen(queue)}
            for id_ in ids:
                self._send(kind, id_, empty)
        except (OperationalError, RedisError, OSError, Unavailable) as error:
            log.warning("job not sent", extra={"fields": {"error": first_line(error)}})
            return False
        return True

    def _send(self, kind: JobKind, id_: int, empty_queues: set[str]) -> None:
        with self._db.transaction() as connection:
            large = kind not in (JobKind.RUN, JobKind.STEP) or runs.market_exceeds(
                connection, kind, id_, self._large_market_users
            )
            sent_before = jobs.was_sent(connection, kind, id_)
        queue = LARGE_QUEUE if large else SMALL_QUEUE
        if queue in empty_queues or not sent_before:
            with self._celery.connection_for_write() as broker:
                self._celery.send_task(
                    TASKS[kind], (id_,), queue=queue, connection=broker, ignore_result=True
                )
        with self._db.transaction() as connection:
            jobs.mark_sent(connection, kind, id_)

    def close(self) -> None:
        self._celery.close()
        self.redis.close()

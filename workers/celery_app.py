"""The workers' Celery app."""

from celery import Celery

from app.config import Config
from app.jobs.redis_url import RedisUrl

# For reading, preparing and publishing: far more than they need, since only a hang should meet it.
_SECONDS_BESIDE_SOLVER = 3600


def create(config: Config) -> Celery:
    celery = Celery("requite")
    celery.conf.update(
        RedisUrl.of(config).celery_settings(
            socket_keepalive=True,
            socket_connect_timeout=5,
            socket_timeout=10,
            health_check_interval=10,
        ),
        include=["workers.tasks"],
        # A task is fetched only when a process is free, so none waits behind a long one. There is
        # no prefetch count and no late ack, which the jobs' leases make needless: an ack that
        # fails while Redis is away keeps its place in the count for good, and stalls the worker.
        worker_disable_prefetch=True,
        worker_prefetch_multiplier=0,
        task_ignore_result=True,
        # A task that hangs would renew its lease for ever. Scorer and policy have a deadline each.
        task_time_limit=2 * config.solver_seconds + _SECONDS_BESIDE_SOLVER,
        worker_max_memory_per_child=1_000_000,  # KiB: a large market's memory is given back
        worker_proc_alive_timeout=120,  # a fresh process must first import NumPy and the solvers
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        worker_enable_prefetch_count_reduction=False,
        worker_enable_remote_control=False,
        worker_redirect_stdouts=False,
    )
    return celery

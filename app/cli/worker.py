"""`requite worker`."""

from pathlib import Path
from typing import Any

import click
from celery import signals

from app.cli.alive import alive_file
from app.cli.start_up import start_up
from app.config import Config
from app.jobs import presence
from app.jobs.dispatch import LARGE_QUEUE, SMALL_QUEUE
from app.jobs.redis_url import RedisUrl
from workers import celery_app

_QUEUES = {"all": [SMALL_QUEUE, LARGE_QUEUE], "small": [SMALL_QUEUE], "large": [LARGE_QUEUE]}


@click.command("worker")
@click.option(
    "--concurrency", type=click.IntRange(1), default=2, show_default=True, help="Jobs at once."
)
@click.option(
    "--markets",
    type=click.Choice(list(_QUEUES)),
    default="all",
    show_default=True,
    help="Which to plan. Comparisons and simulations count as large.",
)
@alive_file
def command(concurrency: int, markets: str, alive_file: Path | None) -> None:
    """Run a worker, which plans markets."""
    config = Config.from_environment()
    start_up(config)
    redis = RedisUrl.of(config).client()

    def show_life() -> None:
        presence.announce(redis, *_QUEUES[markets])
        if alive_file:
            alive_file.touch()

    @signals.worker_ready.connect(weak=False)
    def _report(**_: Any) -> None:
        show_life()
        worker.timer.call_repeatedly(presence.SECONDS_BETWEEN_SIGNS, show_life)

    worker = celery_app.create(config).Worker(
        concurrency=concurrency,
        queues=_QUEUES[markets],
        quiet=True,
        without_gossip=True,
        without_mingle=True,
        without_heartbeat=True,
    )
    worker.start()
    raise SystemExit(worker.exitcode)

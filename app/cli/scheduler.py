"""`requite scheduler`."""

import signal
import threading
from contextlib import closing
from pathlib import Path

import click

from app.cli.alive import alive_file
from app.cli.start_up import start_up
from app.config import Config
from app.services.backend import Backend
from workers import scheduler


@click.command("scheduler")
@alive_file
def command(alive_file: Path | None) -> None:
    """Start nightly runs, recover lost ones, and push events. Several may run at once."""
    config = Config.from_environment()
    stop = threading.Event()
    for ending in (signal.SIGINT, signal.SIGTERM):
        signal.signal(ending, lambda *_: stop.set())
    start_up(config)
    with closing(Backend.connect(config)) as backend:
        scheduler.run(backend, stop, alive_file.touch if alive_file else lambda: None)

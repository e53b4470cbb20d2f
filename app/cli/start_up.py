"""What each role does first."""

import logging
from collections.abc import Sequence

from app import logs
from app.config import Config
from app.jobs import broker, receiver
from app.services.backend import Backend

log = logging.getLogger("requite.settings")


def start_up(config: Config, own_warnings: Sequence[str] = ()) -> None:
    """Raises for a setting that can never work, and warns of one that looks wrong.

    A server that is away stops nothing, since it may come back.
    """
    Backend.connect(config).close()
    logs.configure(config.log_level)
    shared = (*Config.misspellings(), *receiver.problems(config), *broker.problems(config))
    for warning in (*own_warnings, *shared):
        log.warning(warning)

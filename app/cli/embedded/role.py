"""The API, a worker or the scheduler, as a child process."""

import signal
import subprocess
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Self

from app import processes


class RoleProcess:
    def __init__(self, arguments: list[str], environment: Mapping[str, str], log: Path) -> None:
        self.name = arguments[0]
        self.arguments = arguments
        self.environment = environment
        self.log = log
        self.process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        # -P, or a folder named `app` in the user's working directory would shadow ours.
        command = [sys.executable, "-P", "-m", "app", *self.arguments]
        with self.log.open("ab") as log:
            self.process = processes.spawn(
                command, orphan_signal=signal.SIGTERM, env=self.environment, stdout=log, stderr=log
            )

    def stop(self, how: int = signal.SIGTERM) -> None:
        """A run that is cut short here is taken up again once its lease is over."""
        if self.process:
            processes.stop(self.process, how, patience=5)
            self.process = None

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

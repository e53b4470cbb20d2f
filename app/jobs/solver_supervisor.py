"""Running a policy or a scorer where it cannot take the night down with it.

Solvers overrun their own time limits, crash and run out of memory, and only killing their
process stops them. It is a plain subprocess, since Celery's prefork children may not have
`multiprocessing` children, and it inherits neither connections nor secrets.
"""

import atexit
import contextlib
import os
import pickle
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from typing import Any, Self, cast

import psutil

from app import processes
from app.config import Config
from app.jobs.solver_process import Job, ScorerJob, SolverJob
from requite.model.arrays import Chances, Ints
from requite.model.plan import Plan
from requite.model.snapshot import Snapshot
from requite.night.scorer import Ask, ScorerFailed

# How often the deadline and the memory are checked. A solver can take much memory in a second.
_WATCH_SECONDS = 0.1
# Loading the solver takes ten times as long as planning a small market, so a process that has
# behaved waits for the next run. One that has grown past this is ended, to give its memory back.
_MOST_IDLE_BYTES = 500 * 2**20

Process = subprocess.Popen[bytes]

_idle: list[Process] = []  # at most one, as a worker's process does a run at a time


def _end(process: Process) -> None:
    processes.stop(process, signal.SIGKILL)
    with contextlib.suppress(BrokenPipeError):
        process.__exit__(None, None, None)


def _memory(process: Process) -> int:
    with contextlib.suppress(psutil.Error):
        return psutil.Process(process.pid).memory_info().rss
    return 0


@atexit.register
def end_idle_process() -> None:
    while _idle:
        _end(_idle.pop())


def _spawn() -> Process:
    return processes.spawn(
        [sys.executable, "-P", "-m", "app.jobs.solver_process"],
        orphan_signal=signal.SIGKILL,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env={name: v for name, v in os.environ.items() if not name.startswith("REQUITE_")},
    )


class SolverSupervisor:
    """Gives the solver's process one night's jobs, and kills it if it overruns.

    `check` is called often during a job, and may raise to abandon it.
    """

    def __init__(self, config: Config, check: Callable[[], None] = lambda: None) -> None:
        self._config, self._check = config, check
        self._process: Process | None = None
        self._best: Any = None  # of the present job
        self._trouble: str | None = None  # likewise

    def __enter__(self) -> Self:
        if _idle and _idle[0].poll() is not None:
            end_idle_process()
        self._process = _idle.pop() if _idle else None
        return self

    def __exit__(self, *_: object) -> None:
        if not self._process:
            return
        if self._process.poll() is None and _memory(self._process) < _MOST_IDLE_BYTES:
            _idle.append(self._process)
        else:
            _end(self._process)

    def start(self) -> Process:
        """Unless it is running. If called early, the process loads while the market is read."""
        self._process = self._process or _spawn()
        return self._process

    def plan(self, job: SolverJob) -> tuple[Plan | None, str | None]:
        """The best plan there is, and what went wrong if it is not the policy's last word."""
        return self._run(job, "the solver", self._config.solver_seconds)

    def asking(self, scorer: str | None) -> Ask | None:
        """All of a night's questions share one deadline, which is as long as a policy's."""
        if not scorer:
            return None
        seconds_used: list[float] = []

        def ask(snapshot: Snapshot, viewer: Ints, profile: Ints) -> Chances:
            job, began = (
                ScorerJob(scorer, not seconds_used, snapshot, viewer, profile),
                time.monotonic(),
            )
            seconds = self._config.solver_seconds - sum(seconds_used)
            chances, trouble = self._run(job, "the scorer", seconds)
            seconds_used.append(time.monotonic() - began)
            if trouble:
                raise ScorerFailed(trouble)
            return cast(Chances, chances)

        return ask

    def _run(self, job: Job, who: str, seconds: float) -> tuple[Any, str | None]:
        process = self.start()
        self._best, self._trouble = None, f"{who} crashed"
        talk = threading.Thread(target=self._talk, args=(process, job, who), daemon=True)
        deadline = time.monotonic() + seconds
        talk.start()
        stopped = None
        try:
            while talk.is_alive() and not (stopped := self._overrun(process, who, deadline)):
                self._check()
                talk.join(_WATCH_SECONDS)
        finally:
            if talk.is_alive() or self._trouble:
                # With any processes of its own, which would keep the pipe open.
                processes.stop(process, signal.SIGKILL)
            talk.join()
            if process.poll() is not None:
                _end(process)
                self._process = None
        return self._best, self._trouble and (stopped or self._trouble)

    def _talk(self, process: Process, job: Job, who: str) -> None:
        assert process.stdin
        assert process.stdout
        try:
            pickle.dump(job, process.stdin, protocol=5)
            process.stdin.flush()
            final = False
            while not final:
                final, message = pickle.load(process.stdout)
                if isinstance(message, str):
                    self._trouble = message
                    return
                self._best = message
            self._trouble = None
        except (OSError, EOFError, pickle.UnpicklingError):
            code = process.wait()
            how = f"signal {-code}" if code < 0 else f"exit code {code}"
            self._trouble = f"{who} crashed or ran out of memory ({how})"

    def _overrun(self, process: Process, who: str, deadline: float) -> str | None:
        if time.monotonic() > deadline:
            return f"{who} passed its deadline of {self._config.solver_seconds:g} s"
        limit = self._config.solver_memory_mb
        if limit and _memory(process) > limit * 2**20:
            return f"{who} passed its memory limit of {limit} MB"
        return None

"""Child processes that never outlive their parent."""

import contextlib
import ctypes
import os
import signal
import subprocess
import sys
from collections.abc import Sequence
from typing import Any

import psutil

_PR_SET_PDEATHSIG = 1
_libc = ctypes.CDLL(None)


def spawn(command: Sequence[Any], *, orphan_signal: int, **options: Any) -> subprocess.Popen[bytes]:
    """Start a process out of Ctrl-C's reach. On Linux it gets `orphan_signal` if we are killed."""

    def watch_parent() -> None:
        _libc.prctl(_PR_SET_PDEATHSIG, orphan_signal)

    options.setdefault("stdin", subprocess.DEVNULL)
    return subprocess.Popen(
        [os.fspath(part) for part in command],
        start_new_session=True,
        preexec_fn=watch_parent if sys.platform == "linux" else None,
        **options,
    )


def stop(process: subprocess.Popen[bytes], how: int, patience: float = 10) -> None:
    """Send `how`, then kill whatever is left of the process and its descendants."""
    family: list[psutil.Process] = []
    if process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(how)
        with contextlib.suppress(subprocess.TimeoutExpired):
            process.wait(patience)
        process.kill()
    for member in family:
        with contextlib.suppress(psutil.Error):
            member.kill()
    # Children of a process that died before us are found only by their group.
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()

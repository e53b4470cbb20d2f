"""The process in which a policy plans and a scorer scores: `python -m app.jobs.solver_process`.

It reads pickled jobs from standard input, one after another. For each it writes pickled
`(final, result)` messages to standard output. An error goes out as `(True, text)`.
"""

import contextlib
import os
import pickle
import re
import sys
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from app.logs import first_line
from requite.errors import InvalidInput, RejectedPlan
from requite.model.arrays import Chances, Ints
from requite.model.plan import Carry, Plan
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.snapshot import Snapshot
from requite.night.checked import checked_plan
from requite.night.scorer import ScorerFailed, asking
from requite.policies.registry import build_policy


class SolverJob(NamedTuple):
    """The policy is made in this process, so that a plug-in need not be picklable."""

    policy: PolicyChoice
    settings: MarketSettings
    snapshot: Snapshot
    carry: Carry


class ScorerJob(NamedTuple):
    scorer: str
    is_first: bool  # of its night, for which the scorer is made anew
    snapshot: Snapshot
    viewer: Ints
    profile: Ints


Job = SolverJob | ScorerJob
_scorer_of_the_night = lru_cache(maxsize=1)(asking)


def main() -> None:
    # When memory runs out, the kernel should pick this process and spare the worker.
    with contextlib.suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    # Solvers print from C++, so the messages move to a descriptor of their own.
    with os.fdopen(os.dup(1), "wb") as messages:
        os.dup2(2, 1)

        def send(result: Plan | Chances | str, final: bool = False) -> None:
            pickle.dump((final, result), messages, protocol=5)
            messages.flush()

        with contextlib.suppress(EOFError):
            while True:
                _serve(pickle.load(sys.stdin.buffer), send)


def _serve(job: Job, send: Callable[..., None]) -> None:
    if isinstance(job, SolverJob) or job.is_first:
        _scorer_of_the_night.cache_clear()
    if isinstance(job, SolverJob):
        _plan(job, send)
    else:
        send(_score(job), final=True)


def _score(job: ScorerJob) -> Chances | str:
    try:
        return _scorer_of_the_night(job.scorer)(job.snapshot, job.viewer, job.profile)
    except ScorerFailed as failure:
        return _without_ids(str(failure), job)


def _plan(job: SolverJob, send: Callable[..., None]) -> None:
    try:
        policy = build_policy(job.policy, job.settings)
        send(checked_plan(policy, job.snapshot, job.carry, send), final=True)
    except RejectedPlan as error:
        send(error.reason, final=True)
    except InvalidInput as error:  # the design changed, or a plug-in went, since it was chosen
        send(str(error), final=True)
    except Exception as error:
        send(f"the solver failed with {_without_ids(first_line(error), job)}", final=True)


def _without_ids(text: str, job: Job) -> str:
    """An error such as a plug-in's KeyError may quote a user, and the run's row outlives them."""
    ids = set(job.snapshot.users.ids)
    return re.sub(r"'([^']*)'", lambda quote: "<a user>" if quote[1] in ids else quote[0], text)


if __name__ == "__main__":
    from app.jobs import solver_process  # whose classes, and not this copy's, the jobs are of

    solver_process.main()

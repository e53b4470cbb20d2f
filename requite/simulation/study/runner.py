"""Playing a study's runs on all cores."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Hashable, Sequence
from concurrent.futures import Future, ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import replace
from typing import Any

from threadpoolctl import threadpool_limits

from requite.errors import RequiteError
from requite.files.folder import MarketFolder
from requite.files.source import Progress
from requite.model.settings import MarketSettings, PolicyChoice
from requite.policies.registry import build_policy
from requite.simulation.bound import bound_for
from requite.simulation.knowledge import told_settings
from requite.simulation.loop import simulate
from requite.simulation.run import SimulatedRun
from requite.simulation.scenario import Scenario
from requite.simulation.study.design import Condition, policy_label
from requite.simulation.study.results import ConditionRuns, PolicyRuns

_folder: MarketFolder  # each worker process is sent the market once


def _end_with_parent() -> None:
    """A pool's workers would otherwise wait for ever on a study that was killed."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


def _start_worker(folder: MarketFolder) -> None:
    global _folder
    _folder = folder
    threadpool_limits(1)
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # Ctrl-C ends a worker at once, and silently
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _play(
    settings: MarketSettings, scenario: Scenario, policy: PolicyChoice, seed: int, run: int
) -> SimulatedRun:
    return simulate(replace(_folder, settings=settings), policy, scenario, seed, run)


def _bound(settings: MarketSettings, scenario: Scenario) -> float | None:
    return bound_for(replace(_folder, settings=settings), scenario)


class _Schedule:
    """Sections overlap, so work that is asked for twice is done once."""

    def __init__(self, pool: ProcessPoolExecutor, runs: int, seed: int) -> None:
        self._pool, self._runs, self._seed = pool, runs, seed
        self.futures: dict[Hashable, Future[Any]] = {}

    def _once(self, key: Hashable, work: Callable[..., Any], *arguments: Any) -> Future[Any]:
        if key not in self.futures:
            self.futures[key] = self._pool.submit(work, *arguments)
        return self.futures[key]

    def add(self, condition: Condition) -> Callable[[], ConditionRuns]:
        """Queue the condition's runs, and give the function that collects them."""
        given = condition.settings, condition.scenario
        played, skipped = [], {}
        for choice in condition.policies:
            try:
                policy = build_policy(choice, told_settings(*given))
            except RequiteError as refusal:
                skipped[policy_label(choice)] = str(refusal)
                continue
            runs = [
                self._once(
                    (*given, type(policy).__module__, repr(policy), run),
                    _play,
                    *given,
                    choice,
                    self._seed,
                    run,
                )
                for run in range(self._runs)
            ]
            played.append((choice, runs))
        bound = self._once(given, _bound, *given)

        def collect() -> ConditionRuns:
            results = [
                PolicyRuns(choice, [run.result() for run in runs]) for choice, runs in played
            ]
            return ConditionRuns(condition, results, bound.result(), skipped)

        return collect


def run_study(
    folder: MarketFolder,
    conditions: Sequence[Condition],
    *,
    runs: int,
    seed: int,
    jobs: int,
    progress: Progress,
) -> list[ConditionRuns]:
    """Run n of every policy under every condition meets the same draws."""
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"), _start_worker, (folder,))
    try:
        schedule = _Schedule(pool, runs, seed)
        # The longest runs come last in a study. Started first, they leave no core idle at the end.
        collectors = [schedule.add(condition) for condition in reversed(conditions)]
        for done, future in enumerate(as_completed(schedule.futures.values()), 1):
            future.result()
            total = len(schedule.futures)
            progress(f"Simulating, {done} of {total}", done / total)
        return [collect() for collect in reversed(collectors)]
    except BrokenProcessPool as error:
        raise RequiteError("a worker process died: if memory ran out, try fewer --jobs") from error
    finally:
        pool.shutdown(cancel_futures=True)

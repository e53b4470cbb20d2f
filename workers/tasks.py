"""The Celery tasks, which only hand a job's id to a use case.

A worker's processes are forked on Linux and started afresh on macOS. A fresh one inherits nothing
but the environment and this module's name, so all that a task needs is set up here.
"""

from contextlib import closing
from typing import Any

from celery import shared_task, signals

from app import logs
from app.config import Config
from app.jobs.dispatch import TASKS
from app.services import comparisons, experiment_simulations, nights
from app.services.backend import Backend
from app.store.jobs import JobKind

_POOL = {"pool_size": 5}  # as many as a run has open at once, whatever the API is given


@signals.setup_logging.connect
def _set_up_logs(**_: Any) -> None:
    """Or Celery sets up its own."""
    logs.configure(Config.from_environment().log_level)


def _backend() -> closing[Backend]:
    """Each task connects for itself, so no connection ever crosses a fork."""
    return closing(Backend.connect(Config.from_environment().model_copy(update=_POOL)))


@shared_task(name=TASKS[JobKind.RUN])
def run(run_id: int) -> None:
    with _backend() as backend:
        nights.execute(backend, run_id)


@shared_task(name=TASKS[JobKind.STEP])
def run_step(step_id: int) -> None:
    with _backend() as backend:
        nights.execute_step(backend, step_id)


@shared_task(name=TASKS[JobKind.COMPARISON])
def compare(comparison_id: int) -> None:
    with _backend() as backend:
        comparisons.execute(backend, comparison_id)


@shared_task(name=TASKS[JobKind.SIMULATION])
def simulate_experiment(simulation_id: int) -> None:
    with _backend() as backend:
        experiment_simulations.execute(backend, simulation_id)

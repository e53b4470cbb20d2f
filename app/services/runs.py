"""Asking for runs, and reading them."""

from app.jobs.schedule import queue_run
from app.services import audit
from app.services.backend import Backend
from app.store import markets, prunings, runs
from app.store.jobs import JobKind
from app.store.runs import Run


def request(backend: Backend, actor: str, name: str, period: int) -> Run:
    with audit.change(backend, actor, "start run", name, {"period": period}) as connection:
        market = markets.get(connection, name, lock=True)
        run = runs.get(connection, queue_run(connection, market, period))
    if run.status == "queued":
        backend.dispatcher.send(JobKind.RUN, run.id)
    return run


def get(backend: Backend, id_: int) -> Run:
    with backend.db.transaction() as connection:
        return runs.get(connection, id_)


def any_pruned(backend: Backend, name: str) -> bool:
    with backend.db.transaction() as connection:
        return prunings.kept_from(connection, markets.get(connection, name).key) > 1


def latest(backend: Backend, name: str, before_period: int, limit: int) -> list[Run]:
    with backend.db.transaction() as connection:
        return runs.latest(connection, markets.get(connection, name).key, before_period, limit)

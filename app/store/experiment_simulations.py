"""Queries on simulations of experiments. Their life as jobs is in `jobs.py`."""

from dataclasses import dataclass
from typing import Any

from sqlalchemy import Connection

from app.store import query
from app.store.jobs import JOB_COLUMNS, Job
from requite.errors import NotFound

_SELECT = f"""SELECT {JOB_COLUMNS}, job.request, job.result
    FROM experiment_simulations job JOIN markets m ON m.key = job.market_key"""


@dataclass(frozen=True)
class Simulation(Job):
    """Its `market` is the first of those in the request."""

    request: dict[str, Any]
    result: dict[str, Any] | None


def create(connection: Connection, market_key: int, request: dict[str, Any]) -> int:
    sql = """INSERT INTO experiment_simulations (market_key, request)
        VALUES (%(market)s, %(request)s) RETURNING id"""
    return query.value(connection, sql, market=market_key, request=query.jsonb(request))


def get(connection: Connection, id_: int) -> Simulation:
    simulation = query.first(connection, Simulation, f"{_SELECT} WHERE job.id = %(id)s", id=id_)
    if simulation is None:
        raise NotFound(f"there is no simulation {id_}", field="id")
    return simulation


def latest(connection: Connection, limit: int) -> list[Simulation]:
    """Newest first."""
    sql = f"{_SELECT} ORDER BY job.id DESC LIMIT %(limit)s"
    return query.rows(connection, Simulation, sql, limit=limit)


def set_result(connection: Connection, id_: int, result: dict[str, Any]) -> None:
    sql = "UPDATE experiment_simulations SET result = %(result)s WHERE id = %(id)s"
    query.execute(connection, sql, id=id_, result=query.jsonb(result))

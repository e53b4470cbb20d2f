"""A market's runs, and starting one by hand."""

from typing import Annotated

from fastapi import Query, Response

from app.api.schemas.markets import RunRequest
from app.console import diagnosis, guard
from app.console.guard import Number
from app.console.visit import ACTOR, REFUSALS, Visit, go
from app.services import runs
from requite.errors import RequiteError
from requite.model.fields import validated
from requite.model.settings import MAX_PERIOD

_RUNS_A_PAGE = 30

router = guard.router()


@router.get("/markets/{market}/runs")
def list_runs(
    visit: Visit, market: str, before: Annotated[int, Query(ge=1, le=MAX_PERIOD)] = MAX_PERIOD
) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    listed = runs.latest(visit.backend, market, before, _RUNS_A_PAGE)
    return visit.page("market/runs", state=state, runs=listed)


def _confirmation(visit: Visit, market: str, problem: RequiteError | None = None) -> Response:
    return visit.page("market/plan", problem, state=diagnosis.of_market(visit.backend, market))


@router.get("/markets/{market}/plan")
def confirm_run(visit: Visit, market: str) -> Response:
    return _confirmation(visit, market)


@router.post("/markets/{market}/plan")
def start_run(visit: Visit, market: str) -> Response:
    """The form names its period, so sending it twice makes one run."""
    try:
        period = validated(RunRequest, {"period": visit.field("period")}).period
        return go(f"/console/runs/{runs.request(visit.backend, ACTOR, market, period).id}")
    except REFUSALS as error:
        return _confirmation(visit, market, error)


@router.get("/runs/{number}")
def one_run(visit: Visit, number: Number) -> Response:
    run = runs.get(visit.backend, number)
    return visit.page("market/run", state=diagnosis.of_market(visit.backend, run.market), run=run)

"""Runs, and comparisons of policies."""

from operator import attrgetter
from typing import Annotated, Any

from fastapi import Path

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import (
    DEFAULT_LIMIT,
    MAX_NUMBER,
    After,
    Limit,
    MarketName,
    number_after,
    page,
)
from app.api.schemas.markets import Comparison, Run, RunPage, RunRequest
from app.services import comparisons, runs
from app.services.comparisons import ComparisonRequest
from requite.model.settings import MAX_PERIOD

admin = guard.router(Role.ADMIN, "admin")
ROUTERS = [admin]

JobId = Annotated[int, Path(alias="id", ge=0, le=MAX_NUMBER, examples=[1])]


@admin.post("/admin/markets/{market}/runs", status_code=202)
def start_run(call: Call, market: MarketName, body: RunRequest) -> Run:
    """Plan the next period. Asking again gives the same run, queued anew if it failed."""
    return Run.of(runs.request(call.backend, call.caller.name, market, body.period))


@admin.get("/admin/markets/{market}/runs", response_model=RunPage)
def list_runs(
    call: Call, market: MarketName, after: After = "", limit: Limit = DEFAULT_LIMIT
) -> Any:
    """Newest first."""
    before = min(number_after(after, MAX_NUMBER), MAX_PERIOD + 1)
    listed = runs.latest(call.backend, market, before, limit + 1)
    found = page([Run.of(run) for run in listed], limit, attrgetter("period"))
    return found | {"pruned": found["next"] is None and runs.any_pruned(call.backend, market)}


@admin.get("/admin/runs/{id}")
def get_run(call: Call, run_id: JobId) -> Run:
    return Run.of(runs.get(call.backend, run_id))


@admin.post("/admin/markets/{market}/comparisons", status_code=202)
def start_comparison(call: Call, market: MarketName, body: ComparisonRequest) -> Comparison:
    """Have a worker simulate policies from the market's present state. The market is untouched."""
    return Comparison.of(comparisons.request(call.backend, call.caller.name, market, body))


@admin.get("/admin/comparisons/{id}")
def get_comparison(call: Call, comparison_id: JobId) -> Comparison:
    return Comparison.of(comparisons.get(call.backend, comparison_id))

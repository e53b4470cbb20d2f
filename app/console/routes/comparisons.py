"""Forecasts of other policies, batch sizes and designs."""

from fastapi import Response

from app.console import diagnosis, guard
from app.console.guard import Number
from app.console.visit import ACTOR, REFUSALS, Visit, go
from app.services import comparisons, markets
from app.services.comparisons import ComparisonRequest
from requite.errors import RequiteError
from requite.model.fields import validated
from requite.policies.registry import available

router = guard.router()


def _form_page(visit: Visit, market: str, problem: RequiteError | None = None) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    return visit.page("market/compare", problem, state=state, policies=available())


@router.get("/markets/{market}/comparisons")
def comparison_form(visit: Visit, market: str) -> Response:
    return _form_page(visit, market)


@router.post("/markets/{market}/comparisons")
def start_comparison(visit: Visit, market: str) -> Response:
    current = markets.get(visit.backend, market).policy
    others = [{"name": name} for name in visit.posted.get("policy", [])]
    sizes = {name: visit.field(name) for name in ("periods", "runs")}
    try:
        asked = validated(ComparisonRequest, {"policies": [current, *others], **sizes})
        number = comparisons.request(visit.backend, ACTOR, market, asked).id
    except REFUSALS as error:
        return _form_page(visit, market, error)
    return go(f"/console/comparisons/{number}")


@router.get("/comparisons/{number}")
def one_comparison(visit: Visit, number: Number) -> Response:
    comparison = comparisons.get(visit.backend, number)
    state = diagnosis.of_market(visit.backend, comparison.market)
    return visit.page("market/comparison", state=state, comparison=comparison)

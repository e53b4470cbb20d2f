"""Forecasts of other policies, batch sizes and designs."""

from fastapi import Response

from app.console import diagnosis, guard
from app.console.charts import Axis
from app.console.comparison_form import ComparisonForm
from app.console.guard import Number
from app.console.pages import market_url
from app.console.visit import ACTOR, REFUSALS, Visit, go
from app.services import comparisons, markets
from app.services.forecasts import PolicyForecast, verdict
from app.store import comparisons as stored
from app.store import directory
from requite.errors import RequiteError
from requite.policies.registry import available

_EARLIER_SHOWN = 10

router = guard.router()


def _form_page(visit: Visit, name: str, problem: RequiteError | None = None) -> Response:
    state = diagnosis.of_market(visit.backend, name)
    market = state.health.market
    with visit.backend.db.snapshot() as connection:
        genders = directory.genders(connection, market.key)
        earlier = stored.latest(connection, market.key, _EARLIER_SHOWN)
    return visit.page(
        "market/compare",
        problem,
        state=state,
        form=ComparisonForm.of(market, visit),
        policies=available(),
        genders=genders,
        seconds_allowed=visit.backend.config.solver_seconds,
        earlier=[(one, verdict(one.results)) for one in earlier],
    )


@router.get("/markets/{market}/comparisons")
def comparison_form(visit: Visit, market: str) -> Response:
    return _form_page(visit, market)


@router.post("/markets/{market}/comparisons")
def start_comparison(visit: Visit, market: str) -> Response:
    try:
        asked = ComparisonForm.of(markets.get(visit.backend, market), visit).request()
        number = comparisons.request(visit.backend, ACTOR, market, asked).id
    except REFUSALS as error:
        return _form_page(visit, market, error)
    return go(f"/console/comparisons/{number}")


def _result_page(visit: Visit, number: int, problem: RequiteError | None = None) -> Response:
    comparison = comparisons.get(visit.backend, number)
    results = [PolicyForecast.model_validate(one) for one in comparison.results or []]
    gains = [one.fair_count.gain for one in results if one.fair_count and one.fair_count.gain]
    return visit.page(
        "market/comparison",
        problem,
        state=diagnosis.of_market(visit.backend, comparison.market),
        comparison=comparison,
        results=results,
        verdict=verdict(comparison.results),
        axis=Axis.covering([end for gain in gains for end in (gain.low, gain.high)], 0.01),
    )


@router.get("/comparisons/{number}")
def one_comparison(visit: Visit, number: Number) -> Response:
    return _result_page(visit, number)


@router.post("/comparisons/{number}/{place}")
def adopt(visit: Visit, number: Number, place: Number) -> Response:
    comparison = comparisons.get(visit.backend, number)
    try:
        comparisons.adopt(visit.backend, ACTOR, comparison, place)
    except REFUSALS as error:
        return _result_page(visit, number, error)
    return go(market_url(comparison.market), "saved")

"""All markets at a glance, and how one of them is doing."""

from fastapi import Response

from app.console import charts, diagnosis, guard, like_view, market_view
from app.console.visit import Visit

router = guard.router()


@router.get("")
@router.get("/")
def all_markets(visit: Visit) -> Response:
    service = diagnosis.of_service(visit.backend)
    listed = diagnosis.of_markets(visit.backend, service)
    return visit.page("markets", markets=listed, of_service=service)


@router.get("/markets/{market}")
def overview(visit: Visit, market: str) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    view = market_view.read(visit.backend, state.health.market)
    zone = state.health.market.settings.timezone
    drawn = charts.of_periods(view.periods, zone) if view.periods else []
    return visit.page("market/overview", state=state, today=view.today, charts=drawn)


@router.get("/markets/{market}/model")
def like_model(visit: Visit, market: str) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    view = like_view.read(visit.backend, state.health.market)
    return visit.page("market/model", state=state, view=view, calibration=charts.of_calibration)

"""A market's outcomes by group, as a page and as a download."""

from typing import Annotated

from fastapi import Query, Response
from pydantic import BaseModel

from app.console import diagnosis, guard, outcome_charts
from app.console.visit import Visit
from app.services import outcomes
from requite.outcomes.counts import WEEK

router = guard.router()


class _Asked(BaseModel):
    by: str = "gender"
    periods: int = WEEK


@router.get("/markets/{market}/outcomes")
def outcomes_page(visit: Visit, market: str, asked: Annotated[_Asked, Query()]) -> Response:
    state = diagnosis.of_market(visit.backend, market)
    found = outcomes.of_market(visit.backend, market, asked.by, asked.periods)
    groups, tenths = outcome_charts.largest(found.items), found.shows_by_tenth
    # The health verdict is as of the last run, so it adds only what another grouping found.
    told = {concern.fault for concern in found.concerns}
    elsewhere = [c for c in state.health.concerns if c.by != asked.by and c.fault not in told]
    return visit.page(
        "market/outcomes",
        state=state,
        asked=asked,
        choices=outcomes.groupings(visit.backend, state.health.market),
        outcomes=found,
        findings=[
            *(diagnosis.of_concern(concern)._replace(page="") for concern in found.concerns),
            *map(diagnosis.of_concern, elsewhere),
        ],
        groups=groups,
        figures=outcome_charts.FIGURES,
        plots=outcome_charts.of_groups(groups) if groups else [],
        inequality=outcome_charts.of_inequality(tenths) if tenths else None,
    )


@router.get("/markets/{market}/outcomes.csv")
def outcomes_download(visit: Visit, market: str, asked: Annotated[_Asked, Query()]) -> Response:
    found = outcomes.of_market(visit.backend, market, asked.by, asked.periods)
    name = f"outcomes-{found.first_period}-{found.last_period}.csv"
    return Response(
        outcome_charts.as_csv(found.items),
        media_type="text/csv",
        headers={"Content-Disposition": f'attachment; filename="{name}"'},
    )

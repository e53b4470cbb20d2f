"""The log of admin changes."""

from typing import Annotated

from fastapi import Query, Response

from app.api.schemas.common import MAX_NUMBER
from app.console import guard
from app.console.visit import Visit
from app.services import audit, markets
from app.store import directory

_CHANGES_A_PAGE = 50

router = guard.router()


@router.get("/changes")
def list_changes(
    visit: Visit, before: Annotated[int, Query(ge=0, le=MAX_NUMBER)] = MAX_NUMBER
) -> Response:
    listed = audit.latest(visit.backend, before, _CHANGES_A_PAGE + 1)
    keys = [change.detail["user_key"] for change in listed if "user_key" in change.detail]
    with visit.backend.db.snapshot() as connection:
        user_ids = directory.ids(connection, keys)
    more = len(listed) > _CHANGES_A_PAGE
    present = {market.name for market in markets.list_all(visit.backend)}
    return visit.page(
        "changes", changes=listed[:_CHANGES_A_PAGE], more=more, user_ids=user_ids, markets=present
    )

"""What the backend polls in order to notify people: all events, or matches alone."""

from typing import Annotated, Any

from fastapi import Query

from app.api import guard
from app.api.call import Call
from app.api.credentials import Role
from app.api.schemas.common import DEFAULT_LIMIT, MAX_NUMBER, After, Limit, cursor, number_after
from app.api.schemas.users import EventFeed, MatchFeed
from app.services import events
from requite.model.fields import Id

backend = guard.router(Role.SERVICE, "backend")
ROUTERS = [backend]

_Market = Annotated[Id | None, Query(description="Only this market's. Keep a cursor for each.")]


@backend.get("/events", response_model=EventFeed, response_model_exclude_unset=True)
def read_events(
    call: Call, after: After = "", limit: Limit = DEFAULT_LIMIT, market: _Market = None
) -> Any:
    """New batches, likes and matches, and matches that end or come back.

    Poll with the last `next` that was not null.
    """
    is_id = after.isascii() and after.isdigit()  # which no cursor is
    start = min(int(after), MAX_NUMBER) if is_id else number_after(after, 0)
    items = events.events(call.backend, market, start, limit)
    page = {"items": items, "next": cursor(items[-1].id) if items else None}
    return page | {"pruned": True} if events.is_pruned(call.backend, market, start) else page


@backend.get("/matches", response_model=MatchFeed)
def read_match_feed(
    call: Call, after: After = "", limit: Limit = DEFAULT_LIMIT, market: _Market = None
) -> Any:
    """New matches, each once. Poll with the last `next` that was not null."""
    found = events.new_matches(call.backend, market, number_after(after, 0), limit)
    items = [match.fields for match in found]
    return {"items": items, "next": cursor(found[-1].position) if found else None}

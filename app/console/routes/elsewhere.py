"""Addresses under the console that are no page of it."""

from fastapi import Response

from app.console import guard
from app.console.visit import Visit, go
from requite.errors import NotFound

router = guard.router()


@router.get(guard.ANY_OTHER)
def no_page(visit: Visit) -> Response:
    path = visit.scope["raw_path"].decode("latin-1")
    if path.endswith("/"):
        return go(path.rstrip("/"))
    raise NotFound("there is no such page")

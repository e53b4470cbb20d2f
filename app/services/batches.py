"""Serving a user's batch."""

import asyncio
from typing import Any

import orjson

from app.services import between_runs, moderation
from app.services.backend import Backend
from app.store import batches
from app.store.batches import Served
from app.store.fetch_lane import FetchLane
from requite.errors import NotFound


def _body(served: Served, user_id: str) -> str:
    if served.body is None:
        raise NotFound(f"there is no user {user_id!r}", field="id")
    return served.body


async def serve(backend: Backend, lane: FetchLane, user_id: str, *, as_user: bool) -> str:
    """The batch as JSON. Any of its places that are due are filled first."""
    served = await lane.serve(user_id)
    if served.has_gaps is None and as_user:
        await asyncio.to_thread(moderation.refuse_if_banned, backend, user_id)
    if served.has_gaps and await asyncio.to_thread(between_runs.fill_due_places, backend, user_id):
        served = await lane.serve(user_id)
    return _body(served, user_id)


def add_more(backend: Backend, user_id: str, count: int, request_key: str | None) -> dict[str, Any]:
    """The batch as it is afterwards, and how many were `added`. It does not count as a visit."""
    added = between_runs.add_more(backend, user_id, count, request_key)
    with backend.db.transaction() as connection:
        return orjson.loads(_body(batches.look(connection, user_id), user_id)) | {"added": added}

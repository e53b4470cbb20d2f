"""Fetches of batches, of which those that arrive together share a statement.

Most of a fetch's cost is in waking a server process and starting a transaction, and a group pays
that once. Nobody waits for a group to fill: it holds what one turn of the event loop has brought,
so an API with time to spare sends each fetch alone.
"""

import asyncio
from dataclasses import dataclass

from app.store.batches import Served
from app.store.fast_lane import FastLane
from app.store.outages import Locked
from requite.errors import Unavailable

_MOST_IN_A_GROUP = 8  # a larger one saves little more, and holds its locks for longer


@dataclass(frozen=True)
class _Group:
    user_ids: list[str]
    served: asyncio.Task[dict[str, Served]]


class FetchLane:
    def __init__(self, lane: FastLane) -> None:
        self._lane = lane
        self._forming: _Group | None = None

    async def serve(self, user_id: str) -> Served:
        """Counts as a visit, and as a fetch."""
        group = self._join(user_id)
        try:
            return (await asyncio.shield(group.served))[user_id]
        except Exception as error:
            is_outage = isinstance(error, Unavailable) and not isinstance(error, Locked)
            if is_outage or len(group.user_ids) == 1:
                raise
        # The group was rolled back, perhaps for another user's sake. Two groups that wait for each
        # other's locks end here too, since `serve_batch` soon gives up.
        return (await self._serve_all([user_id]))[user_id]

    def _join(self, user_id: str) -> _Group:
        if self._forming is None or len(self._forming.user_ids) == _MOST_IN_A_GROUP:
            user_ids: list[str] = []
            self._forming = _Group(user_ids, asyncio.create_task(self._close_and_serve(user_ids)))
        self._forming.user_ids.append(user_id)
        return self._forming

    async def _close_and_serve(self, user_ids: list[str]) -> dict[str, Served]:
        if self._forming and self._forming.user_ids is user_ids:
            self._forming = None
        return await self._serve_all(user_ids)

    async def _serve_all(self, user_ids: list[str]) -> dict[str, Served]:
        bodies, gaps = await self._lane.row("SELECT * FROM serve_batches(%s)", (user_ids,))
        return dict(zip(user_ids, map(Served, bodies, gaps), strict=True))

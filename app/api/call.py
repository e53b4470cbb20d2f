"""A request as the routes get it: who calls, what to serve them with, and a bounded body."""

import json
from dataclasses import dataclass
from typing import Any

import orjson
from fastapi import Request
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from app.api.credentials import Caller, Credentials, Role
from app.api.rate_limit import RateLimit
from app.api.waiting_room import WaitingRoom
from app.services.backend import Backend
from app.store.fast_lane import FastLane
from app.store.fetch_lane import FetchLane
from requite.errors import InvalidInput

MAX_BODY_BYTES = 64 * 2**10
MAX_BULK_BYTES = 64 * 2**20
MAX_BULK_VALUES = 2_000_000  # a value can take 100 bytes of memory for 3 of JSON


@dataclass(frozen=True)
class Resources:
    backend: Backend
    batch_lane: FetchLane
    evaluation_lane: FastLane  # apart, because evaluations wait for locks and batches never do
    credentials: Credentials
    rate_limit: RateLimit
    mobile_waiting_room: WaitingRoom
    backend_waiting_room: WaitingRoom


class Call(Request):
    caller = Caller(Role.ANYONE, "")
    max_bytes = MAX_BODY_BYTES

    @property
    def resources(self) -> Resources:
        return self.scope["state"]["resources"]

    @property
    def backend(self) -> Backend:
        return self.resources.backend

    @property
    def by_user(self) -> bool:
        return self.caller.role is Role.USER

    @property
    def media_type(self) -> bytes:
        return self.header(b"content-type").partition(b";")[0].strip().lower()

    def header(self, name: bytes) -> bytes:
        for key, value in self.scope["headers"]:
            if key == name:
                return value
        return b""

    async def body(self) -> bytes:
        if not hasattr(self, "_body"):
            self._refuse_beyond_limit(int(self.header(b"content-length") or 0))
            received = bytearray()
            try:
                async for chunk in self.stream():
                    received += chunk
                    self._refuse_beyond_limit(len(received))
            except ClientDisconnect:
                raise HTTPException(400, "the body ended early") from None
            self._body = bytes(received)
        return self._body

    def _refuse_beyond_limit(self, size: int) -> None:
        if size > self.max_bytes:
            raise HTTPException(413, f"this route takes a body of at most {self.max_bytes} bytes")

    async def json(self) -> Any:
        if not hasattr(self, "_json"):
            self._json = _parse(await self.body())
        return self._json


def _parse(body: bytes) -> Any:
    if len(body) > MAX_BULK_VALUES and sum(map(body.count, b",[{")) > MAX_BULK_VALUES:
        raise HTTPException(413, f"a body may hold at most {MAX_BULK_VALUES} JSON values")
    try:
        return orjson.loads(body)
    except orjson.JSONDecodeError:
        pass
    # The standard parser lets NaN and lone surrogates through, so the refusal can name the field.
    try:
        return json.loads(body)
    except RecursionError:
        raise InvalidInput("body: the JSON is nested too deeply", field="body") from None
    except ValueError as error:
        raise InvalidInput(f"body: not valid JSON: {error}", field="body") from None

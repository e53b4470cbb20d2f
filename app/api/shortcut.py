"""Lets a busy route skip FastAPI's reading of parameters, which costs a sixth of its Python.

The route is declared and described as any other. A request that is not plainly valid goes the usual
way, so FastAPI still words every refusal.
"""

import inspect
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from fastapi import Response
from pydantic import BaseModel, ValidationError

from app.api.call import Call

Handler = Callable[[Call], Awaitable[Response]]
Reader = Callable[[Call], Awaitable[Any]]  # gives None to send the request the usual way
Endpoint = TypeVar("Endpoint", bound=Callable[[Call, Any], Awaitable[Response]])

_readers: dict[Callable[..., Any], Reader] = {}


def reading(read: Reader) -> Callable[[Endpoint], Endpoint]:
    """Marks an endpoint that takes the call and one argument, which `read` gives."""

    def mark(endpoint: Endpoint) -> Endpoint:
        assert len(inspect.signature(endpoint).parameters) == 2, "nothing would read the others"
        _readers[endpoint] = read
        return endpoint

    return mark


def is_busy(endpoint: Callable[..., Any]) -> bool:
    return endpoint in _readers


async def id_in_path(call: Call) -> str:
    return call.path_params["id"]


def body_as(model: type[BaseModel]) -> Reader:
    async def read(call: Call) -> BaseModel | None:
        if call.media_type != b"application/json" or not await call.body():
            return None
        try:
            return model.model_validate(await call.json())
        except ValidationError:
            return None

    return read


def to(endpoint: Callable[..., Any], usual: Handler) -> Handler:
    """The `usual` handler, unless the endpoint is marked."""
    if (read := _readers.get(endpoint)) is None:
        return usual

    async def handle(call: Call) -> Response:
        argument = await read(call)
        return await (usual(call) if argument is None else endpoint(call, argument))

    return handle

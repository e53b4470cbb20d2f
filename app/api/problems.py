"""Errors as RFC 9457 problem documents. Only here do errors meet status codes."""

import logging
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException
from starlette.routing import Match

from app.logs import request_id
from requite.errors import (
    Conflict,
    Forbidden,
    InvalidInput,
    NotFound,
    RequiteError,
    Unavailable,
    cause_of,
)

MEDIA_TYPE = "application/problem+json"
_STATUS = {InvalidInput: 422, NotFound: 404, Conflict: 409, Forbidden: 403, Unavailable: 503}
_MOST_FAULTS = 20

log = logging.getLogger("requite.api")


class Fault(BaseModel):
    field: str = Field(description="A dotted path; in a list, it starts with the item's index.")
    cause: str


class Problem(BaseModel):
    type: str = "about:blank"
    title: str = Field(examples=["Unprocessable Entity"])
    status: int = Field(examples=[422])
    detail: str = Field(examples=["decision: Input should be 'like' or 'dislike'"])
    errors: list[Fault] = []


def status_of(error: RequiteError) -> int:
    return next(status for kind, status in _STATUS.items() if isinstance(error, kind))


def problem(
    status: int, detail: str, faults: Sequence[Fault] = (), headers: Mapping[str, str] | None = None
) -> Response:
    body = Problem(title=HTTPStatus(status).phrase, status=status, detail=detail, errors=[*faults])
    return Response(body.model_dump_json(), status, headers, MEDIA_TYPE)


def _quotable(text: str) -> str:
    """Callers' own field names come back in errors, and may be long or not Unicode."""
    return text[:300].encode(errors="replace").decode()


async def _refused(_request: Request, error: Any) -> Response:
    status, detail = status_of(error), _quotable(str(error))
    if status == 503:
        log.warning(detail, extra={"fields": {"cause": getattr(error, "cause", None)}})
        return problem(status, detail, headers={"Retry-After": "2"})
    field = _quotable(error.field or "")
    faults = [Fault(field=field, cause=detail.removeprefix(f"{field}: "))] if field else []
    return problem(status, detail, faults)


async def _invalid(_request: Request, error: Any) -> Response:
    faults = [
        Fault(
            field=_quotable(".".join(map(str, found["loc"][1:] or found["loc"]))),
            cause=_quotable(cause_of(found)),
        )
        for found in error.errors()[:_MOST_FAULTS]
    ]
    return problem(422, "; ".join(f"{fault.field}: {fault.cause}" for fault in faults), faults)


async def _http(request: Request, error: Any) -> Response:
    headers = {"Allow": _allowed(request)} if error.status_code == 405 else error.headers
    return problem(error.status_code, error.detail, headers=headers)


def _allowed(request: Request) -> str:
    """The methods of all the routes on the path. Starlette names only those of the first."""
    methods = {
        method
        for route in request.app.routes
        if route.matches(request.scope)[0] is not Match.NONE
        for method in getattr(route, "methods", ())
    }
    return ", ".join(sorted(methods | {"HEAD"} if "GET" in methods else methods))


def internal_error() -> Response:
    return problem(500, f"an internal error, logged under request id {request_id.get()}")


def install(app: FastAPI) -> None:
    app.add_exception_handler(RequiteError, _refused)
    app.add_exception_handler(RequestValidationError, _invalid)
    app.add_exception_handler(HTTPException, _http)

"""What every console route gets: the login check, the CSRF check, and errors as pages."""

import hmac
from collections.abc import Callable, Coroutine
from typing import Annotated, Any
from urllib.parse import parse_qs, urlencode, urlsplit

from fastapi import APIRouter, Path, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.routing import APIRoute

from app.api.guard import check_path
from app.api.schemas.common import MAX_NUMBER
from app.console import session
from app.console.visit import Visit, go
from requite.errors import Forbidden, NotFound, RequiteError

HOME, LOGIN = "/console", "/console/login"
ANY_OTHER = "/{rest:path}"
_OPEN = {LOGIN, "/console/console.css"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'self'; img-src data:; "
    "form-action 'self'; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
}

Number = Annotated[int, Path(ge=0, le=MAX_NUMBER)]  # a row's id, in a page's path


def _to_login(visit: Visit) -> Response:
    """The login leads back to the page that was asked for, or to the one that a form was on."""
    if visit.method == "POST":
        wanted = urlsplit(visit.headers.get("referer", "").replace("[", "").replace("]", ""))
        path, query = wanted.path, wanted.query
    else:
        path, query = (visit.scope[part].decode("latin-1") for part in ("raw_path", "query_string"))
    back = f"{path}?{query}" if query else path
    told = {} if back in ("", HOME) else {"next": back}
    if told and visit.method == "POST":
        told["done"] = "unsaved"
    return go(f"{LOGIN}?{urlencode(told)}" if told else LOGIN)


class _ConsoleRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handle = super().get_route_handler()

        async def admit(visit: Visit) -> Response:
            visit.login, visit.posted = session.read(visit), {}
            if self.path not in _OPEN and not (visit.login and visit.login.admin):
                return _to_login(visit)
            if visit.method == "POST":
                body = (await visit.body()).decode(errors="replace")
                visit.posted = parse_qs(body, keep_blank_values=True)
                token = visit.field("csrf").encode()
                if not (visit.login and hmac.compare_digest(token, visit.login.csrf.encode())):
                    raise Forbidden("this form is out of date: go back, reload, and try again")
            if self.path != HOME + ANY_OTHER:
                check_path(visit)
            try:
                return await handle(visit)
            except RequestValidationError as error:
                raise NotFound("there is no such page") from error

        async def guarded(request: Request) -> Response:
            visit = Visit(request.scope, request.receive)
            try:
                response = await admit(visit)
            except RequiteError as error:
                response = visit.page("error", error)
            response.headers.update(_HEADERS)
            return response

        return guarded


def router() -> APIRouter:
    """For one area's pages. List it in `app.console.routes`."""
    return APIRouter(prefix=HOME, route_class=_ConsoleRoute, include_in_schema=False)

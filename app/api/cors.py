"""Lets the pages of `REQUITE_CORS_ORIGINS` call the mobile routes, and no others.

The other routes take keys, which must never be in a browser.
"""

import re
from collections.abc import Sequence

from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.routing import Match
from starlette.types import ASGIApp, Receive, Scope, Send

from app.api.credentials import Role
from app.api.guard import GuardedRoute
from app.config import Config
from requite.errors import InvalidInput

# Any scheme, for apps in a web view: Capacitor's origin is capacitor://localhost.
_ORIGIN = re.compile(r"(?P<scheme>[a-z][a-z0-9+.-]*)://([a-z0-9_.-]+|\[[0-9a-f:]+\])(:[0-9]{1,5})?")
_DEFAULT_PORTS = {"http": ":80", "https": ":443"}
_PREFLIGHT_LASTS_SECONDS = 7200  # the most that Chromium allows


def origins(config: Config) -> list[str]:
    """As browsers write them, for they are compared exactly."""
    given = filter(None, (part.strip() for part in config.cors_origins.split(",")))
    return [origin if origin == "*" else _normalised(origin) for origin in given]


def _normalised(origin: str) -> str:
    if not (found := _ORIGIN.fullmatch(origin.lower().removesuffix("/"))):
        raise InvalidInput(
            f"REQUITE_CORS_ORIGINS: {origin!r} is not an origin. Write a scheme, a whole host name "
            "and perhaps a port, as in https://app.example.com,http://localhost:5173"
        )
    return found[0].removesuffix(_DEFAULT_PORTS.get(found["scheme"], ""))


class MobileCors:
    def __init__(self, app: ASGIApp, allowed: list[str], routes: Sequence[GuardedRoute]) -> None:
        self._app = app
        self._mobile = [route for route in routes if route.role is Role.USER]
        self._with_cors = CORSMiddleware(
            app,
            allow_origins=allowed,
            allow_methods=sorted({"HEAD"}.union(*(route.methods or () for route in self._mobile))),
            # Each tracing library adds headers of its own. None opens anything: a token does.
            allow_headers=["*"],
            expose_headers=["Retry-After", "WWW-Authenticate", "X-Request-ID"],
            max_age=_PREFLIGHT_LASTS_SECONDS,
        )

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        applies = scope["type"] == "http" and self._is_from_page_to_mobile_route(scope)
        await (self._with_cors if applies else self._app)(scope, receive, send)

    def _is_from_page_to_mobile_route(self, scope: Scope) -> bool:
        headers, method = Headers(scope=scope), scope["method"]
        if "origin" not in headers:
            return False
        if method == "OPTIONS":  # a preflight, which asks about another method
            method = headers.get("access-control-request-method", method)
        meant = {**scope, "method": "GET" if method == "HEAD" else method}
        return any(route.matches(meant)[0] is Match.FULL for route in self._mobile)

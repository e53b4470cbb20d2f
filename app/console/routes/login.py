"""Logging in and out, and the stylesheet, which the login page needs too."""

import re
from pathlib import Path

from fastapi import Response
from fastapi.responses import FileResponse

from app.api.credentials import Role
from app.console import guard, session
from app.console.guard import HOME, LOGIN
from app.console.session import Session
from app.console.visit import Visit, go
from requite.errors import Forbidden

_STYLESHEET = Path(__file__).parents[1] / "static" / "console.css"
_OWN_PAGE = re.compile(r"/console/(?!login)[!-~]*")

router = guard.router()


def _own_page(url: str) -> str:
    """Anyone can write a link to the login, so it may only lead on to the console."""
    return url if _OWN_PAGE.fullmatch(url) else HOME


@router.get("/console.css")
def stylesheet() -> Response:
    return FileResponse(_STYLESHEET, headers={"Cache-Control": "no-cache"})


@router.get("/login")
def login_form(visit: Visit) -> Response:
    wanted = _own_page(visit.query_params.get("next", ""))
    if visit.login and visit.login.admin:
        return go(wanted)
    if visit.login is None and visit.header(b"sec-fetch-site") == b"cross-site":
        # A link in a chat or a mail comes without the cookie, which a new one would replace.
        # The browser sends it once a page of ours asks.
        return visit.page("onward", wanted=wanted)
    visit.login = visit.login or Session()
    return session.write(visit, visit.page("login", wanted=wanted), visit.login)


@router.post("/login")
def log_in(visit: Visit) -> Response:
    key, wanted = visit.field("key").strip(), _own_page(visit.field("next"))
    holder = visit.resources.credentials.holder_of(key.encode())
    if holder is None or holder.role is not Role.ADMIN:
        refusal = visit.page("login", Forbidden("that is not the admin key"), wanted=wanted)
        refusal.status_code = 401
        return refusal
    return session.write(visit, go(wanted), Session(admin=True), key)


@router.post("/logout")
def log_out(visit: Visit) -> Response:
    return session.write(visit, go(LOGIN), Session())

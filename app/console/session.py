"""The login cookie. It holds a CSRF token and is signed with the admin key, so it ends with it."""

import secrets
from dataclasses import dataclass, field

from fastapi import Response
from itsdangerous import BadData, URLSafeTimedSerializer

from app.api.call import Call

_COOKIE = "requite_console"
_SECONDS = 12 * 3600


@dataclass(frozen=True)
class Session:
    admin: bool = False
    csrf: str = field(default_factory=lambda: secrets.token_urlsafe(24))


def _signer(keys: list[str]) -> URLSafeTimedSerializer:
    return URLSafeTimedSerializer(keys, salt="requite console")


def read(call: Call) -> Session | None:
    signer = _signer(call.backend.config.accepted("admin_key"))
    try:
        return Session(**signer.loads(call.cookies.get(_COOKIE, ""), max_age=_SECONDS))
    except BadData:
        return None


def write(call: Call, response: Response, session: Session, key: str | None = None) -> Response:
    """`key` is the one that the operator logged in with, which a rotation may retire."""
    signer = _signer([key or call.backend.config.required("admin_key")])
    behind_tls = call.url.scheme == "https" or call.header(b"x-forwarded-proto") == b"https"
    response.set_cookie(
        _COOKIE,
        signer.dumps(vars(session)),
        max_age=_SECONDS,
        path="/console",
        secure=behind_tls,
        httponly=True,
        samesite="strict",
    )
    return response

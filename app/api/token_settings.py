"""Whether the settings for users' tokens let in this app's users and nobody else."""

import re
from typing import NamedTuple
from urllib.parse import unquote, urlsplit

from app.config import Config
from requite.errors import InvalidInput

_SHORTEST_SECRET = 32  # as many bytes as HS256's hash has, which RFC 7518 asks for


class _SharedKeySet(NamedTuple):
    provider: str
    address: str  # a pattern for the start of the URL's host and path
    one_issuer: bool  # all its tenants have the same `iss`, so only `aud` tells them apart


_SHARED = (
    _SharedKeySet("Firebase", r"[\w.]*googleapis\.com/.*securetoken", one_issuer=False),
    _SharedKeySet("Google", r"[\w.]*googleapis\.com/oauth2/", one_issuer=True),
    _SharedKeySet("Apple", r"(appleid|account)\.apple\.com/", one_issuer=True),
    _SharedKeySet("Facebook", r"[\w.]*facebook\.com/", one_issuer=True),
    _SharedKeySet("Microsoft", r"login\.live\.com/|.*/consumers/discovery/", one_issuer=True),
    _SharedKeySet("Microsoft", r"login\.(microsoftonline|microsoft|windows)\.", one_issuer=False),
)


def _shared_key_set(url: str) -> _SharedKeySet | None:
    parts = urlsplit(url)
    address = f"{(parts.hostname or '').rstrip('.')}{unquote(parts.path) or '/'}"
    return next((shared for shared in _SHARED if re.match(shared.address, address)), None)


def listed(setting: str | None) -> list[str] | None:
    """The issuers or audiences that a setting joins by commas. One may itself contain a comma."""
    if setting is None:
        return None
    return [setting, *filter(None, (part.strip() for part in setting.split(",")))]


def check(config: Config) -> list[str]:
    """Raises if strangers' tokens would certainly pass. Gives warnings of lesser faults."""
    warnings = []
    if config.jwt_secret and len(config.required("jwt_secret").encode()) < _SHORTEST_SECRET:
        warnings.append(
            f"REQUITE_JWT_SECRET is short enough to guess: use at least {_SHORTEST_SECRET} "
            "characters, as from `openssl rand -hex 24`"
        )
    if config.jwks_url is None or config.jwt_audience:
        return warnings
    shared = _shared_key_set(config.jwks_url)
    if shared and (shared.one_issuer or not config.jwt_issuer):
        raise InvalidInput(
            f"REQUITE_JWKS_URL names keys with which {shared.provider} signs for all its "
            "customers, so another app's tokens would pass: set REQUITE_JWT_AUDIENCE to the `aud` "
            "of your app's tokens, and REQUITE_JWT_ISSUER to their `iss`"
        )
    if not config.jwt_issuer:
        warnings.append(
            "every token that the keys of REQUITE_JWKS_URL have signed will pass, whichever app it "
            "is for: set REQUITE_JWT_ISSUER and, if your tokens have an `aud`, REQUITE_JWT_AUDIENCE"
        )
    return warnings

"""Who is calling: the admin, the app's backend, or one user."""

import hmac
import logging
import time
from enum import IntEnum
from functools import cache
from typing import Any, NamedTuple

import jwt
from jwt.algorithms import HMACAlgorithm
from starlette.exceptions import HTTPException

from app.api import token_settings
from app.api.jwks import KeySet
from app.config import Config
from requite.errors import InvalidInput
from requite.model.fields import check_id

_REMEMBERED_TOKENS = 50_000
_REMEMBER_SECONDS = 60
_LEEWAY_SECONDS = 30  # an issuer's clock may run a little ahead, and a token is used at once

# For the log, in our own words: a library's message may quote the token. The first that fits wins.
_REASONS: dict[type[Exception], str] = {
    jwt.ImmatureSignatureError: f"its `nbf` is over {_LEEWAY_SECONDS} s ahead: check the clocks",
    jwt.InvalidAudienceError: "its `aud` is not REQUITE_JWT_AUDIENCE",
    jwt.InvalidIssuerError: "its `iss` is not REQUITE_JWT_ISSUER",
    jwt.exceptions.InvalidSubjectError: "its `sub` is not a user's id, written as a JSON string",
    jwt.InvalidSignatureError: "neither REQUITE_JWT_SECRET nor a key of REQUITE_JWKS_URL signed it",
    Exception: "it is neither a known key nor a well-formed JWT",
}

log = logging.getLogger("requite.api")


class _Hs256(HMACAlgorithm):
    """PyJWT makes sure that a secret is no public key, which takes a third of verifying a token.

    This does so once for each secret, and not for each token.
    """

    def __init__(self) -> None:
        super().__init__(HMACAlgorithm.SHA256)
        self._prepared = cache(super().prepare_key)

    def prepare_key(self, key: str | bytes) -> bytes:
        return self._prepared(key)


jwt.unregister_algorithm("HS256")
jwt.register_algorithm("HS256", _Hs256())


class Role(IntEnum):
    """Each may do all that the ones before it may."""

    ANYONE = 0
    USER = 1
    SERVICE = 2
    ADMIN = 3


class Caller(NamedTuple):
    role: Role
    name: str  # a user's id, or which key was used


def _unauthorised(cause: str, reason: str | None = None) -> HTTPException:
    """The caller hears the `cause`. The `reason` tells of our settings, so only the log has it."""
    log.info("credential refused", extra={"fields": {"reason": reason or cause}})
    return HTTPException(401, cause, {"WWW-Authenticate": "Bearer"})


def _subject(claims: dict[str, Any]) -> str:
    try:
        return check_id(claims["sub"])
    except ValueError:
        raise jwt.exceptions.InvalidSubjectError from None


class Credentials:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._keys: list[tuple[bytes, Caller]] = []
        for role in (Role.ADMIN, Role.SERVICE):
            kind = role.name.lower()
            config.required(f"{kind}_key")
            names = (f"{kind} key", f"previous {kind} key")
            for key, name in zip(config.accepted(f"{kind}_key"), names, strict=False):
                self._keys.append((key.encode(), Caller(role, name)))
        if set(config.accepted("admin_key")) & set(config.accepted("service_key")):
            raise InvalidInput("REQUITE_ADMIN_KEY and REQUITE_SERVICE_KEY must differ")
        self.warnings = token_settings.check(config)
        self._secrets = config.accepted("jwt_secret")
        self._key_set = KeySet(config.jwks_url) if config.jwks_url else None
        self._verified: dict[bytes, tuple[Caller, float]] = {}

    def holder_of(self, key: bytes) -> Caller | None:
        for known, caller in self._keys:
            if hmac.compare_digest(key, known):
                return caller
        return None

    async def identify(self, authorization: bytes) -> Caller:
        scheme, _, token = authorization.partition(b" ")
        token = token.strip()
        if scheme.lower() != b"bearer" or not token:
            raise _unauthorised("send a key or a token as `Authorization: Bearer …`")
        if caller := self.holder_of(token):
            return caller
        now = time.time()
        caller, until = self._verified.get(token, (None, 0))
        if caller and now < until:
            return caller
        try:
            claims = await self._claims(token)
            caller = Caller(Role.USER, _subject(claims))
            until = min(int(claims["exp"]), now + _REMEMBER_SECONDS)
            if until <= now:  # the leeway is not for `exp`
                raise jwt.ExpiredSignatureError
        except jwt.ExpiredSignatureError:
            raise _unauthorised("the token has expired") from None
        except jwt.MissingRequiredClaimError as error:
            raise _unauthorised(f"the token lacks the claim {error.claim!r}") from None
        except (jwt.PyJWTError, ValueError, TypeError, OverflowError, RecursionError) as error:
            reason = next(text for kind, text in _REASONS.items() if isinstance(error, kind))
            raise _unauthorised("the key or token is not valid", reason) from None
        if len(self._verified) >= _REMEMBERED_TOKENS:
            self._verified.clear()
        self._verified[token] = (caller, until)
        return caller

    async def _claims(self, token: bytes) -> dict[str, Any]:
        """Each key is tried with its own algorithm only, whatever the token's header asks for."""
        keys: list[tuple[Any, str]] = [(secret, "HS256") for secret in self._secrets]
        if self._key_set:
            header = jwt.get_unverified_header(token)
            if header.get("alg") not in ("HS256", "none"):
                keys = [
                    (k.key, k.algorithm_name) for k in await self._key_set.find(header.get("kid"))
                ]
        for key, algorithm in keys:
            try:
                return jwt.decode(
                    token,
                    key,
                    [algorithm],
                    issuer=token_settings.listed(self._config.jwt_issuer),
                    audience=token_settings.listed(self._config.jwt_audience),
                    leeway=_LEEWAY_SECONDS,
                    options={
                        "require": ["exp", "sub"],
                        "verify_aud": self._config.jwt_audience is not None,
                        "verify_iat": False,
                    },
                )
            except (jwt.InvalidSignatureError, jwt.InvalidAlgorithmError):
                continue
        raise jwt.InvalidSignatureError

"""The identity provider's public keys. PyJWT's own client would block the event loop."""

import asyncio
import logging
import time
from contextlib import suppress

import httpx
import jwt

from app import proxies
from app.logs import first_line
from requite.errors import InvalidInput, Unavailable

_FRESH_SECONDS = 300
_FETCH_SECONDS = 3
_SECONDS_BETWEEN_FETCHES = 1  # so that made-up key ids cannot flood the provider

log = logging.getLogger("requite.api")


class KeySet:
    def __init__(self, url: str) -> None:
        self._url = url
        self._keys: list[jwt.PyJWK] = []
        self._is_away = False  # at the last fetch
        self._fetched_at = -float("inf")
        self._fetching = asyncio.Lock()

    def _known(self, key_id: str | None) -> list[jwt.PyJWK]:
        return [key for key in self._keys if key_id in (None, key.key_id)]

    async def find(self, key_id: str | None) -> list[jwt.PyJWK]:
        """An unknown id may mean a rotation, so it fetches the set again.

        If that fails, nobody can tell whether the token is good. A 401 would sign its user out.
        """
        asked_at = time.monotonic()
        stale = asked_at - self._fetched_at > _FRESH_SECONDS and not self._fetching.locked()
        if stale or not self._known(key_id):
            async with self._fetching:
                if self._fetched_at < asked_at:
                    await asyncio.sleep(
                        max(self._fetched_at + _SECONDS_BETWEEN_FETCHES - asked_at, 0)
                    )
                    await self._fetch()
        if self._is_away and not self._known(key_id):
            raise Unavailable("the keys that verify tokens cannot be fetched")
        return self._known(key_id)

    async def _fetch(self) -> None:
        """While the provider is away, the keys that we have stay in use."""
        try:
            self._keys, self._is_away = await download(self._url), False
        except Unavailable as error:
            self._is_away = True
            log.warning("JWKS is away", extra={"fields": {"error": str(error)}})
        self._fetched_at = time.monotonic()


async def download(url: str) -> list[jwt.PyJWK]:
    """The keys that can verify a token. A set without any is an answer too: all are withdrawn."""
    try:
        transport = proxies.transport(httpx.AsyncHTTPTransport, httpx.URL(url))
        async with (
            asyncio.timeout(_FETCH_SECONDS),
            httpx.AsyncClient(transport=transport) as client,
        ):
            document = (await client.get(url)).raise_for_status().json()
    except (httpx.HTTPError, httpx.InvalidURL, InvalidInput, OSError, ValueError) as error:
        raise Unavailable(first_line(error)) from error
    if not isinstance(document, dict) or not isinstance(document.get("keys"), list):
        raise Unavailable("the answer is not a JSON Web Key Set, which has a list of `keys`")
    keys = []
    for entry in document["keys"]:
        with suppress(jwt.PyJWTError, ValueError, TypeError, AttributeError, NotImplementedError):
            keys.append(jwt.PyJWK(entry))
    # A symmetric key that is published lets anyone sign.
    return [key for key in keys if key.key_type != "oct" and key.public_key_use in (None, "sig")]

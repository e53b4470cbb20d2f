"""The webhook's far end, and the signature of the Standard Webhooks specification."""

import asyncio
import base64
import hmac
import time
from collections.abc import Sequence
from contextlib import aclosing, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import NamedTuple, Self

import httpx

from app import proxies
from app.config import Config
from requite.errors import InvalidInput

ANSWER_SECONDS = 15  # until the status has come; the specification advises 15 to 30
_BODY_SECONDS = 0.5
_LONGEST_ASKED_SECONDS = 86_400  # the longest pause in the specification's own schedule
_SHORTEST_KEY_BYTES = 24  # as the specification asks
_MAKE_A_SECRET = 'make one with `echo "whsec_$(openssl rand -base64 32)"`'


class Failure(NamedTuple):
    """Why the receiver did not take an event."""

    cause: str
    is_gone: bool = False  # it wants no more
    asked_seconds: float = 0  # to be left alone for


def _asked_seconds(retry_after: str) -> float:
    """The header gives seconds or a date. Anything else asks for nothing."""
    try:
        if retry_after.isdigit():
            seconds = float(retry_after)
        else:
            date = parsedate_to_datetime(retry_after)
            seconds = (date.replace(tzinfo=date.tzinfo or UTC) - datetime.now(UTC)).total_seconds()
    except (ValueError, OverflowError):
        return 0
    return min(max(seconds, 0), _LONGEST_ASKED_SECONDS)


def _url(text: str) -> httpx.URL:
    with suppress(httpx.InvalidURL, ValueError):
        url = httpx.URL(text)
        has_port = url.port is None or 0 < url.port < 2**16
        if url.scheme in ("http", "https") and url.host and has_port and " " not in text:
            return url
    # Not quoted, for it may hold a password.
    raise InvalidInput("REQUITE_WEBHOOK_URL is not an http:// or https:// URL")


def _key(secret: str) -> bytes:
    encoded = secret.removeprefix("whsec_").rstrip("=")
    with suppress(ValueError):
        if key := base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True):
            return key
    raise InvalidInput(f"REQUITE_WEBHOOK_SECRET is not `whsec_` and base64: {_MAKE_A_SECRET}")


def problems(config: Config) -> list[str]:
    """Raises for settings that cannot work, and gives warnings of those that look wrong."""
    if config.webhook_secret is None and config.webhook_url is None:
        return []
    if Receiver.of(config) is None:
        return ["REQUITE_WEBHOOK_SECRET has no effect without REQUITE_WEBHOOK_URL"]
    if len(_key(config.required("webhook_secret"))) < _SHORTEST_KEY_BYTES:
        return [f"REQUITE_WEBHOOK_SECRET has under {_SHORTEST_KEY_BYTES} bytes: {_MAKE_A_SECRET}"]
    try:
        proxies.transport(httpx.AsyncHTTPTransport, _url(config.required("webhook_url")))
    except InvalidInput as error:  # only a warning, since only schedulers send
        return [f"the webhook cannot be reached: {error}"]
    return []


class Receiver:
    """For one thread."""

    def __init__(self, url: str, secret: str, concurrency: int = 1) -> None:
        self.concurrency = concurrency  # the most requests that it may get at once
        self._url, self._key = _url(url), _key(secret)
        # Only asyncio can bound a whole exchange. The timeouts of httpx start anew with each byte.
        self._loop = asyncio.Runner()
        # One for each connection, since a client's work for a request grows with its pool.
        self._clients: list[httpx.AsyncClient] = []

    @classmethod
    def of(cls, config: Config) -> Self | None:
        if config.webhook_url is None:
            return None
        if config.webhook_secret is None:
            raise InvalidInput(
                f"REQUITE_WEBHOOK_URL needs REQUITE_WEBHOOK_SECRET: {_MAKE_A_SECRET}"
            )
        url, secret = config.required("webhook_url"), config.required("webhook_secret")
        return cls(url, secret, config.webhook_concurrency)

    def send(self, id_: str, body: bytes) -> Failure | None:
        """Gives None if the receiver took it."""
        return self.send_all([(id_, body)])[0]

    def send_all(self, messages: Sequence[tuple[str, bytes]]) -> list[Failure | None]:
        """`send` for up to `concurrency` of them, side by side."""

        async def together() -> list[Failure | None]:
            async with asyncio.TaskGroup() as group:
                sent = [group.create_task(self._send(at, *one)) for at, one in enumerate(messages)]
            return [task.result() for task in sent]

        return self._loop.run(together())

    async def _send(self, place: int, id_: str, body: bytes) -> Failure | None:
        try:
            answer = await self._post(self._client(place), self._headers(id_, body), body)
        except TimeoutError:
            return Failure(f"no answer came within {ANSWER_SECONDS} s")
        except (httpx.HTTPError, OSError, InvalidInput) as error:
            return Failure(f"{type(error).__name__}: {error}")
        if answer.is_success:
            return None
        return Failure(
            f"the answer was {answer.status_code}",
            is_gone=answer.status_code == httpx.codes.GONE,
            asked_seconds=_asked_seconds(answer.headers.get("retry-after", "")),
        )

    def _headers(self, id_: str, body: bytes) -> dict[str, str]:
        now = str(int(time.time()))
        signature = hmac.digest(self._key, f"{id_}.{now}.".encode() + body, "sha256")
        return {
            "content-type": "application/json",
            "webhook-id": id_,
            "webhook-timestamp": now,
            "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
        }

    def _client(self, place: int) -> httpx.AsyncClient:
        self._clients = self._clients or [
            httpx.AsyncClient(transport=transport, timeout=None, headers={"user-agent": "Requite"})
            for transport in proxies.transports(
                httpx.AsyncHTTPTransport, self._url, self.concurrency
            )
        ]
        return self._clients[place]

    async def _post(
        self, client: httpx.AsyncClient, headers: dict[str, str], body: bytes
    ) -> httpx.Response:
        request = client.build_request("POST", self._url, headers=headers, content=body)
        async with asyncio.timeout(ANSWER_SECONDS):
            answer = await client.send(request, stream=True)
        # The body does not count, but once it is read the connection can be used again.
        with suppress(TimeoutError, httpx.HTTPError):
            async with aclosing(answer), asyncio.timeout(_BODY_SECONDS):
                async for _ in answer.aiter_raw():
                    pass
        return answer

    def close(self) -> None:
        for client in self._clients:
            self._loop.run(client.aclose())
        self._loop.close()

"""A small HTTP client with the admin key."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, Self, TypeVar
from urllib.parse import quote

import httpx
import orjson

from app import proxies
from requite.errors import Conflict, Forbidden, InvalidInput, NotFound, RequiteError, Unavailable
from requite.model.fields import check_id

BULK_ITEMS = 10_000
_ERRORS = {401: Forbidden, 403: Forbidden, 404: NotFound, 409: Conflict, 503: Unavailable}
_RETRY_PAUSES = (0.5, 1, 2)
_UNCLAIMED_SECONDS = 600

Given = TypeVar("Given")
Result = TypeVar("Result")


def path(*parts: object) -> str:
    return "".join(f"/{quote(str(part), safe='')}" for part in parts)


def market_route(name: str) -> str:
    try:
        return path("admin", "markets", check_id(name))
    except ValueError as error:
        raise InvalidInput(f"{name!r} cannot name a market: {error}") from None


def overlapped(
    call: Callable[[Given], Result], given: Iterable[Given], width: int
) -> Iterator[Result]:
    """`map`, with up to `width` calls under way, so that client, API and database all keep busy."""
    with ThreadPoolExecutor(width) as threads:
        under_way: deque[Future[Result]] = deque()
        for one in given:
            under_way.append(threads.submit(call, one))
            if len(under_way) > width:
                yield under_way.popleft().result()
        while under_way:
            yield under_way.popleft().result()


class Service:
    def __init__(self, url: str, admin_key: str) -> None:
        try:
            parsed = httpx.URL(url)
        except httpx.InvalidURL as error:
            raise InvalidInput(f"{url!r} is not a URL: {error}") from None
        if parsed.scheme not in ("http", "https"):
            raise InvalidInput(f"{url!r} is not an http:// or https:// URL")
        self.url = url
        is_local = parsed.host in ("127.0.0.1", "::1", "localhost")  # which no proxy could reach
        self._http = httpx.Client(
            base_url=parsed,
            headers={b"Authorization": f"Bearer {admin_key}".encode()},
            timeout=httpx.Timeout(600, connect=5),
            trust_env=False,
            transport=None if is_local else proxies.transport(httpx.HTTPTransport, parsed),
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._http.close()

    @contextmanager
    def _answer(self, method: str, route: str, body: Any = None) -> Iterator[httpx.Response]:
        content = None if body is None else orjson.dumps(body)
        headers = {"Content-Type": "application/json"}
        try:
            with self._http.stream(method, route, content=content, headers=headers) as answer:
                if not answer.is_success:
                    raise self._refusal(answer)
                yield answer
        except httpx.TransportError as error:
            raise Unavailable(f"no answer from a service at {self.url}: {error}") from error

    def _refusal(self, answer: httpx.Response) -> RequiteError:
        try:
            detail = orjson.loads(answer.read())["detail"]
        except (ValueError, KeyError, TypeError):
            return Unavailable(f"{self.url} answered {answer.status_code}, and not as Requite does")
        if answer.status_code in (401, 403):
            detail = f"{detail}: check REQUITE_ADMIN_KEY"
        return _ERRORS.get(answer.status_code, InvalidInput)(detail)

    def call(self, method: str, route: str, body: Any = None) -> Any:
        """Every route that we use is safe to repeat, so a short outage is ridden out."""
        pauses = iter(_RETRY_PAUSES)
        while True:
            try:
                with self._answer(method, route, body) as answer:
                    return self._parse(answer.read() or b"null")
            except Unavailable:
                if (pause := next(pauses, None)) is None:
                    raise
                time.sleep(pause)

    def lines(self, route: str) -> Iterator[Any]:
        with self._answer("GET", route) as answer:
            rest = b""
            # Not `iter_lines`, which also breaks at separators that JSON leaves unescaped.
            for chunk in answer.iter_bytes():
                *whole, rest = (rest + chunk).split(b"\n")
                yield from map(self._parse, whole)

    def _parse(self, content: bytes) -> Any:
        try:
            return orjson.loads(content)
        except orjson.JSONDecodeError:
            raise InvalidInput(f"{self.url} does not answer as Requite does") from None

    def run(self, market: str, period: int) -> dict[str, Any]:
        """Ask for a run, and wait until it is published."""
        run = self.call("POST", f"{market_route(market)}/runs", {"period": period})
        began = time.monotonic()
        while run["status"] != "published":
            waited = time.monotonic() - began
            if run["status"] == "failed":
                raise Unavailable(f"the run for period {period} failed: {run['error']}")
            if run["status"] == "queued" and waited > _UNCLAIMED_SECONDS:
                raise Unavailable(f"no worker took run {run['id']}: is `requite worker` running?")
            time.sleep(min(0.05 + waited / 20, 2))
            run = self.call("GET", path("admin", "runs", run["id"]))
        return run

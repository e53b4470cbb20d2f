import asyncio

import httpx
import pytest

from app.api import cors
from app.api.application import create
from app.config import Config
from requite.errors import InvalidInput
from tests.service.test_access import FOR_USERS, ROUTES

PAGE = "https://app.example"
ALLOWED = "access-control-allow-origin"


@pytest.fixture(scope="module")
def browser(service):
    client = service.serve(cors_origins=f"http://localhost:5173, {PAGE}/")
    client.headers = {"Origin": PAGE}
    yield client
    client.role.stop()


def preflight(client, method, url, origin=PAGE):
    asked = {
        "Origin": origin,
        "Access-Control-Request-Method": method,
        "Access-Control-Request-Headers": "authorization,content-type,idempotency-key",
    }
    return client.options(url, headers=asked)


def test_only_the_mobile_routes_are_open_to_pages(browser):
    for method, route in ROUTES:
        url = route.format(id="ann", other="bob", market="town")
        expected = PAGE if (method, route) in FOR_USERS else None
        asked = preflight(browser, method, url)
        assert (asked.headers.get(ALLOWED), asked.is_success) == (expected, bool(expected)), route
        assert browser.request(method, url).headers.get(ALLOWED) == expected, route
        assert ALLOWED not in preflight(browser, method, url, f"{PAGE}.org").headers


@pytest.mark.parametrize("header", ["traceparent", "tracestate", "baggage", "sentry-trace", "b3"])
def test_a_page_may_send_its_tracing_headers(browser, header):
    asked = {
        "Access-Control-Request-Method": "POST",
        "Access-Control-Request-Headers": f"authorization,{header}",
    }
    answer = browser.options("/evaluations", headers=asked)
    assert answer.is_success
    # By name: to a browser, `*` does not cover Authorization.
    assert answer.headers["access-control-allow-headers"] == f"authorization,{header}"


def test_a_page_can_read_answers_and_errors(browser, town):
    for part, status in (("batch", 200), ("backlog", 403)):
        answer = browser.get(town.at("w0", part), headers=town.as_user("w0"))
        assert (answer.status_code, answer.headers[ALLOWED]) == (status, PAGE)
        assert "Retry-After" in answer.headers["access-control-expose-headers"]
        assert "access-control-allow-credentials" not in answer.headers


def test_a_page_can_read_an_internal_error(service):
    never_started = httpx.ASGITransport(create(Config(**service.settings, cors_origins=PAGE)))
    request = httpx.Request("GET", "http://127.0.0.1/users/ann/batch", headers={"Origin": PAGE})
    answer = asyncio.run(never_started.handle_async_request(request))
    assert (answer.status_code, answer.headers[ALLOWED]) == (500, PAGE)


def test_by_default_no_page_may_call(api):
    assert ALLOWED not in preflight(api, "POST", "/evaluations").headers


def test_origins_are_written_as_browsers_send_them():
    given = "HTTPS://App.example:443/,, capacitor://localhost,http://[::1]:8080"
    assert cors.origins(Config(cors_origins=given)) == [
        PAGE,
        "capacitor://localhost",
        "http://[::1]:8080",
    ]


@pytest.mark.parametrize("origin", ["app.example", f"{PAGE}/swipe", "https://*.example", "null"])
def test_what_no_browser_would_send_is_refused(origin):
    with pytest.raises(InvalidInput, match="REQUITE_CORS_ORIGINS"):
        cors.origins(Config(cors_origins=origin))

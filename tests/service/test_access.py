import base64
import re
import time
from unittest.mock import ANY

import pytest

from app.api.application import create
from app.config import Config
from app.console.routes import router as console
from tests.stack import ADMIN_KEY, SERVICE_KEY, bearer, token
from tests.town import Town, ok, refused

# The design's table of credentials, written apart from the code that enforces it.
PUBLIC = {"/healthz", "/readyz", "/openapi.json", "/", "/docs"}
PUBLIC |= {"/docs/oauth2-redirect", "/docs/swagger-ui.js", "/docs/swagger-ui.css"}
FOR_USERS = {
    ("GET", "/users/{id}/batch"),
    ("GET", "/users/{id}/matches"),
    ("GET", "/users/{id}/backlog"),
    ("GET", "/users/{id}/blocks"),
    ("GET", "/users/{id}/reach"),
    ("GET", "/users/{id}/counts"),
    ("DELETE", "/users/{id}/likes/{other}"),
    ("DELETE", "/users/{id}/matches/{other}"),
    ("PUT", "/users/{id}/blocks/{other}"),
    ("DELETE", "/users/{id}/blocks/{other}"),
    ("POST", "/evaluations"),
}


def table(routes):
    return [(method, r.path) for r in routes for method in sorted(r.methods - {"HEAD"})]


_NEVER_REACHED = {"database_url": "postgresql://127.0.0.1", "redis_url": "redis://127.0.0.1"}
ROUTES = table(create(Config(admin_key="a", service_key="s", **_NEVER_REACHED)).routes)


def send(api, method, url, headers, body=None):
    request = api.build_request(method, url, json=body)
    del request.headers["Authorization"]
    request.headers.update(headers)
    return api.send(request)


@pytest.mark.parametrize(("method", "route"), ROUTES)
def test_every_route_against_every_credential(api, method, route):
    town = Town(api).join("w0", "m0", sees_likes=True)
    ok(town.evaluate("m0", "w0"))
    url = route.format(id=town.id("w0"), other=town.id("m0"), market=town.name)
    body = town.evaluation("w0", "m0") if route == "/evaluations" else None
    for_admin = route.startswith(("/admin", "/metrics"))
    expected = [
        ({}, 401),
        (bearer("guess"), 401),
        ({"Authorization": f"Basic {ADMIN_KEY}"}, 401),
        (town.as_user("m0"), 403),
        (town.as_user("w0"), None if (method, route) in FOR_USERS else 403),
        (bearer(SERVICE_KEY), 403 if for_admin else None),
        (bearer(ADMIN_KEY), None),
    ]
    for headers, refusal in expected:
        answer = send(api, method, url, headers, body)
        if refusal and route not in PUBLIC:
            refused(answer, refusal)
        else:
            assert answer.status_code in (200, 201, 204, 404, 409, 422), (headers, answer.text)


@pytest.mark.parametrize(("method", "route"), table(console.routes))
def test_every_console_route_needs_the_login(api, method, route):
    for headers in ({}, bearer(SERVICE_KEY), {"Cookie": "requite_console=forged"}):
        answer = send(api, method, re.sub("{.*?}", "1", route), headers)
        if route in ("/console/login", "/console/console.css"):
            assert answer.status_code == (200 if method == "GET" else 403)
        else:
            assert answer.status_code == 303
            assert answer.headers["location"].partition("?")[0] == "/console/login"
    api.cookies.clear()


def _unsigned(user_id):
    header = base64.urlsafe_b64encode(b'{"alg":"none"}').decode().rstrip("=")
    return f"{header}.{token(user_id).split('.')[1]}."


@pytest.mark.parametrize(
    "forge",
    [
        lambda user: token(user, exp=int(time.time()) - 5),
        lambda user: token(user, exp=None),
        lambda user: token(user, exp=float("inf")),
        lambda user: token(user, nbf=int(time.time()) + 600),
        lambda user: token(user, secret="another-secret-" * 3),
        lambda user: token(user, algorithm="HS512"),
        lambda user: token(user)[:-2],
        lambda user: token(None),
        lambda user: token("nul\0"),
        _unsigned,
    ],
)
def test_bad_tokens_are_refused(api, town, forge):
    answer = api.get(town.at("w0", "batch"), headers=bearer(forge(town.id("w0"))))
    refused(answer, 401)
    assert answer.headers["www-authenticate"] == "Bearer"


def test_a_token_that_has_been_used_still_expires(api, town):
    expiry = int(time.time()) + 2
    headers = bearer(token(town.id("w0"), exp=expiry))
    ok(api.get(town.at("w0", "batch"), headers=headers))
    time.sleep(max(expiry - time.time(), 0) + 0.05)
    refused(api.get(town.at("w0", "batch"), headers=headers), 401, "expired")


def test_a_token_evaluates_only_what_it_was_shown(api):
    town = Town(api, batch_size=1).populate(1, 3)
    mine = town.as_user("w0")
    town.run()
    (shown,) = town.sees("w0")
    admirer, stranger = set(town.men) - {shown}
    ok(town.evaluate(admirer, "w0"))
    for profile in (admirer, stranger):
        refused(town.evaluate("w0", profile, headers=mine), 403)
    refused(api.get(town.at("w0", "backlog"), headers=mine), 403)
    refused(town.evaluate("w0", shown, headers=mine, historical=True), 403)
    ok(town.evaluate("w0", shown, headers=mine), 201)

    ok(api.patch(town.at("w0"), json={"sees_likes": True}))
    backlog = ok(api.get(town.at("w0", "backlog"), headers=mine))["items"]
    assert backlog == [{"id": town.id(admirer), "card": None, "at": ANY, "super_like": False}]
    ok(api.patch(town.at("w0"), json={"sees_likes": False}))
    assert ok(town.evaluate("w0", admirer, headers=mine)) == {"matched": True}


def test_a_token_cannot_tell_whether_a_stranger_exists(api, town):
    def probe(other):
        mine = town.as_user("w0")
        answers = [
            api.get(town.at(other, "batch"), headers=mine),
            api.get(town.at(other), headers=mine),
            town.evaluate("w0", other, headers=mine),
            town.evaluate(other, "w0", headers=mine),
            api.put(town.at("w0", "blocks", other), headers=mine),
            api.delete(town.at("w0", "blocks", other), headers=mine),
            api.delete(town.at("w0", "matches", other), headers=mine),
        ]
        return [(answer.status_code, answer.text) for answer in answers]

    assert probe("m0") == probe("ghost")


def test_access_is_checked_before_the_body_and_the_path(api):
    refused(api.post("/admin/markets/nowhere/runs", content=b"{", headers=bearer("guess")), 401)
    refused(api.post("/admin/markets/nowhere/runs", content=b"{", headers=bearer(SERVICE_KEY)), 403)

"""What load balancers and container runtimes expect."""

import http.client
import json
from pathlib import Path

import pytest
import yaml

from tests.town import refused


def test_head_answers_as_get_does(api, town):
    for route in ("/healthz", "/readyz", town.at("w0")):
        head, get = api.head(route), api.get(route)
        assert (head.status_code, head.content) == (200, b"")
        assert head.headers["content-length"] == get.headers["content-length"]
    assert api.head(town.at("w0"), headers={"Authorization": ""}).status_code == 401


@pytest.mark.parametrize(
    ("method", "route", "allowed"),
    [
        ("POST", "/users/ann", "DELETE, GET, HEAD, PATCH, PUT"),
        ("GET", "/users/ann/blocks/bob", "DELETE, PUT"),
        ("DELETE", "/healthz", "GET, HEAD"),
    ],
)
def test_a_405_lists_every_method(api, method, route, allowed):
    answer = api.request(method, route)
    refused(answer, 405)
    assert answer.headers["allow"] == allowed


def test_a_swipe_is_read_alike_with_and_without_the_shortcut(api, town):
    def post(kind, **more):
        body = json.dumps(town.evaluation("w0", "m0") | more)
        return api.post("/evaluations", content=body, headers={"Content-Type": kind})

    for kind in ("application/json", "application/vnd.app+json"):  # only the first takes it
        refused(post(kind, decision="love"), 422, "decision")
        refused(post(kind, mood="good"), 422, "mood")
        assert post(kind).json() == {"matched": False}
    for body in ("", "null", "[]"):
        headers = {"Content-Type": "application/json"}
        refused(api.post("/evaluations", content=body, headers=headers), 422, "body")


@pytest.mark.drill
def test_idle_connections_are_kept_as_long_as_the_setting_says(stack):
    api = stack.serve(keep_alive_seconds=1)
    connection = http.client.HTTPConnection("127.0.0.1", api.base_url.port, timeout=30)
    connection.request("GET", "/healthz")
    connection.getresponse().read()
    assert connection.sock.recv(1) == b""  # the default would outlast the timeout
    connection.close()


def test_compose_hands_on_the_settings_and_lets_each_role_finish():
    compose = yaml.safe_load((Path(__file__).parents[2] / "docker-compose.yml").read_text())
    roles = {name: service for name, service in compose["services"].items() if "build" in service}
    assert [role["env_file"][0]["path"] for role in roles.values()] == [".env"] * 4
    graces = {name: role.get("stop_grace_period") for name, role in roles.items()}
    assert graces == {"migrate": None, "api": "30s", "worker": "20m", "scheduler": "30s"}

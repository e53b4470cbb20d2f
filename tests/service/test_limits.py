import json
import socket
import time

import psutil
import pytest

from app.api.call import MAX_BULK_BYTES, MAX_BULK_VALUES
from tests.stack import ADMIN_KEY
from tests.town import Town, ok, refused


def test_an_announced_body_past_the_limit_is_refused_unread(api):
    head = (
        f"POST /users HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer {ADMIN_KEY}\r\n"
        f"Content-Length: {MAX_BULK_BYTES + 1}\r\n\r\n"
    )
    with socket.create_connection(("127.0.0.1", api.base_url.port), timeout=30) as connection:
        connection.sendall(head.encode())
        assert connection.recv(100).startswith(b"HTTP/1.1 413")


def test_a_chunked_body_past_the_limit_is_refused(api):
    refused(api.post("/evaluations", content=(b" " * 10_000 for _ in range(20))), 413, "65536")


def test_a_body_of_countless_values_is_refused_before_it_is_parsed(api):
    server = psutil.Process(api.role.process.pid)
    before = server.memory_info().rss
    body = b"[" + b"[]," * (5 * MAX_BULK_VALUES) + b"[]]"  # parsed, it would take 700 MB
    refused(api.post("/users", content=body), 413, "values")
    assert server.memory_info().rss - before < 5 * len(body)


def test_a_list_may_have_ten_thousand_items_and_no_more(api, town):
    item = town.evaluation("w0", "m0")
    refused(api.post("/evaluations/bulk", json=[item] * 10_001), 422, "10000")
    assert len(ok(api.post("/evaluations/bulk", json=[item] * 10_000))["items"]) == 10_000


@pytest.mark.parametrize("depth", [9, 900, 20_000])
def test_deep_nesting_is_refused(api, town, depth):
    body = json.dumps(town.profile("w", card={"a": "X"})).replace('"X"', "[" * depth + "]" * depth)
    refused(api.put(town.at("w0"), content=body), 422, "nest")


@pytest.mark.parametrize("poison", ["nul\0", "\ud800", 10**400, 1e308 * 10, float("nan")])
@pytest.mark.parametrize(
    "field", ["market", "gender", "age", "education", "batch_size", "card", "key"]
)
def test_nul_surrogates_and_huge_numbers_get_422(api, town, field, poison):
    given = {"card": {"card": {"x": poison}}, "key": {str(poison): 1}}.get(field, {field: poison})
    refused(api.put(town.at("w0"), content=json.dumps(town.profile("w") | given)), 422)


@pytest.mark.parametrize("route", ["/users/%00", "/admin/markets/%00", f"/admin/runs/{10**30}"])
def test_poisoned_paths_get_422(api, route):
    refused(api.get(route), 422)


def test_bodies_that_are_not_json_are_refused(api):
    for body in (b"{", b"\xff\xfe\xfd", b"9" * 5000, b""):
        refused(api.post("/evaluations", content=body), 422, "body")
    refused(api.post("/evaluations", data={"user_id": "x"}), 415, "application/json")


def test_the_rate_limit_is_shared_by_processes_and_spares_others(stack):
    apis = [stack.serve(rate_limit=10) for _ in range(2)]
    town = Town(apis[0]).join("w0", "w1")
    if (left := 60 - time.time() % 60) < 5:
        time.sleep(left)  # so that all the requests fall in one minute
    sent = [apis[n % 2].get(town.at("w0", "batch"), headers=town.as_user("w0")) for n in range(14)]
    assert [answer.status_code for answer in sent] == [200] * 10 + [429] * 4
    assert 0 < int(sent[-1].headers["retry-after"]) <= 60
    ok(apis[0].get(town.at("w1", "batch"), headers=town.as_user("w1")))
    ok(apis[0].get(town.at("w0", "batch")))

"""The login, and the guards on every page and form."""

import re

import httpx
import pytest

from tests.console.browsing import url_of
from tests.stack import ADMIN_KEY, SERVICE_KEY
from tests.town import ok


def test_the_cookie_is_safe_and_forms_need_their_token(api, town):
    with httpx.Client(base_url=api.url, trust_env=False) as client:

        def token(url):
            return re.search('name="csrf" value="(.*?)"', client.get(url).text)[1]

        before_login = token("/console/login")
        form = {"csrf": before_login, "key": SERVICE_KEY}
        assert client.post("/console/login", data=form).status_code == 401
        cookie = client.post("/console/login", data=form | {"key": ADMIN_KEY}).headers["set-cookie"]
        assert "HttpOnly" in cookie
        assert "SameSite=strict" in cookie
        assert ADMIN_KEY not in cookie
        assert client.get(town.route).status_code == 401  # it opens the console, not the API

        switch = url_of(town, "policy")
        for forged in ({}, {"csrf": "ü"}, {"csrf": before_login}):
            assert client.post(switch, data={"policy": "naive", **forged}).status_code == 403
        assert ok(api.get(f"{town.route}/policy"))["name"] == "greedy"

        over_tls = {"X-Forwarded-Proto": "https"}
        left = client.post("/console/logout", data={"csrf": token("/console")}, headers=over_tls)
        assert "Secure" in left.headers["set-cookie"]
        assert client.get("/console").status_code == 303


@pytest.mark.parametrize(
    "elsewhere",
    ["//example.invalid", "https://example.invalid/console/", "/console/\r\nX: 1", "/docs"],
)
def test_the_login_leads_only_to_the_console(operator, elsewhere):
    sent = operator.send("/console/login", key=ADMIN_KEY, next=elsewhere)
    assert sent.headers["location"] == "/console"


def test_no_page_may_run_a_script_or_be_framed(operator):
    policy = operator.client.get("/console").headers["content-security-policy"]
    assert policy.startswith("default-src 'none';")
    assert "script" not in policy
    assert "frame-ancestors 'none'" in policy

"""The console in headless Chromium, on a market whose names are all HTML."""

import re
import shutil

import httpx
import pytest
from playwright.sync_api import expect, sync_playwright

from tests.stack import ADMIN_KEY, SERVICE_KEY
from tests.town import Town, ok

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKUP = """<img src=x onerror="alert('&')">"""
WAIT = 60_000

expect.set_options(timeout=WAIT)


@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def page(browser, api):
    """Logged in. Afterwards, it must have asked no other host for anything."""
    with browser.new_context(base_url=api.url) as context:
        page, requested = context.new_page(), []
        page.set_default_timeout(WAIT)
        page.on("request", lambda request: requested.append(request.url))
        page.goto("/console")
        page.get_by_label("Admin key").fill(ADMIN_KEY)
        page.get_by_role("button", name="Log in").click()
        expect(page.get_by_role("heading", name="Markets")).to_be_visible()
        yield page
        assert all(url.startswith((f"{api.url}/console", "data:")) for url in requested)


@pytest.fixture
def town(api):
    town = Town(api, name=f"{Town(api).prefix}{MARKUP}")
    town.prefix += MARKUP
    return town.populate(4, 2)


def look_up(page, user_id):
    page.get_by_label("User id").fill(user_id)
    page.get_by_role("button", name="Look up").click()


def test_run_switch_and_compare(page, town):
    page.reload()
    page.get_by_role("link", name=town.name).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(town.name)
    page.get_by_role("button", name="Plan period 1 now").click()
    expect(page.get_by_role("button", name="Plan period 2 now")).to_be_enabled()
    images = page.locator("figure img")
    expect(images).to_have_count(5)
    assert images.evaluate_all("all => all.every(image => image.naturalWidth > 0)")

    page.get_by_label("Options").fill('{"speed": 9}')
    page.get_by_role("button", name="Switch").click()
    expect(page.get_by_role("alert")).to_contain_text("speed")

    page.get_by_label("random", exact=True).check()
    page.get_by_label("Periods").fill("2")
    page.get_by_role("button", name="Compare").click()
    expect(page.locator("tbody tr")).to_have_count(2)
    assert ok(town.api.get(f"{town.route}/policy"))["name"] == "greedy"
    page.get_by_role("button", name="Use random").click()
    expect(page.locator("dd").first).to_have_text("random")
    assert ok(town.api.get(f"{town.route}/policy"))["name"] == "random"


def test_looking_up_a_user_explains_the_batch_and_is_no_visit(page, town):
    ok(town.api.patch(town.at("m0"), json={"card": {"name": MARKUP}}))
    ok(town.evaluate("m0", "w0"))
    town.run()
    look_up(page, town.id("w0"))
    row = page.get_by_role("row").filter(has_text=town.id("m0"))
    expect(row).to_contain_text("An answer")
    expect(row.locator("th small")).to_have_text(MARKUP)
    expect(page.get_by_role("alert")).to_contain_text("no other potentials")
    expect(page.locator("img")).to_have_count(0)
    assert ok(town.api.get(town.at("w0", "export")))["activity"]["visits"] == 0

    page.set_viewport_size({"width": 360, "height": 700})
    for step in (row.get_by_role("link"), page.locator(".back"), page.locator(".back")):
        step.click()
        page.wait_for_load_state()
        assert page.evaluate("document.documentElement.scrollWidth") <= 360

    look_up(page, "<b>nobody")
    expect(page.get_by_role("alert")).to_contain_text("no user '<b>nobody'")


def test_a_short_batch_says_which_rules_kept_people_out(page, api):
    town = Town(api, initiators="woman", simultaneous=False).populate(3, 1)
    ok(api.patch(town.at("w0"), json={"paused": True}))
    town.run()
    look_up(page, town.id("m0"))
    expect(page.get_by_role("alert")).to_contain_text("1 blocked, paused or idle; 2 to open first")


def test_trouble_is_flagged_on_the_overview(page, service, town):
    town.run()
    mine = "market_key = (SELECT key FROM markets WHERE name = %s)"
    service.sql(f"UPDATE runs SET fallback = %s WHERE {mine}", MARKUP, town.name)
    service.sql(
        """INSERT INTO runs (market_key, period, policy, status, created_at, finished_at)
        SELECT key, 2, policy, 'failed', now() - interval '3 hours', now()
        FROM markets WHERE name = %s""",
        town.name,
    )
    page.reload()
    badges = page.get_by_role("row").filter(has_text=town.name).locator(".badge")
    expect(badges).to_have_text(["Failed", "Late by 3 h", "Fallback"])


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

        switch = town.route.replace("/admin", "/console") + "/policy"
        for forged in ({}, {"csrf": "ü"}, {"csrf": before_login}):
            assert client.post(switch, data={"name": "naive", **forged}).status_code == 403
        assert ok(api.get(f"{town.route}/policy"))["name"] == "greedy"

        over_tls = {"X-Forwarded-Proto": "https"}
        left = client.post("/console/logout", data={"csrf": token("/console")}, headers=over_tls)
        assert "Secure" in left.headers["set-cookie"]
        assert client.get("/console").status_code == 303

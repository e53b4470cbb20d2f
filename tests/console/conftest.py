import shutil

import httpx
import pytest
from playwright.sync_api import sync_playwright

from tests.console.browsing import MARKUP, WAIT, Operator
from tests.town import Town

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)


# For a module only: while Playwright is open, no other event loop can run.
@pytest.fixture(scope="module")
def browser():
    if CHROMIUM is None:
        pytest.skip("needs Chromium on PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


@pytest.fixture
def stranger(browser, api):
    """A page. Afterwards, it must have asked no other host for anything, nor broken the CSP."""
    with browser.new_context(base_url=api.url) as context:
        page, requested, logged = context.new_page(), [], []
        page.set_default_timeout(WAIT)
        page.on("request", lambda request: requested.append(request.url))
        page.on("console", lambda message: logged.append(message.text))
        yield page
        assert all(url.startswith((f"{api.url}/console", "data:")) for url in requested)
        assert not [line for line in logged if "Content Security Policy" in line]


@pytest.fixture
def page(stranger, operator, api):
    """Logged in."""
    cookies = operator.client.cookies.items()
    stranger.context.add_cookies([{"name": n, "value": v, "url": api.url} for n, v in cookies])
    return stranger


@pytest.fixture
def operator(api):
    with httpx.Client(base_url=api.url, trust_env=False) as client:
        yield Operator(client)


@pytest.fixture
def town(api):
    """Its name and its users' ids are HTML."""
    town = Town(api, name=f"{Town(api).prefix}{MARKUP}")
    town.prefix += MARKUP
    return town.populate(4, 2)

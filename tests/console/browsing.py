"""What the console's tests share."""

import html
import re

from playwright.sync_api import expect

from app.console.pages import market_url
from tests.stack import ADMIN_KEY

MARKUP = """<img src=x onerror="alert('&')">"""
WAIT = 30_000  # milliseconds; it only keeps a failure from hanging
PHONE = {"width": 360, "height": 700}

expect.set_options(timeout=WAIT)


def url_of(town, page=""):
    return market_url(town.name) + (f"/{page}" if page else "")


def log_in(page):
    page.get_by_label("Admin key").fill(ADMIN_KEY)
    press(page, "Log in")


def press(page, name):
    page.get_by_role("button", name=name).click()


def follow(page, name):
    page.get_by_role("main").get_by_role("link", name=name, exact=True).first.click()


def is_sound(page):
    """No user's text has become an element, and the page fits a phone."""
    laptop = page.viewport_size
    page.set_viewport_size(PHONE)
    width = page.evaluate("document.documentElement.scrollWidth")
    page.set_viewport_size(laptop)
    return width <= PHONE["width"] and page.locator("img, script").count() == 0


class Operator:
    """Logged in without a browser, which is quicker where only a page's words matter."""

    def __init__(self, client):
        self.client = client
        self.send("/console/login", key=ADMIN_KEY)

    def read(self, url, **parameters):
        return words(self.client.get(url, params=parameters).raise_for_status())

    def send(self, url, **fields):
        form = self.client.get("/console", follow_redirects=True).text
        csrf = re.search('name="csrf" value="(.*?)"', form)[1]
        return self.client.post(url, data={"csrf": csrf, **fields})


def words(response):
    return html.unescape(" ".join(re.sub("<[^>]*>", " ", response.text).split()))

"""The page of outcomes, the verdict and a user's standing, with HTML and formulas in the text."""

import csv
from pathlib import Path

import pytest
from playwright.sync_api import expect

from app.console.pages import user_url
from tests.console.browsing import MARKUP, follow, is_sound, press, url_of
from tests.stack import until
from tests.town import Town, ok

FORMULA = "=1+1"
WOMEN, MEN = ([f"{side}{n}" for n in range(12)] for side in "wm")


@pytest.fixture(scope="module")
def lonely(service):
    """The men like everyone, and the women come but never swipe."""
    town = Town(service.api, "dh-int", potentials="preferences", batch_size=2)
    town.join(*WOMEN, gender=MARKUP, age=30, attributes={MARKUP: FORMULA})
    town.join(*MEN, seeking=[MARKUP], age=30, attributes={MARKUP: MARKUP})
    town.likes = []
    for _ in range(6):
        town.run()
        batches = {name: town.sees(name) for name in (*WOMEN, *MEN)}
        likes = [(man, woman) for man in MEN for woman in batches[man]]
        ok(town.api.post("/evaluations/bulk", json=[town.evaluation(*like) for like in likes]))
        town.likes += likes
    return town


def test_a_market_with_a_group_that_has_no_matches_is_not_healthy(operator, service, lonely):
    until(lambda: "1 to 6" in operator.read(url_of(lonely)))
    assert f"{lonely.name} A group lacks matches" in operator.read("/console")
    assert "100% made no match" in operator.read(url_of(lonely))
    assert (
        f'requite_group_left_out{{market="{lonely.name}"}} 1.0' in service.api.get("/metrics").text
    )


def test_from_the_verdict_to_the_groups_and_their_download(page, operator, lonely):
    until(lambda: "1 to 6" in operator.read(url_of(lonely)))
    page.goto(url_of(lonely))
    follow(page, "Go to outcomes")
    expect(page.get_by_role("heading", name="A group lacks matches")).to_be_visible()
    page.get_by_label("Group by").select_option(f"attribute.{MARKUP}")
    page.get_by_label("Over").select_option("14")
    press(page, "Show")
    likes = page.get_by_role("figure").filter(has_text="Likes sent")
    mean = f"{len(lonely.likes) / 12:.1f}"
    expect(likes.locator("dt, dd")).to_have_text([MARKUP, mean, "0.0", FORMULA, "0.0", mean])
    assert is_sound(page)

    with page.expect_download() as download:
        follow(page, "Download CSV")
    rows = list(csv.DictReader(Path(download.value.path()).read_text().splitlines()))
    assert [(row["group"], row["active_users"]) for row in rows] == [
        (MARKUP, "12"),
        (f"'{FORMULA}", "12"),
    ]


def test_a_users_page_has_their_reach_and_why_they_see_whom(page, api, lonely):
    ok(api.patch(lonely.at("w0"), json={"min_age": 31, "filters": {MARKUP: [MARKUP]}}))
    page.goto(user_url(lonely.id("w0")))
    reach = page.locator("section", has=page.get_by_role("heading", name="Reach"))
    likes = sum(woman == "w0" for _, woman in lonely.likes)  # the men like all whom they see
    lately = f"{likes} in periods 0 to 6"
    expect(reach.locator("dd")).to_have_text(["0 not yet swiped", lately, lately])
    expect(reach.locator("td")).to_have_text(["Aged 31 or over", "12", f"{MARKUP}: {MARKUP}", "0"])
    expect(page.locator("td[data-label=Why]")).to_have_count(2)
    assert is_sound(page)


def test_a_small_market_and_an_unknown_grouping(operator, town):
    assert "once the market has ten active users" in operator.read(url_of(town, "outcomes"))
    for page in ("outcomes", "outcomes.csv"):
        answer = operator.client.get(url_of(town, page), params={"by": "height"})
        assert answer.status_code == 422
        assert "gender, age, tenure" in answer.text


@pytest.mark.drill
def test_the_doctor_notes_the_verdict(operator, service, lonely):
    until(lambda: "1 to 6" in operator.read(url_of(lonely)))
    (line,) = (line for line in service.run("doctor").stdout.splitlines() if lonely.name in line)
    assert line.startswith("note")
    assert "100% made no match" in line

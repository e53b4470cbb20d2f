"""The console's main paths in headless Chromium, with HTML in every text that users control."""

import uuid

import pytest
from playwright.sync_api import expect

from app.client.service import path
from app.console.pages import user_url
from tests.console.browsing import MARKUP, follow, is_sound, log_in, press, url_of
from tests.town import ok


def test_creating_a_market_keeps_what_was_typed_until_it_is_right(page, api, town):
    page.goto("/console")
    follow(page, "New market")
    page.get_by_label("Name", exact=True).fill(town.name)
    page.get_by_label("Time zone").fill("Mars")
    page.get_by_label("Time of the nightly run").fill("")
    page.get_by_label("Gender that opens").fill(MARKUP)
    page.get_by_label("Drawn from preferences").check()
    page.get_by_label("Two users may see each other").uncheck()
    press(page, "Create")
    expect(page.get_by_label("Time zone")).to_have_attribute("aria-invalid", "true")
    assert is_sound(page)

    page.get_by_label("Time zone").fill("Asia/Tokyo")
    press(page, "Create")
    expect(page.get_by_role("alert")).to_contain_text("already")
    assert ok(api.get(town.route))["timezone"] == "UTC"

    name = f"{uuid.uuid4().hex[:8]}?#%{MARKUP}"
    page.get_by_label("Name", exact=True).fill(name)
    press(page, "Create")
    expect(page.get_by_role("heading", level=1)).to_have_text(name)
    typed = {
        "timezone": "Asia/Tokyo",
        "plan_at": None,
        "initiators": MARKUP,
        "potentials": "preferences",
        "simultaneous": False,
    }
    assert typed.items() <= ok(api.get(path("admin", "markets", name))).items()


@pytest.mark.drill
def test_saving_a_setting_resets_no_other_even_one_changed_meanwhile(page, api, town):
    page.goto(url_of(town, "settings"))
    meanwhile = {"plan_at": None, "timezone": "Asia/Tokyo", "history": {"gamma": -0.3}}
    before = ok(api.put(town.route, json=meanwhile))
    page.get_by_label("Profiles in a batch").fill("5")
    page.get_by_label("Window").fill("9")
    page.get_by_label("Refill lost places").check()
    page.get_by_label("Attributes that").fill("smokes\n</textarea><img src=x>\n")
    page.get_by_label("Periods away until idle").fill("")
    press(page, "Save")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    changed = {"batch_size": 5, "idle_periods": None, "history": before["history"] | {"window": 9}}
    changed |= {"refill": True, "like_attributes": ["smokes", "</textarea><img src=x>"]}
    assert ok(api.get(town.route)) == before | changed
    assert is_sound(page)
    press(page, "Save")
    expect(page.get_by_role("status")).to_contain_text("Nothing was changed")


@pytest.mark.drill
def test_each_policy_has_a_form_for_its_own_options(page, api, town):
    def choose(name):
        page.locator("summary").filter(has=page.get_by_text(name, exact=True)).click()

    page.goto(url_of(town, "policy"))
    choose("dh-plus")
    page.get_by_label("Fairness").fill("0.25")
    press(page, "Switch to dh-plus")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    chosen = {"name": "dh-plus", "options": {"fairness": 0.25}}
    assert ok(api.get(f"{town.route}/policy")) == chosen
    assert is_sound(page)

    choose("greedy")
    press(page, "Switch to greedy")
    expect(page.locator("summary").filter(has_text="In use")).to_contain_text("greedy")
    assert ok(api.get(f"{town.route}/policy")) == {"name": "greedy", "options": {}}


def test_a_run_is_confirmed_followed_and_charted(page, town):
    town.run()
    town.match("w0", "m0")
    page.goto("/console")
    follow(page, town.name)
    follow(page, "Plan now…")
    expect(page.get_by_role("heading", name="Replace today's batches?")).to_be_visible()
    assert town.stats()["period"] == 1
    press(page, "Plan period 2")
    expect(page.get_by_text("Published")).to_be_visible()
    expect(page.get_by_text("How far the objective is below the bound")).to_be_visible()
    assert is_sound(page)

    follow(page, "Overview")
    first_period = page.locator("figure").first.locator(".column").first
    expect(first_period.locator(".tip")).to_be_hidden()
    first_period.hover()
    expect(first_period.locator(".tip .value").first).to_be_visible()
    expect(first_period.locator(".tip")).to_contain_text("period 1 Made1")
    assert is_sound(page)


@pytest.mark.drill
def test_a_comparison_varies_k_and_the_design_and_can_be_taken_up(page, api, town):
    ok(api.patch(town.at("w0"), json={"gender": MARKUP}))
    page.goto(url_of(town, "comparisons"))
    row = page.get_by_role("group", name="Alternative 1")
    row.get_by_label("Policy").select_option("perfect-matching")
    row.get_by_label("Batch size").fill("1")
    row.get_by_label("Gender that opens").select_option(MARKUP)
    row.get_by_label("Simultaneous").select_option("Never")
    page.get_by_label("Periods").fill("1")
    page.get_by_label("Runs").fill("3")
    press(page, "Compare")
    expect(page.get_by_role("alert")).to_contain_text("perfect-matching cannot serve")
    assert is_sound(page)

    row.get_by_label("Policy").select_option("naive")  # the rest is as it was typed
    press(page, "Compare")
    expect(page.get_by_label("Verdict")).to_contain_text("recent")
    label = f"naive (K = 1, {MARKUP} opens, sequential)"
    expect(page.get_by_role("rowheader")).to_have_text(["recent", "greedy Was in use", label])
    assert is_sound(page)

    before = ok(api.get(town.route))
    assert before["batch_size"] == 3
    press(page, "Use this: naive")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    varied = {"batch_size": 1, "initiators": MARKUP, "simultaneous": False}
    assert ok(api.get(town.route)) == before | varied
    assert ok(api.get(f"{town.route}/policy"))["name"] == "naive"

    page.go_back()
    press(page, "Use this: greedy")
    expect(page.get_by_role("status")).to_contain_text("Saved")
    assert ok(api.get(town.route)) == before


def test_a_user_is_found_explained_paused_hidden_and_erased(page, api, town):
    card = {"name": f"{town.prefix}Bén", MARKUP: [MARKUP]}
    own = {
        "birth_date": "1990-02-03",
        "attributes": {"<img src=x>": MARKUP},
        "filters": {"<img src=y>": [MARKUP, "no"]},
    }
    ok(api.patch(town.at("m0"), json={"card": card, "gender": MARKUP, "max_age": 40} | own))
    ok(town.evaluate("m0", "w0"))
    ok(api.put(town.at("w1", "blocks", "m0")))
    town.run()

    def search(text):
        page.get_by_label("Find a user").fill(text)
        page.keyboard.press("Enter")

    def section(title):
        return page.locator("section").filter(has=page.get_by_role("heading", name=title))

    page.goto("/console")
    search(town.id("w0"))
    row = section("Batch").get_by_role("row").filter(has_text=town.id("m0"))
    expect(row).to_contain_text("An answer")
    expect(page.get_by_role("alert")).to_contain_text("no other potentials")
    assert ok(api.get(town.at("w0", "export")))["activity"]["visits"] == 0  # looking is no visit

    search(card["name"].upper())
    expect(page.locator("tbody tr")).to_have_count(1)
    assert is_sound(page)
    follow(page, town.id("m0"))
    expect(section("Filters")).to_contain_text("up to 40")
    expect(section("Filters")).to_contain_text(f"<img src=y>{MARKUP} or no")
    expect(section("Profile")).to_contain_text(f"<img src=x>{MARKUP}")
    expect(section("Profile")).to_contain_text("1990-02-03")
    expect(section("Recent swipes")).to_contain_text(town.id("w0"))
    expect(section("Is blocked by")).to_contain_text(town.id("w1"))
    assert is_sound(page)

    press(page, "Pause")
    expect(page.get_by_role("button", name="Resume")).to_be_visible()
    press(page, "Hide")
    expect(page.get_by_role("button", name="Unhide")).to_be_visible()
    assert {"paused": True, "hidden": True}.items() <= ok(api.get(town.at("m0"))).items()
    page.goto("/console/changes")
    expect(page.get_by_role("row").nth(1)).to_contain_text(town.id("m0"))
    assert is_sound(page)

    follow(page, town.id("m0"))
    follow(page, "Erase…")
    press(page, "Erase for good")
    expect(page.get_by_role("status")).to_contain_text("erased")
    assert api.get(town.at("m0")).status_code == 404
    changes = [c for c in ok(api.get("/admin/changes"))["items"] if c["market"] == town.name]
    assert [change["action"] for change in changes[:3]] == ["erase user", "hide user", "pause user"]
    assert "m0" not in str(changes)
    town.join("m0")
    assert "m0" in town.listed("w1", "blocks")


@pytest.mark.drill
def test_the_accounts_that_like_everyone_are_listed_and_hidden(page, api, town):
    women, men = [f"w{n}" for n in range(20)], [f"m{n}" for n in range(20)]
    town.join(*women, *men)
    swipes = [
        town.evaluation(man, woman, "like" if m < 2 or (m + w) % 4 == 0 else "dislike")
        for m, man in enumerate(men)
        for w, woman in enumerate(women)
    ]
    ok(api.post("/evaluations/bulk", json=swipes))
    town.run()
    page.goto(url_of(town, "spam"))
    expect(page.get_by_role("rowheader")).to_have_text([town.id("m0"), town.id("m1")])
    assert is_sound(page)
    expect(page.get_by_role("checkbox", checked=True)).to_have_count(0)  # twenty likes leave doubt
    page.get_by_role("checkbox").last.check()
    press(page, "Hide the ticked")
    expect(page.get_by_role("checkbox")).to_have_count(1)
    assert [ok(api.get(town.at(name)))["hidden"] for name in ("m0", "m1")] == [False, True]


def test_a_deep_link_survives_the_login_and_a_link_from_another_site(stranger, api, town):
    link = api.url + user_url(town.id("w0"))
    stranger.goto(link)
    stranger.get_by_label("Admin key").fill("a guess")
    press(stranger, "Log in")
    expect(stranger.get_by_role("alert")).to_contain_text("not the admin key")
    log_in(stranger)
    expect(stranger.get_by_role("heading", level=1)).to_have_text(town.id("w0"))

    stranger.goto(f"data:text/html,<a href='{link.replace('%', '%25')}'>a chat</a>")
    stranger.get_by_role("link").click()
    expect(stranger.get_by_role("heading", level=1)).to_have_text(town.id("w0"))

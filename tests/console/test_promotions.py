"""Bans, incognito, boosts and super likes, as an operator sees and sets them."""

from playwright.sync_api import expect

from app.console.pages import user_url
from tests.console.browsing import is_sound, press, url_of
from tests.town import Town, ok


def test_an_operator_bans_and_boosts_and_sees_what_came_of_it(page, api, operator):
    town = Town(api, batch_size=2).populate(6, 6)
    page.goto(user_url(town.id("m0")))
    for button, field, value in (
        *(("Ban", "banned", True), ("Unban", "banned", False)),
        *(("Incognito", "incognito", True), ("Public", "incognito", False)),
    ):
        press(page, button)
        expect(page.get_by_role("button", name=button, exact=True)).to_have_count(0)
        assert ok(api.get(town.at("m0")))[field] is value
        listed = operator.read(url_of(town, "users"), status=field)
        assert (town.id("m0") in listed) is value

    page.get_by_label("Factor").fill("9.5")
    press(page, "Start boost")
    expect(page.get_by_text("They are shown 9.5 times as often, up to period 1")).to_be_visible()
    ok(town.evaluate("m1", "w0", super=True))
    assert "Boosts cost" in operator.read(f"/console/runs/{town.run()['id']}")
    assert all("m0" in town.sees(woman) for woman in town.women[1:])
    town.sees("w0")
    assert "A super like" in operator.read(user_url(town.id("w0")))
    assert any("A boost" in operator.read(user_url(town.id(woman))) for woman in town.women)
    press(page, "End boost")
    shows = ok(api.get(town.at("m0", "boost")))["shows"]
    expect(page.get_by_text(f"has ended. Shows delivered: {shows}.")).to_be_visible()
    assert is_sound(page)
    assert (
        operator.send(f"{user_url(town.id('m0'))}/boost", factor="1", periods="1").status_code
        == 422
    )

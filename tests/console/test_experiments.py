"""An experiment from its design to its result, in headless Chromium."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.console.browsing import follow, is_sound, press, url_of
from tests.town import ok


def _fields(town, action, seed):
    sizes = {"periods": "3", "block_periods": "1", "washout_periods": "0", "seed": seed}
    chosen = {"market": town.name, "arm0": "recent", "arm1": "naive", "action": action}
    return chosen | {f"set.{name}": text for name, text in sizes.items()}


@pytest.mark.parametrize("action", ["start", "simulate"])
def test_an_empty_seed_is_drawn_at_the_start(operator, api, town, action):
    def seed_of(typed):
        answer = operator.send("/console/new-experiment", **_fields(town, action, typed))
        if action == "simulate":
            answer = operator.send(answer.headers["location"])
        page = answer.headers["location"].partition("?")[0]
        assert "could detect" in operator.read(page)
        return ok(api.delete(page.replace("console", "admin")))["seed"]

    assert 'name="set.seed" value=""' in operator.client.get("/console/new-experiment").text
    assert seed_of("") != seed_of("")
    assert seed_of("0") == 0


def test_a_simulation_that_was_stored_without_a_total_still_opens(operator, service, town):
    asked = {"markets": [town.name], "arms": ["recent"] * 2, "periods": 112, "seed": 0}
    numbers = {"detectable_gain": 0.123, "true_gain": 0.05, "bias": 0.01, "bias_margin": None}
    result = {**numbers, "runs": 1, "reason": None, "sentences": []}
    stored = """INSERT INTO experiment_simulations
            (market_key, request, result, status, finished_at)
        SELECT key, %s, %s, 'done', now() FROM markets WHERE name = %s RETURNING id"""
    ((id_,),) = service.sql(stored, json.dumps(asked), json.dumps(result), town.name)
    assert ok(service.api.get(f"/admin/experiment-simulations/{id_}"))["result"]["total"] is None
    assert "Could detect 12.3%" in operator.read("/console/experiments")
    page = operator.read(f"/console/experiment-simulations/{id_}")
    assert "12.3%" in page
    assert "assigned by seed 0" in page


@pytest.mark.drill
def test_an_experiment_is_simulated_started_read_and_stopped(page, api, town):
    town.populate(12, 12)
    page.goto("/console/experiments")
    follow(page, "New experiment")
    page.get_by_label(town.name).check()
    second = page.get_by_role("group", name="The second arm")
    second.get_by_label("tu", exact=True).check()
    second.get_by_role("spinbutton", name="Beta").fill("0.5")
    for label, value in (("Periods in all", 5), ("Periods in a block", 1), ("Runs of the", 1)):
        page.get_by_label(label).fill(str(value))
    press(page, "Simulate first")
    expect(page.get_by_label("Washout")).to_have_attribute("aria-invalid", "true")
    assert is_sound(page)

    page.get_by_label("Washout").fill("0")
    press(page, "Simulate first")
    expect(page.get_by_label("Verdict")).to_contain_text("bias")
    assert is_sound(page)
    follow(page, "Change the design")
    expect(second.get_by_role("spinbutton", name="Beta")).to_have_value("0.5")
    page.go_back()
    press(page, "Start this experiment")
    expect(page.get_by_label("Verdict")).to_contain_text("No result yet")
    route = f"/admin/experiments/{page.url.rpartition('/')[2].partition('?')[0]}"
    assert ok(api.get(route))["arms"][1] == {"name": "tu", "options": {"beta": 0.5}}

    for woman in town.women[:4]:
        town.run()
        town.match(woman, "m0")
    town.run()
    page.goto(url_of(town, "policy"))
    page.get_by_role("link", name=re.compile(r"Experiment \d")).click()
    expect(page.get_by_label("Verdict")).to_contain_text("No clear difference")
    assert is_sound(page)
    follow(page, "Stop…")
    press(page, "Stop the experiment")
    expect(page.get_by_role("status")).to_contain_text("Stopped")
    assert ok(api.get(route))["status"] == "stopped"
    page.goto("/console/experiments")
    expect(page.get_by_role("row").filter(has_text=town.name)).to_contain_text("4 of 5")
    assert is_sound(page)

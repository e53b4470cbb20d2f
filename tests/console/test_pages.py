"""The pages say what is so. Unlike test_console.py, this needs no browser."""

import json
import re

import pytest

from app.console import diagnosis
from app.console.pages import user_url
from app.jobs import presence
from app.jobs.dispatch import LARGE_QUEUE, SMALL_QUEUE
from app.services import markets, moderation, users
from app.store import audit, feed, feed_progress
from requite.likes.report import FitReport
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from tests.console.browsing import MARKUP, url_of, words
from tests.states import WRITING
from tests.town import Town, ok

MINE = "market_key = (SELECT key FROM markets WHERE name = %s)"


def test_a_market_that_shows_nobody_anything_is_not_healthy(operator, api):
    town = Town(api).join("w0", "m0")
    assert "draw them from users' preferences" in operator.read(url_of(town))
    (warning,) = town.run()["warnings"]
    page = operator.read(url_of(town))
    assert "Healthy" not in page
    assert warning in page
    assert f"{town.name} Nobody is shown" in operator.read("/console")

    ok(town.supply(("w0", "m0")))
    town.run()
    assert f"{town.name} Healthy" in operator.read("/console")


def test_each_trouble_comes_with_its_cause_and_cure(operator, service, town):
    town.run()
    long_ago = "finished_at = now() - interval '3 days'"
    service.sql(f"UPDATE runs SET fallback = %s, {long_ago} WHERE {MINE}", MARKUP, town.name)
    assert f"{town.name} Fallback Old batches No swipes" in operator.read("/console")

    ok(town.evaluate("w0", "m0"))
    service.sql(
        """INSERT INTO runs (market_key, period, policy, status, error, finished_at)
        SELECT key, 2, policy, 'failed', 'the disk is full', now() FROM markets WHERE name = %s""",
        town.name,
    )
    page = operator.read(url_of(town))
    assert f"{town.name} Failed Fallback Plan now" in page
    assert "failed: the disk is full. Remove the cause" in page
    assert MARKUP in page


def test_absent_roles_and_a_late_webhook_are_told(stack):
    backend = stack.backend
    markets.create(backend, "a test", "town", MarketSettings())
    assert [one.title for one in diagnosis.of_service(backend)] == ["No worker", "No scheduler"]

    users.put(backend, users.Member("ann", "town", Profile(gender="f", seeking=["m"])))
    markets.patch(backend, "a test", "town", {"potentials": "preferences"})
    assert diagnosis.of_market(backend, "town").badges == [("warn", "Next run at risk")]

    presence.announce(backend.dispatcher.redis, SMALL_QUEUE, LARGE_QUEUE, presence.SCHEDULER)
    with backend.db.transaction() as connection:
        feed_progress.set_has_webhook(connection, True)
        feed.add_publication(connection, markets.get(backend, "town").key, 1)
    assert diagnosis.of_service(backend) == []
    stack.sql("UPDATE feed_events SET at = now() - interval '3 hours'")
    (late,) = diagnosis.of_service(backend)
    assert "waited 3 h" in late.cause


def test_only_a_page_with_nothing_to_type_in_reloads_itself(operator, service, town):
    # As if a worker had it in hand, and would renew its lease for an hour.
    ((run,),) = service.sql(
        """INSERT INTO runs (market_key, period, policy, status, touched_at, created_at)
        SELECT key, 1, policy, 'running', now() + interval '1 hour', now() - interval '3 hours'
        FROM markets WHERE name = %s RETURNING id""",
        town.name,
    )
    for tab in ("", "users", "spam", "runs", "model", "comparisons", "policy", "settings"):
        page = operator.client.get(url_of(town, tab)).raise_for_status()
        assert "Late by 3 h Planning" in words(page)
        assert "http-equiv" not in page.text
    waiting = operator.client.get(f"/console/runs/{run}").text
    assert 'http-equiv="refresh"' in waiting
    assert not re.search('<input (?!type="hidden")|<select|<textarea', waiting)
    ok(town.api.delete(town.route))


def test_a_quiet_period_leaves_the_last_test_and_the_coefficients(operator, service, town):
    def fitted(score, held_out, **measures):
        return FitReport(
            coefficients={"score": score, f"shared|{MARKUP}": 0.5},
            gamma=-0.17,
            evaluations=900,
            held_out=held_out,
            kept_previous=False,
            **dict.fromkeys(["auc", "log_loss", "rival_log_loss"]) | measures,
        )

    bins = [{"count": 90, "predicted": 0.25, "observed": 0.3}]
    own, built_in = ({"auc": auc, "log_loss": 0.5, "calibration": bins} for auc in (0.83, 0.64))
    beside = {"source": "scorer", "held_out": 80, "own": own, "built_in": built_in}
    for fit in (
        fitted(0.8, 90, auc=0.71, calibration=bins, comparisons=[beside]),
        fitted(0.9, 0, calibration=[]),
        fitted(0.9, 90, auc=0.99, calibration=bins, is_quiet=True),
    ):
        run = town.run()["id"]
        service.sql("UPDATE runs SET fit = %s WHERE id = %s", json.dumps(fit.model_dump()), run)
    page = operator.read(url_of(town, "model"))
    assert "Its test in period 1" in page
    assert "AUC 0.71" in page
    assert "Your scorer 0.83 0.500 The built-in model alone 0.64 0.500" in page
    assert "90 swipes 30% 25%" in page
    assert "score +0.900 +0.832" in page
    assert f"share a value of {MARKUP} shared|{MARKUP} +0.500" in page


@pytest.mark.parametrize(
    ("page", "fields", "cause"),
    [
        ("settings", {"set.batch_size": "many"}, "batch_size: Input should be a valid integer"),
        ("settings", {"set.seed": "9" * 30}, "seed:"),
        ("settings", {"set.history.gamma": "NaN"}, "history.gamma: must be a number"),
        ("settings", {"set.history.gamma": "1e999"}, "history.gamma: must be a number"),
        ("settings", {"set.initiators": "a\0b"}, "initiators: must be printable"),
        (
            "settings",
            {"set.history.effect": "threshold", "set.history.gamma": "-1"},
            "needs a gamma of 0 or more",
        ),
        ("settings", {"set.plan_at": "4:00"}, "plan_at: must be a time"),
        ("policy", {"policy": "dh-plus", "set.fairness": "7"}, "options.fairness:"),
        ("policy", {"policy": "os:system"}, "Unknown policy"),
        ("policy", {"policy": "\0"}, "must be printable"),
        ("comparisons", {"runs": "1"}, "runs:"),
        ("plan", {"period": "9"}, "the next one is 1"),
    ],
)
def test_bad_input_is_named_kept_and_changes_nothing(operator, api, page, fields, cause):
    town = Town(api)
    before = ok(api.get(town.route)), ok(api.get(f"{town.route}/policy"))
    answer = operator.send(url_of(town, page), **fields)
    assert answer.status_code in (409, 422)
    assert cause in words(answer)
    assert all(f'value="{text}"' in answer.text for name, text in fields.items() if "set." in name)
    assert (ok(api.get(town.route)), ok(api.get(f"{town.route}/policy"))) == before


def test_a_setting_may_be_in_any_writing(operator, api):
    town = Town(api)
    for text in WRITING.values():
        operator.send(url_of(town, "settings"), **{"set.initiators": text})
        assert ok(api.get(town.route))["initiators"] == text


def test_a_new_history_effect_does_not_inherit_the_old_ones_strength(operator, api):
    town = Town(api, history={"effect": "threshold"})
    for fields, gamma in [
        ({"effect": "linear"}, -0.17),
        ({"effect": "signaling", "gamma": -1}, -1),
    ]:
        posted = {f"set.history.{name}": str(value) for name, value in fields.items()}
        operator.send(url_of(town, "settings"), **posted)
        assert ok(api.get(town.route))["history"]["gamma"] == gamma


def test_a_market_whose_users_are_all_hidden_is_not_healthy_and_shows_held_matches(operator, api):
    town = Town(api).populate(1, 1)
    town.run()
    for name, other in (("w0", "m0"), ("m0", "w0")):
        ok(api.patch(town.at(name), json={"hidden": True}))
        ok(town.evaluate(name, other))
    assert "Every user is paused, hidden or banned" in operator.read(url_of(town))
    assert "Held match" in operator.read(user_url(town.id("w0")))


def test_a_stray_address_gets_a_page(operator, town):
    assert operator.client.get(url_of(town) + "/").headers["location"] == url_of(town)
    answer = operator.client.get("/console/no/such/thing")
    assert (answer.status_code, "There is no such page" in words(answer)) == (404, True)


def test_a_policy_gets_the_options_that_its_form_showed(operator, api):
    town = Town(api, "tu")
    town.switch("tu", beta=2)
    operator.send(url_of(town, "policy"), policy="tu", **{"set.fill": "true"})
    assert ok(api.get(f"{town.route}/policy"))["options"] == {"beta": 2, "fill": True}

    town.switch("greedy")  # by someone else, while the form is open
    operator.send(url_of(town, "policy"), policy="tu", **{"was.beta": "2", "set.beta": "2"})
    assert ok(api.get(f"{town.route}/policy")) == {"name": "tu", "options": {"beta": 2}}


def test_an_earlier_releases_comparison_opens_and_can_be_taken_up(operator, service, town):
    figures = {"mean": 12.5, "low": 12, "high": 13}
    result = dict.fromkeys(["expected_matches", "difference", "in_backlog"], figures)
    ((number,),) = service.sql(
        """INSERT INTO comparisons (market_key, status, finished_at, period, request, results)
        SELECT key, 'done', now(), 0, %s, %s FROM markets WHERE name = %s RETURNING id""",
        json.dumps({"policies": [{"name": "naive", "options": {}}], "periods": 1, "runs": 2}),
        json.dumps([result | {"policy": "naive", "options": {}}]),
        town.name,
    )
    url = f"/console/comparisons/{number}"
    assert "naive 12.5 12.5 –" in operator.read(url)
    assert "Earlier comparisons" in operator.read(url_of(town, "comparisons"))
    assert "no such candidate" in words(operator.send(f"{url}/1"))
    assert operator.send(f"{url}/0").status_code == 303
    assert ok(town.api.get(f"{town.route}/policy"))["name"] == "naive"


def test_a_short_batch_says_which_rules_kept_people_out(operator, api):
    town = Town(api, initiators="woman", simultaneous=False).populate(3, 1)
    ok(api.patch(town.at("w0"), json={"paused": True}))
    town.run()
    assert re.search(
        "1 blocked, .* or idle; 2 to open first", operator.read(user_url(town.id("m0")))
    )


@pytest.mark.parametrize("policy", ["greedy", "recent"])
@pytest.mark.parametrize("raised_for", ["the market", "the user"])
def test_a_full_batch_is_not_called_short_once_the_size_is_raised(
    operator, api, policy, raised_for
):
    town = Town(api, policy, batch_size=2).populate(2, 5)
    town.run()
    ok(
        api.patch(
            town.route if raised_for == "the market" else town.at("w0"), json={"batch_size": 4}
        )
    )
    before_her_fetch = operator.read(user_url(town.id("w0")))
    assert len(town.sees("w0")) == 2
    for page in (before_her_fetch, operator.read(user_url(town.id("w0")))):
        assert "is short" not in page
        assert "Batch size 4 this period's batch was planned for 2" in page
    town.run()
    assert len(town.sees("w0")) == 4


def test_the_settings_page_says_what_does_not_wait_for_the_next_run(operator, api):
    page = operator.read(url_of(Town(api), "settings"))
    assert "worth in a period. A change acts at once." in page
    assert "best first. A change acts on each batch yet to be picked." in page


def test_hiding_explains_others_short_batches_and_not_the_users_own(operator, api):
    town = Town(api, initiators="woman", simultaneous=False).populate(2, 1)
    ok(api.patch(town.at("m0"), json={"hidden": True}))
    town.run()
    assert "potentials: 2 to open first" in operator.read(user_url(town.id("m0")))
    assert "potentials: 1 blocked, paused, hidden" in operator.read(user_url(town.id("w0")))


def test_the_chance_of_being_here_falls_for_someone_who_stays_away(operator, api):
    town = Town(api).populate(2, 2)
    for period in range(4):
        town.run()
        for name in ["m0", "m1", "w1", *["w0"] * (period == 0)]:
            town.batch(name)
    town.run()
    away, regular = (
        int(re.search(r"still being here (\d+)%", operator.read(user_url(town.id(name))))[1])
        for name in ("w0", "w1")
    )
    assert away < 80 < regular


def test_the_list_of_users_has_pages_and_takes_any_text_literally(operator, api):
    town = Town(api).join(*(f"w{n:02}" for n in range(51)))
    ok(api.patch(town.at("w07"), json={"paused": True}))
    url = url_of(town, "users")
    first = operator.read(url)
    assert (first.count(f"{town.prefix}w"), "More users" in first) == (50, True)
    assert operator.read(url, after=town.id("w49")).count(f"{town.prefix}w") == 1
    assert operator.read(url, status="paused").count(f"{town.prefix}w") == 1
    for text in ("%", "w_7", "'", "\\"):
        assert "Nobody was found" in operator.read(url, q=text)
    for bad in ({"q": "\0"}, {"q": "x" * 200}, {"status": "rich"}):
        assert operator.client.get(url, params=bad).status_code == 404


def test_a_user_is_not_changed_unless_the_log_takes_the_line(service, api, monkeypatch):
    def refuse(*_):
        raise ConnectionError

    town = Town(api).join("w0")
    before = ok(api.get(town.at("w0")))
    monkeypatch.setattr(audit, "add", refuse)
    for what in ("pause", "hide"):
        with pytest.raises(ConnectionError):
            moderation.change(service.backend, "console", town.id("w0"), what)
    with pytest.raises(ConnectionError):
        moderation.erase(service.backend, "console", town.id("w0"), keep_blocks=False)
    assert ok(api.get(town.at("w0"))) == before

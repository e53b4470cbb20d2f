"""A comparison's variants, its fair count and its verdict."""

import numpy as np
import pytest

from app.jobs.leases import work_on
from app.services.forecasts import verdict
from app.store.jobs import JobKind
from tests.stack import until
from tests.town import Town, ok, refused

RECENT = {"name": "recent"}


def with_fixed_ids(town, prefix):
    """Simulated people draw by their ids, so random ids would make a result a matter of luck."""
    town.prefix = prefix
    return town


def compare(town, **asked):
    number = ok(town.api.post(f"{town.route}/comparisons", json=asked), 202)["id"]
    route = f"/admin/comparisons/{number}"
    return until(lambda: (found := ok(town.api.get(route)))["finished_at"] and found)


def test_variants_change_the_forecast_and_waiting_likes_count(api):
    town = with_fixed_ids(Town(api, "recent", batch_size=1), "variants-").populate(8, 8)
    in_turn = {"initiators": "woman", "simultaneous": False}
    variants = [{"policy": RECENT, "batch_size": 4}, {"policy": RECENT, "design": in_turn}]
    found = compare(town, policies=[RECENT], variants=variants, periods=1, runs=8)
    now, larger, by_turns = found["results"]

    assert [one["fair_count"]["in_force"] for one in found["results"]] == [True, False, False]
    assert larger["fair_count"]["gain"]["low"] > 0
    assert found["verdict"].startswith("recent (K = 4) is better than recent: it makes")
    assert "may flatter a larger K" in found["verdict"]
    # Where people take turns, a single period makes no match, and only leaves likes.
    assert by_turns["expected_matches"]["mean"] == 0 < by_turns["in_backlog"]["mean"]
    for one in (now, by_turns):
        both = one["expected_matches"]["mean"] + one["in_backlog"]["mean"]
        assert np.mean(one["fair_count"]["runs"]) == pytest.approx(both)
    assert ok(api.get(town.route))["batch_size"] == 1


def test_a_hidden_user_makes_no_match_in_a_forecast(api):
    town = Town(api).populate(1, 1)
    ok(town.evaluate("w0", "m0"))
    ok(api.patch(town.at("m0"), json={"hidden": True}))
    (one,) = compare(town, policies=[RECENT], periods=2, runs=2)["results"]
    assert one["fair_count"]["runs"] == [0, 0]


def test_likes_that_wait_at_the_horizon_count_for_nothing(api):
    town = with_fixed_ids(Town(api, horizon=1, batch_size=1), "horizon-").populate(8, 8)
    (one,) = compare(town, policies=[RECENT], runs=2)["results"]
    assert one["in_backlog"]["mean"] > 0
    assert np.mean(one["fair_count"]["runs"]) == pytest.approx(one["expected_matches"]["mean"])


@pytest.mark.parametrize(
    ("variant", "cause"),
    [
        ({"batch_size": 0}, "variants.0.batch_size"),
        ({"design": {"initiators": "women", "simultaneous": True}}, "nobody's gender is 'women'"),
        ({"policy": {"name": "dht-rounded"}}, "cannot serve this market"),
    ],
)
def test_a_bad_variant_is_refused(api, town, variant, cause):
    asked = {"policies": [RECENT], "variants": [{"policy": RECENT} | variant]}
    refused(api.post(f"{town.route}/comparisons", json=asked), 422, cause)


def judged(**runs):
    unused = dict.fromkeys(["mean", "low", "high"], 0)
    figures = dict.fromkeys(["expected_matches", "difference", "in_backlog"], unused)
    same = {
        "batch_size": 3,
        "initiators": None,
        "simultaneous": True,
        "in_force": False,
        "gain": None,
    }
    return verdict(
        [
            {"policy": name, "options": {}, "fair_count": {"label": name, "runs": own} | same}
            | figures
            for name, own in runs.items()
        ]
    )


def test_a_comparison_that_raises_is_not_tried_again(stack):
    def broken(lease):
        raise RuntimeError("boom")

    town = Town(stack.serve()).populate(1, 1)
    id_ = ok(town.api.post(f"{town.route}/comparisons", json={"policies": [{"name": "recent"}]}))[
        "id"
    ]
    work_on(stack.backend.db, JobKind.COMPARISON, id_, broken, lease_seconds=60, alone=True)
    found = ok(town.api.get(f"/admin/comparisons/{id_}"))
    assert (found["status"], found["error"]) == ("failed", "RuntimeError: boom")


def test_the_verdict_says_which_is_better_or_that_it_cannot_tell():
    # The differences are 9, 10 and 11, so the margin is t(2) × 1 / √3 = 4.30 × 0.577 = 2.5.
    better = "b is better than a: it makes 10.0% more matches (95% interval: 7.5% to 12.5%)."
    assert judged(a=[100, 100, 100], b=[109, 110, 111]) == [better]
    assert judged(b=[109, 110, 111], a=[100, 100, 100]) == [better]
    assert judged(a=[100, 100, 100], b=[95, 101, 110])[0].startswith(
        "The comparison cannot tell b from a"
    )
    assert "from 100.0% fewer" in judged(a=[1, 1], b=[0, 9])[0]
    assert "they tie" in judged(a=[5, 6], b=[5, 6])[0]
    assert "a makes none" in judged(a=[0, 0], b=[1, 2])[0]
    assert "none of them" in judged(a=[0, 0], b=[0, 0])[0]


def test_the_luckiest_of_many_equals_is_seldom_called_better():
    draws = np.random.default_rng(0).normal(100, 5, (200, 8, 5)).tolist()
    verdicts = [judged(**dict(zip("abcdefgh", runs, strict=True))) for runs in draws]
    assert sum("is better" in " ".join(sentences) for sentences in verdicts) <= 10  # 5%

"""Vectors and scorers, through the public names."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import requite
from tests.cli.commands import refusal, run

USERS, CAP = 400, 30
IDS = np.array([f"u{n:03}" for n in range(USERS)], object)
TASTES = np.random.default_rng(0).normal(size=(USERS, 6))
NOISE = np.random.default_rng(1).normal(size=(USERS, 6))
DRAWS = np.random.default_rng(2).random((USERS, USERS))
TRUTH = expit(0.7 * TASTES @ TASTES.T - 1)


def number(ids):
    return np.array([int(id_[1:]) for id_ in ids], int)


def people(vectors=None):
    genders = {"gender": ["f", "m"] * (USERS // 2), "seeking": ["m", "f"] * (USERS // 2)}
    frame = pd.DataFrame({"id": IDS, **genders})
    return frame if vectors is None else frame.assign(profile_vector=list(vectors))


def play(vectors=None, days=6, each_night=lambda market, swipes: None, **more):
    """The mean true chance of a like in the last day's batches, and the last run."""
    market = requite.Market({"max_potentials": CAP, "history": {"effect": "none"}}, **more)
    market.add_users(people(vectors))
    for _ in range(days):
        last = market.plan()
        shows = [(one, other) for one, batch in market.batches(IDS).items() for other in batch]
        a, b = map(number, zip(*shows, strict=True))
        liked = DRAWS[a, b] < TRUTH[a, b]
        decision = np.where(liked, "like", "dislike")
        market.evaluate(
            pd.DataFrame({"user_id": IDS[a], "profile_id": IDS[b], "decision": decision})
        )
        each_night(market, (a, b, liked))
    return TRUTH[a, b].mean(), last


@pytest.fixture(scope="module")
def built_in():
    return play()[0]


class Knowing(requite.Scorer):
    def like_chances(self, viewer, profile):
        return TRUTH[number(viewer.id), number(profile.id)]


@pytest.mark.parametrize("scale", [1e-4, 1e5])
def test_vectors_help_at_any_scale_and_the_run_shows_it(built_in, scale):
    quality, last = play(scale * TASTES)
    assert quality > 1.5 * built_in
    assert last.fit["coefficients"]["vectors"] == pytest.approx(0.7 * 6**0.5, rel=0.35)
    assert [one["source"] for one in last.fit["comparisons"]] == ["vectors"]


@pytest.mark.parametrize(
    "noise", [NOISE, np.eye(40)[np.arange(USERS) // 10]], ids=["dense", "sparse"]
)
def test_random_vectors_get_no_weight(built_in, noise):
    quality, last = play(noise)
    assert abs(last.fit["coefficients"]["vectors"]) < 0.15
    assert quality > 0.9 * built_in


def test_vectors_that_memorise_each_day_s_swipes_get_no_weight():
    rng = np.random.default_rng(3)

    def retrain(market, swipes):
        (a, b, liked), theirs = swipes, rng.normal(size=(USERS, 64))
        mine = np.zeros_like(theirs)
        np.add.at(mine, a, np.where(liked, 1, -1)[:, None] * theirs[b])
        market.add_users(people(theirs).assign(viewer_vector=list(mine)))

    last = play(rng.normal(size=(USERS, 64)), each_night=retrain)[1]
    assert abs(last.fit["coefficients"]["vectors"]) < 0.2
    assert last.fit["comparisons"][0]["own"]["auc"] < 0.75


def test_the_weight_survives_a_change_of_scale_after_the_run():
    scales = iter(10.0 ** np.arange(2, 14, 2))
    last = play(TASTES, each_night=lambda m, _: m.add_users(people(next(scales) * TASTES)))[1]
    assert last.fit["coefficients"]["vectors"] == pytest.approx(0.7 * 6**0.5, rel=0.35)


def test_mixed_lengths_and_missing_vectors_fall_back_with_a_warning():
    vectors = [[row, np.append(row, 0), None][n // 2 % 3] for n, row in enumerate(TASTES)]
    quality, last = play(vectors, days=2)
    assert quality > 1.2 * play(days=2)[0]
    assert any("different lengths: 6 (134 users), 7 (134" in one for one in last.warnings)


def test_useless_and_untested_vectors_are_named():
    market = requite.Market()
    market.add_users(people(TASTES)[:20])
    with pytest.raises(requite.InvalidInput, match="not been tested"):
        requite.simulate(market, built_in_model=True)
    market.add_users(people(np.ones_like(TASTES))[:20])
    assert "vectors are not used" in market.plan().warnings[0]


def test_a_joiner_gains_from_their_vector_at_once():
    market = requite.Market({"batch_size": 5})
    market.add_users(people(TASTES)[1:])
    market.plan()
    market.add_users(people(TASTES)[:1])
    assert TRUTH[0, number(market.batches(["u000"])["u000"])].min() > np.quantile(TRUTH[0], 0.75)


def test_a_scorer_chooses_the_potentials_and_is_tested(built_in):
    quality, last = play(scorer=Knowing())
    assert quality > 1.5 * built_in
    (test,) = last.fit["comparisons"]
    assert (test["source"], last.warnings) == ("scorer", [])
    assert test["own"]["log_loss"] < test["built_in"]["log_loss"]


@pytest.mark.parametrize(
    ("gives", "words"),
    [
        (lambda count: 1 / 0, "ZeroDivisionError"),
        (lambda count: np.full(count, np.nan), "NaN"),
        (lambda count: np.full(count, 1.5), "no chance from 0 to 1"),
        (lambda count: np.zeros(count + 1), "shape"),
        (lambda count: ["likely"] * count, "ValueError"),
    ],
)
def test_the_built_in_model_takes_over_from_a_scorer_that_fails(gives, words):
    class Broken(requite.Scorer):
        def like_chances(self, viewer, profile):
            return gives(len(viewer.id))

    market = requite.Market(scorer=Broken())
    market.add_users(people()[:20])
    with pytest.raises(requite.InvalidInput, match=words):
        requite.simulate(market)
    planned = market.plan()
    assert planned.shows == 60
    assert "built-in like model took over" in planned.warnings[0]
    assert words in planned.warnings[0]


def test_a_posted_chance_wins_over_the_scorer_and_is_tested_too():
    class Hopeless(requite.Scorer):
        def like_chances(self, viewer, profile):
            return np.full(len(viewer.id), 0.01)

    market = requite.Market(
        {"batch_size": 1, "potentials": "preferences"}, "greedy", scorer=Hopeless()
    )
    market.add_users(people()[:20])
    market.add_potentials([{"user_a": "u000", "user_b": "u013", "a_likes_b": 0.3}])
    market.plan()
    assert market.batches(["u000"]) == {"u000": ["u013"]}


def post(market, a, b):
    chances = {"a_likes_b": TRUTH[a, b], "b_likes_a": TRUTH[b, a]}
    market.add_potentials(pd.DataFrame({"user_a": IDS[a], "user_b": IDS[b], **chances}))


def test_a_market_that_posts_every_chance_learns_how_they_compare():
    market, (a, b) = requite.Market(), np.nonzero(DRAWS[::2, 1::2] < 0.1)
    a, b = 2 * a, 2 * b + 1
    market.add_users(people())
    post(market, a, b)
    market.plan()
    decision = np.where(DRAWS[b, a] < TRUTH[b, a], "like", "dislike")
    market.evaluate(pd.DataFrame({"user_id": IDS[b], "profile_id": IDS[a], "decision": decision}))
    (test,) = market.plan().fit["comparisons"]
    assert test["source"] == "posted"
    assert test["own"]["auc"] > test["built_in"]["auc"] + 0.1


def test_scoring_the_lists_each_night_is_warned_of():
    market = requite.Market({"max_potentials": CAP})
    market.add_users(people())
    assert not market.plan().warnings
    drawn = market._platform.state.potentials
    post(market, drawn.a, drawn.b)
    (warning,) = market.plan().warnings
    assert "60 potentials on average" in warning
    assert "vectors" in warning


def test_commands_take_a_scorer_from_the_working_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("own_scoring.py").write_text(
        "import requite\n"
        "class Partial(requite.Scorer):\n"
        "    def like_chances(self, viewer, profile):\n"
        "        return 0.01 + 0.9 * ((viewer.id == 'u000') & (profile.id == 'u007')) + "
        "0.9 * (viewer.id == 'u007')\n"
    )
    market = requite.Market({"batch_size": 1}, scorer="own_scoring:Partial")
    market.add_users(people()[:20])
    market.write("city")
    assert "scorer" not in Path("city/market.json").read_text()
    flags = ("--scorer", "own_scoring:Partial")
    run("plan", "city", "--policy", "greedy", "--out", "plan.csv", *flags)
    assert "u000,u007" in Path("plan.csv").read_text()
    run("simulate", "city", "--periods", 2, "--built-in-model", *flags)
    assert "not a subclass of requite.Scorer" in refusal("plan", "city", "--scorer", "json:loads")

    Path("city/market.json").write_text('{"scorer": "own_scoring:Partial"}')
    assert "is not installed" in refusal("plan", "city")  # a file never imports anything


def test_the_manual_s_page_runs_as_written(capsys):
    page = (Path(__file__).parents[2] / "docs" / "own-model.md").read_text()
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), {})
    shown = re.search(r"```text\n(.*?)```", page, re.DOTALL)[1]
    printed, expected = (
        [float(n) for n in re.findall(r"[\d.]*\d", text)]
        for text in (capsys.readouterr().out, shown)
    )
    assert printed == pytest.approx(expected, rel=0.15)

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import requite
from requite.errors import WrongBound
from requite.model.plan import Carry, checked_bound
from requite.policies import registry
from requite.policies.registry import PLUG_INS
from tests.cli.commands import refusal, run
from tests.markets import DESIGNS, arcs, market, random_market
from tests.policies.test_contract import check

RANKER = '''
import requite

class Mine(requite.Ranker):
    """The likeliest matches, or the least likely."""

    name = "mine"
    sign: int = 1

    def score(self, pairs):
        return self.sign * pairs.like_chance * pairs.like_back_chance
'''


class Scoring(requite.Ranker):
    def __init__(self, score):
        self.score = score


class Choosing(requite.Policy):
    def __init__(self, shows):
        self.shows = shows

    def choose(self, pairs):
        return self.shows


def small_market(policy, **settings):
    small = requite.Market({"batch_size": 2, **settings}, policy)
    small.add_users([{"id": id_, "gender": id_[0], "seeking": "m|w"} for id_ in NAMES])
    small.add_potentials([{"user_a": "w0", "user_b": man} for man in NAMES[2:]])
    small.add_blocks([{"user_id": "m3", "other_id": "w0"}])
    small.evaluate([{"user_id": "m4", "profile_id": "w0", "decision": "dislike"}])
    return small


NAMES = ["w0", "w1", "m0", "m1", "m2", "m3", "m4"]


@pytest.mark.parametrize(
    ("shows", "design", "reason"),
    [
        ([("w0", "m0"), ("w0", "m1"), ("w0", "m2")], {}, "too many profiles"),
        ([("w0", "m0"), ("w0", "m0")], {}, "twice"),
        ([("w0", "m3")], {}, r"blocked.*'w0' is shown 'm3'"),
        ([("w0", "m4")], {}, "closed"),
        ([("w1", "m0")], {}, "not among the potentials"),
        ([("w0", "w0")], {}, "not among the potentials"),
        ([("w0", "m0"), ("m0", "w0")], {"simultaneous": False}, "forbids simultaneous"),
        ([("m0", "w0")], {"initiators": "w"}, "the other the initiator"),
        ([("w0", "m9")], {}, "unknown user.*m9"),
        ([1, 2], {}, "must give pairs"),
        (None, {}, "not NoneType"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_rejected_with_the_reason(shows, design, reason):
    policy = Choosing(shows)
    small = small_market(policy, **design)
    with pytest.raises(requite.RejectedPlan, match=reason) as rejection:
        small.plan()
    assert not any(name in rejection.value.reason for name in NAMES)
    policy.shows = [("w0", "m0")]
    assert small.plan().period == 1
    assert small.batches(["w0", "m0"]) == {"w0": ["m0"], "m0": []}


@pytest.mark.parametrize(
    ("score", "reason"),
    [
        (lambda pairs: pairs.like_chance[1:], "each of the 6 rows.*shape"),
        (lambda pairs: None, "not one NoneType"),
        (lambda pairs: pairs.profile.id, "not numbers"),
        (lambda pairs: pairs.profile.age, "NaN for 6 rows.*row 0: 'm0' seeing 'w0'"),
    ],
)
def test_scores_that_rank_nothing_are_rejected(score, reason):
    with pytest.raises(requite.RejectedPlan, match=reason):
        small_market(Scoring(score)).plan()


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_the_order_of_scores_is_all_that_counts(scale):
    """Near 1e9, 32-bit floats are 64 apart."""
    snapshot = market(
        5, [(0, other, 0.5, 0.5) for other in range(1, 5)], batch_size=[2, 0, 0, 0, 0]
    )
    ranker = Scoring(lambda pairs: (-1e9 + pairs.profile.index) * scale)
    assert arcs(ranker.plan(snapshot, Carry()).shows) == {(0, 3), (0, 4)}


def test_minus_infinity_is_never_shown():
    small = small_market(Scoring(lambda pairs: np.where(pairs.profile.id == "m1", -5, -np.inf)))
    assert small.plan().shows == 1


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(DESIGNS)))
def test_no_scores_make_a_ranker_break_the_design(seed, design):
    snapshot, rng = random_market(seed, 12, **DESIGNS[design]), np.random.default_rng(seed)
    ranker = Scoring(lambda pairs: rng.choice([-np.inf, -1, 0, 0.5, np.inf], len(pairs)))
    check(snapshot, ranker.plan(snapshot, Carry()))


def test_a_ranker_cannot_spoil_the_market_by_writing_to_its_arrays():
    def vandal(pairs):
        scores = pairs.like_chance.copy()
        for column in (pairs.like_chance, pairs.viewer.index, pairs.viewer.batch_size):
            column[:] = 0
        return scores

    snapshot = random_market(3)
    expected = Scoring(lambda pairs: pairs.like_chance).plan(snapshot, Carry())
    plan = Scoring(vandal).plan(snapshot, Carry())
    assert (arcs(plan.shows), plan.objective) == (arcs(expected.shows), expected.objective)


def test_options_are_the_annotated_plain_attributes():
    class Tuned(requite.Ranker):
        weight: float = 0.5
        model: "NeverImported" = None  # noqa: F821
        constant = 3

    assert (Tuned.name, Tuned().weight, Tuned(weight="2").weight) == ("Tuned", 0.5, 2.0)
    for options in ({"weight": "heavy"}, {"constant": 4}):
        with pytest.raises(requite.InvalidInput, match=f"options.{next(iter(options))}"):
            Tuned(**options)


def test_a_bound_below_its_objective_is_an_error_unless_it_is_rounding():
    assert (checked_bound(101, 100), checked_bound(99.99999, 100)) == (101, 100)
    for wrong in (99.99, float("nan")):
        with pytest.raises(WrongBound):
            checked_bound(wrong, 100)


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    run("generate", "city", "--scale", 0.03)
    return tmp_path


def test_commands_load_a_class_from_the_working_folder_and_pass_it_options(project):
    (project / "rankers_here.py").write_text(RANKER)
    both = "--policy", "greedy", "--policy", "rankers_here:Mine", "--json"
    greedy, mine = json.loads(run("simulate", "city", "--periods", 2, *both).stdout)["results"]
    assert (mine["policy"], mine["matches"]) == ("mine", greedy["matches"])
    plans = [
        json.loads(run("plan", "city", *both[2:], "--option", f"sign={sign}").stdout)
        for sign in (1, -1)
    ]
    assert plans[0]["objective"] > 2 * plans[1]["objective"]


@pytest.mark.parametrize("has_init", [True, False])
def test_the_class_may_be_in_a_projects_own_app_package(project, has_init):
    (project / "app").mkdir()
    (project / "app" / "config.py").write_text("NAME = 'from-their-app'")
    own = RANKER.replace('"mine"', "NAME").replace("\n", "\nfrom app.config import NAME\n", 1)
    (project / "app" / "ranking.py").write_text(own)
    if has_init:
        (project / "app" / "__init__.py").touch()
    command = [sys.executable, "-P", "-m", "app", "plan", "city", "--policy", "app.ranking:Mine"]
    assert subprocess.check_output(command, text=True).startswith("from-their-app: ")


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("nowhere:Mine", "No module named 'nowhere'"),
        ("json:Mine", "no attribute 'Mine'"),
        ("json:JSONDecoder", "not a subclass"),
        ("../x:Mine", "not of the form module:Class"),
    ],
)
def test_a_class_that_cannot_be_loaded_is_refused_with_the_cause(project, source, cause):
    assert cause in refusal("plan", "city", "--policy", source)


def test_a_market_folder_cannot_make_a_command_import_code(project):
    (project / "planted.py").write_text("open('ran', 'w').close()")
    (project / "city" / "market.json").write_text('{"policy": "planted:Mine"}')
    assert "unknown policy" in refusal("plan", "city")
    assert not (project / "ran").exists()


def test_entry_points_that_are_broken_or_take_a_name_are_left_out(tmp_path, monkeypatch, caplog):
    (tmp_path / "offered.py").write_text(RANKER)
    (tmp_path / "offer-1.dist-info").mkdir()
    (tmp_path / "offer-1.dist-info" / "METADATA").write_text("Name: offer\nVersion: 1\n")
    (tmp_path / "offer-1.dist-info" / "entry_points.txt").write_text(
        "[requite.policies]\nmine = offered:Mine\ngreedy = offered:Mine\nlost = lost:Mine\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    found = registry.available.__wrapped__()
    assert found == registry.BUILT_IN | {"mine": sys.modules["offered"].Mine}
    assert all(word in caplog.text for word in ("has that name", "No module named 'lost'"))


def test_a_policys_own_state_does_not_pass_from_run_to_run(project):
    (project / "drawing.py").write_text(
        "import numpy, requite\n"
        "class Lots(requite.Ranker):\n"
        "    def __init__(self): self.rng = numpy.random.default_rng(0)\n"
        "    def score(self, pairs): return self.rng.random(len(pairs))\n"
    )
    instance, city = PLUG_INS.imported("drawing:Lots")(), requite.Market.read("city")
    results = requite.simulate(city, [instance, {"name": "drawing:Lots"}], periods=3, runs=3)
    assert results["Lots"].expected_matches == results["Lots (2)"].expected_matches

import base64
import csv
import re
from dataclasses import replace
from xml.etree import ElementTree

import pytest

from requite.files.writer import write_market
from requite.model.profile import Profile
from requite.model.settings import PolicyChoice
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import Scenario
from tests.cli.commands import refusal, run

GENDERS = {"woman": "=1+1 <script>$\\x$ 女", "man": "man"}


def _renamed(profile):
    [sought] = profile.seeking
    return Profile(
        **dict(profile) | {"gender": GENDERS[profile.gender], "seeking": [GENDERS[sought]]}
    )


MARKET = generate(0.02, seed=1)
MARKET = replace(MARKET, profiles={id_: _renamed(one) for id_, one in MARKET.profiles.items()})


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    path = tmp_path_factory.mktemp("study") / "<b>town"
    write_market(MARKET, path)
    return path


@pytest.fixture(scope="module")
def out(market):
    flags = "--policy greedy --policy naive --policy dht-rounded --runs 2 --periods 3 --jobs 2"
    run("study", market, "--out", market.parent / "out", *flags.split())
    return market.parent / "out"


def _rows(out, name):
    return list(csv.DictReader((out / f"{name}.csv").read_text("utf-8").splitlines()))


def test_its_runs_are_those_of_simulate(out):
    main = [row for row in _rows(out, "runs") if row["section"] == "main"]
    for row in main:
        policy = PolicyChoice(name=row["policy"])
        outcome = simulate(MARKET, policy, Scenario(periods=3), run=int(row["run"]))
        assert int(row["matches"]) == outcome.matches
    assert len(main) == 4


def test_each_section_varies_one_thing(out):
    rows = [row for row in _rows(out, "summary") if row["policy"] == "naive"]
    assert len({row["history"] for row in rows if row["section"] == "history"}) == 4
    assert [float(row["gamma"]) for row in rows if row["section"] == "psi"] == [
        0,
        -0.17,
        -0.425,
        -0.85,
    ]
    assert len({row["initiators"] for row in rows if row["section"] == "design"}) == 3
    assert [row["upper_bound"] for row in rows if row["section"] == "open"] == [""]
    assert all(row["baseline"] == "greedy" and row["gain_ci95"] for row in rows)


def test_a_policy_that_refuses_a_design_is_said_to_be_skipped(out):
    assert "dht-rounded cannot serve this market" in (out / "report.html").read_text("utf-8")
    assert not [row for row in _rows(out, "summary") if row["policy"] == "dht-rounded"]


def test_the_report_stands_alone_and_users_text_stays_text(out):
    page = (out / "report.html").read_text("utf-8")
    assert not re.search("<script|<b>|<link|https?:", page)
    assert "&lt;b&gt;town" in page
    images = re.findall(r'src="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(images) == page.count("src=") == 7
    texts = [
        text for svg in images for text in ElementTree.fromstring(base64.b64decode(svg)).itertext()
    ]
    assert f"{GENDERS['woman']}: backlog" in texts
    assert {row["gender"] for row in _rows(out, "like_rates")} == {"man", f"'{GENDERS['woman']}"}


@pytest.fixture(scope="module")
def one_run(market):
    flags = "--policy dh-plus --section fairness --open --periods 3 --runs 1 --jobs 1"
    run("study", market, "--out", market.parent / "one", *flags.split())
    return market.parent / "one"


def test_the_fairness_trade_off(one_run):
    played = [row["policy"] for row in _rows(one_run, "summary") if row["section"] == "fairness"]
    assert played == [f"dh-plus (fairness={level})" for level in (0, 0.5, 1)]


def test_a_report_of_one_run_describes_no_interval_and_suits_a_phone(one_run):
    page = (one_run / "report.html").read_text("utf-8")
    words = re.sub('"data:[^"]*"', "", page)
    assert "More matches, or more people matched?" in words
    assert not re.search("interval|error bar|±|Mean", words)
    for_phones = re.findall(r'srcset="data:image/svg\+xml;base64,([^"]+)"', page)
    assert len(for_phones) == page.count("<figure>") > 0
    for svg in for_phones:  # a point is 4/3 of a pixel, so at 390 pixels none is shrunk by much
        points = ElementTree.fromstring(base64.b64decode(svg)).get("width").removesuffix("pt")
        assert float(points) * 4 / 3 < 390


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--policy greedy --policy best", "unknown policy 'best'"),
        ("--policy greedy --option colour=red", "options.colour"),
        ("--policy dht-rounded", "cannot serve this market"),
    ],
)
def test_a_slip_stops_it_before_any_work(market, tmp_path, flags, message):
    assert message in refusal("study", market, "--out", tmp_path / "out", *flags.split())
    assert not (tmp_path / "out").exists()


def test_a_live_study_compares_live_matches_with_recents(market, tmp_path):
    flags = "--live --periods 6 --runs 1 --jobs 1 --section main"
    assert "live matches" in run("study", market, "--out", tmp_path, *flags.split()).stdout
    rows = _rows(tmp_path, "summary")
    assert [row["policy"] for row in rows] == ["recent", "dh-int", "dh-plus", "tu", "greedy"]
    assert [float(row["matches"]) for row in rows] == [
        int(row["live_matches"]) for row in _rows(tmp_path, "runs")
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("Live matches", "Who is still there?", "One run cannot"))
    assert "confidence interval" not in page

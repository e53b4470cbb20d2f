import json
from pathlib import Path

import pytest

import requite
from tests.cli.commands import refusal, run

SPEED_DATING = Path(__file__).parents[3] / "shared/markets/speed-dating"


@pytest.fixture(scope="module")
def market(tmp_path_factory):
    path = tmp_path_factory.mktemp("market")
    run("generate", path, "--scale", 0.1)
    return path


def _simulate(market, flags):
    return json.loads(run("simulate", market, "--json", *flags.split()).stdout)


def test_dh_int_beats_greedy_under_the_bound(market):
    output = _simulate(market, "--policy greedy --policy dh-int --runs 2")
    greedy, dh_int = output["results"]
    assert (greedy["policy"], len(greedy["matches"])) == ("greedy", 2)
    assert max(greedy["expected_matches"]) < min(dh_int["expected_matches"]) < output["upper_bound"]


def test_an_option_goes_to_the_policies_that_have_it(market):
    flags = "--policy greedy --policy dh-int --periods 2"
    plain, changed = (_simulate(market, flags + more) for more in ("", " --option two_period=true"))
    assert plain["results"][0] == changed["results"][0]
    assert plain["results"][1] != changed["results"][1]


def test_the_open_market_has_a_warm_up_and_no_bound(market):
    output = _simulate(market, "--policy greedy --open")
    [by_period] = output["results"][0]["matches_by_period"]
    assert (len(by_period), output["upper_bound"]) == (35, None)
    assert output["results"][0]["matches"] == [sum(by_period[7:])]


def test_a_live_market_is_judged_by_live_matches_and_reports_its_calibration(market):
    flags = "--policy recent --policy tu --live --periods 9"
    output = _simulate(market, flags)
    recent = output["results"][0]
    assert 0 < recent["live_matches"][0] < recent["matches"][0]
    surest = output["attendance_calibration"][-1]
    assert surest["predicted"] == pytest.approx(surest["observed"], abs=0.1)
    text = run("simulate", market, *flags.split()).stdout
    assert f"{recent['live_matches'][0]:.1f}" in text
    assert all(words in text for words in ("live matches", "against recent", "were here"))

    results = requite.simulate(requite.Market.read(market), "recent", periods=9, live=True)
    assert vars(results["recent"]) == recent
    assert results.attendance_calibration == output["attendance_calibration"]


def test_the_table(market):
    text = run("simulate", market, "--policy", "greedy", "--policy", "naive", "--runs", 2).stdout
    assert "against greedy" in text
    assert "% ± " in text


def test_the_command_gives_the_gains_and_the_verdict_of_the_library(market):
    flags = "--policy naive --policy greedy --periods 3 --runs 4"
    results = requite.simulate(requite.Market.read(market), ["naive", "greedy"], periods=3, runs=4)
    output = _simulate(market, flags)
    assert (output["gains"], output["verdict"]) == (results.gains(), results.verdict)
    assert results.verdict.startswith("greedy is better than naive")
    assert run("simulate", market, *flags.split()).stdout.startswith(repr(results))


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--periods 0", "periods"),
        ("--warm-up 7", "leaves none of 7 periods"),
        ("--present 2", "present"),
        ("--churn 0 1", "churn"),
        ("--churn 1 5 --mean-stay 9", "give one"),
        ("--noise nan", "noise"),
        ("--policy greedy --policy best", "unknown policy 'best'"),
    ],
)
def test_bad_flags(market, flags, message):
    assert message in refusal("simulate", market, *flags.split())


@pytest.mark.skipif(not SPEED_DATING.exists(), reason="needs the speed-dating market")
def test_a_replay_finds_every_mutual_pair():
    output = _simulate(SPEED_DATING, "--policy dh-int --history none --periods 14")
    assert output["results"][0]["matches"] == [452]

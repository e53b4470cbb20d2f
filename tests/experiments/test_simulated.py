"""Experiments on simulated live markets. benchmarks/experiments.py is the full study."""

import json

import pytest

from benchmarks import experiments as study
from requite.experiments.design import Design
from tests.cli.commands import refusal, run

DESIGN = Design(arms=["random", "recent"], periods=10, block_periods=10, washout_periods=3)


def test_intervals_cover_zero_and_the_true_gain():
    """Each experiment takes 6 of the same 10 markets, which is far quicker than new people.

    The same 6 in each would have only 20 assignments, and so a lumpy coverage.
    """
    pool = study.play_pool((0.05, 0.06, 0.06, 0.07, 0.08, 0.08, 0.09, 0.1, 0.1, 0.12), DESIGN)
    crossover = DESIGN.model_copy(update={"block_periods": 5, "washout_periods": 1})
    for design, are_equal in ((DESIGN, True), (crossover, True), (DESIGN, False)):
        trials = [study.played(pool, 6, are_equal, design, seed) for seed in range(100)]
        total, rate = study.scores(design, trials)
        assert min(total.covered, rate.covered) >= 0.9
    assert min(total.truth, rate.truth) > 0.2
    assert min(total.wins, rate.wins) >= 0.3  # so they are not merely wide


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    path = tmp_path_factory.mktemp("city")
    run("generate", path, "--scale", 0.04)
    return path


def test_the_command_finds_no_gain_and_no_bias_between_equal_arms(city):
    design = "--periods", 8, "--block-periods", 2, "--washout-periods", 1, "--runs", 1
    arms = "--policy", "recent", "--policy", "recent"
    found = json.loads(run("experiment", city, *arms, *design, "--json").stdout)
    for measure in (found, found["total"]):
        assert (measure["true_gain"], measure["bias"]) == (0, 0)
        assert measure["detectable_gain"] > 0.1  # in so small a market


def test_the_command_says_when_one_market_outweighs_the_others(city, tmp_path):
    run("generate", tmp_path, "--scale", 0.25)
    arms = "--policy", "recent", "--policy", "recent"
    design = "--block-periods", 2, "--washout-periods", 0, "--runs", 1
    found = json.loads(run("experiment", tmp_path, *[city] * 3, *arms, *design, "--json").stdout)
    assert found["total"]["detectable_gain"] is None
    assert "A switchback" in found["sentences"][0]


def test_the_command_says_why_a_design_cannot_work(city):
    assert "Too few blocks" in run("experiment", city, "--periods", 28).stdout
    refused = refusal("experiment", city, "--washout-periods", 14)
    assert "washout of 14" in refused


def test_the_command_tries_an_option_on_the_second_arm_and_switches_in_few_markets(city):
    arms = "--policy", "dh-plus", "--policy", "dh-plus", "--option", "fairness=1"
    design = "--markets", 2, "--block-periods", 1, "--washout-periods", 0, "--runs", 1
    said = " ".join(run("experiment", city, *arms, *design).stdout.split())
    assert "A switchback in 2 markets, of 8 periods" in said
    assert "dh-plus against itself, with other options" in said
    assert "smallest gain that this design could detect" in said

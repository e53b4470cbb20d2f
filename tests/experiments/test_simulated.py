"""Experiments on simulated live markets. benchmarks/experiments.py is the full study."""

import json
import random

import pytest

from benchmarks import experiments as study
from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.simulate import log_gain
from requite.experiments.units import as_gain
from tests.cli.commands import refusal, run

DESIGN = Design(arms=["random", "recent"], periods=10, block_periods=10, washout_periods=3)


def test_intervals_cover_zero_and_the_true_gain():
    """Each experiment takes 6 of the same 8 markets, which is far quicker than new people.

    The same 8 in each would have only 70 assignments, and so a lumpy coverage.
    """
    both = [
        study.play_arms(study.start_of(scale, place), place, DESIGN, 0, CONTROL, TREATMENT)
        for place, scale in enumerate((0.05, 0.06, 0.06, 0.07, 0.08, 0.08, 0.1, 0.12))
    ]
    truth = as_gain(sum(log_gain(DESIGN, *played) for played in both) / len(both))
    assert truth > 0.2
    equal = [played[:1] for played in both]
    crossover = DESIGN.model_copy(update={"block_periods": 5, "washout_periods": 1})
    for design, markets, gain in ((DESIGN, equal, 0), (crossover, equal, 0), (DESIGN, both, truth)):
        results = [
            study.result_of(design, seed, random.Random(seed).sample(markets, 6))
            for seed in range(100)
        ]
        assert sum(result.low <= gain <= result.high for result in results) >= 90
    assert sum(result.low > 0 for result in results) >= 30  # so they are not merely wide


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    path = tmp_path_factory.mktemp("city")
    run("generate", path, "--scale", 0.04)
    return path


def test_the_command_finds_no_gain_and_no_bias_between_equal_arms(city):
    design = "--periods", 8, "--block-periods", 2, "--washout-periods", 1, "--runs", 1
    arms = "--policy", "recent", "--policy", "recent"
    found = json.loads(run("experiment", city, *arms, *design, "--json").stdout)
    assert (found["true_gain"], found["bias"]) == (0, 0)
    assert found["detectable_gain"] > 0.1  # in so small a market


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

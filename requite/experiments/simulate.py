"""Trying a design on simulated markets before it starts: what it could detect, and its bias."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from statistics import fmean

import numpy as np
from pydantic import BaseModel, Field

from requite.experiments.counts import Counts
from requite.experiments.design import CONTROL, PAST_PERIODS, TREATMENT, Design
from requite.experiments.lasting_market import LastingMarket, Tides
from requite.experiments.regression import Contrast, contrast
from requite.experiments.units import Record, as_gain, log_match_rate, rows_of, units_of
from requite.experiments.wording import likely_bias, too_few_blocks
from requite.model.state import State
from requite.simulation.loop import Tick
from requite.simulation.statistics import Interval

POWER = 0.8
DEFAULT_RUNS = 3
# Periods before the experiment. The first of them get a new market over its opening rush.
LEAD_IN = 14 + PAST_PERIODS
_ASSIGNMENTS = 100  # that are tried on each run, for the smallest gain


def _no_tick() -> None:
    """For callers who show no progress."""


class Prospect(BaseModel):
    """Gains are relative: 0.1 is 10%."""

    runs: int
    detectable_gain: float | None = Field(
        description="The smallest whose interval would lie above zero in 80% of experiments."
    )
    true_gain: float | None = Field(description="Between markets that have long had each arm.")
    bias: float | None = Field(description="What the design reports on average, less the truth.")
    bias_margin: float | None = Field(description="Half of the bias's 95% interval over the runs.")
    reason: str | None = Field(description="Why there are no numbers, where there are none.")
    sentences: list[str] = Field(description="All this in words.")


@dataclass(frozen=True)
class Played:
    """A market's counts by step."""

    counts: dict[int, Counts]
    expected: dict[int, Counts]  # with the expected matches, which are less noisy


def lead_in(market: LastingMarket, design: Design, tick: Tick = _no_tick) -> Played:
    """Plays up to the experiment's start."""
    expected = []
    for _ in range(LEAD_IN):
        market.play()
        expected.append(market.expected_matches)
        tick()
    past = market.count(design, -1)
    return Played(past, {step: replace(its, matches=expected[step]) for step, its in past.items()})


def play(
    market: LastingMarket, past: Played, design: Design, arms: Sequence[int], tick: Tick = _no_tick
) -> Played:
    """The experiment with these arms by block, on a branch of a market that has had its lead-in."""
    market, counts, expected = market.branch(), dict(past.counts), dict(past.expected)
    for step in range(design.periods):
        market.switch(design.arms[arms[design.block_of(step)]])
        market.play()
        counts |= market.count(design, step)
        expected[step] = replace(counts[step], matches=market.expected_matches)
        tick()
    return Played(counts, expected)


def log_gain(design: Design, control: Played, treatment: Played) -> float | None:
    """Of one market's expected matches for each active user, after the first washout."""
    steps = range(design.washout_periods, design.periods)
    without, with_ = (
        sum(played.expected[step].matches for step in steps)
        / max(sum(played.expected[step].active for step in steps), 1)
        for played in (control, treatment)
    )
    return float(np.log(with_ / without)) if with_ and without else None


def _estimate(
    design: Design, assignment: Sequence[Sequence[int]], counts: Sequence[Mapping[int, Counts]]
) -> Contrast | None:
    records = [Record("", arms, its) for arms, its in zip(assignment, counts, strict=True)]
    return contrast(rows_of(units_of(design, records), log_match_rate))


@dataclass(frozen=True)
class _Run:
    """In logarithms of ratios."""

    truth: float
    reported: float
    # For each of many assignments, the least gain that would have lifted the interval above zero.
    needed: list[float]


def _run(design: Design, starts: Sequence[State], run: int, tick: Tick) -> _Run | None:
    """Each market is played three ways on the same people: under each arm alone, and as assigned.

    Every run has an assignment of its own, as the design is on trial and not one draw of it.
    None if an arm made no matches, or nobody came.
    """
    seeds = count(run * (_ASSIGNMENTS + 1))

    def draw_assignment() -> list[list[int]]:
        return design.model_copy(update={"seed": next(seeds)}).assign(len(starts))

    assignment, controls, assigned, gains = draw_assignment(), [], [], []
    for place, (start, arms) in enumerate(zip(starts, assignment, strict=True)):
        alone, people = {}, run * len(starts) + place
        for arm in (TREATMENT, CONTROL):
            market = LastingMarket(start, design.arms[arm], Tides(), design.seed, people)
            past = lead_in(market, design, tick)
            alone[arm] = play(market, past, design, [arm] * design.blocks, tick)
        controls.append(alone[CONTROL])
        assigned.append(play(market, past, design, arms, tick) if any(arms) else alone[CONTROL])
        gains.append(log_gain(design, alone[CONTROL], alone[TREATMENT]))

    # What the same assignment finds where nothing was switched is luck, and is taken off.
    found, luck = (
        _estimate(design, assignment, [played.expected for played in markets])
        for markets in (assigned, controls)
    )
    unchanged = [played.counts for played in controls]
    nulls = [_estimate(design, draw_assignment(), unchanged) for _ in range(_ASSIGNMENTS)]
    known_gains = [gain for gain in gains if gain is not None]
    needed = [null.margin - null.difference for null in nulls if null]
    if not (found and luck and known_gains and needed):
        return None
    return _Run(fmean(known_gains), found.difference - luck.difference, needed)


def periods_to_play(design: Design, markets: int, runs: int) -> int:
    """About how often `simulate_design` ticks."""
    switched = markets if design.blocks > 1 else -(-markets // 2)
    return runs * (2 * markets * (LEAD_IN + design.periods) + switched * design.periods)


def _in_words(design: Design, detectable: float, truth: float, bias: Interval) -> Iterator[str]:
    control, treatment = (arm.name for arm in design.arms)
    yield (
        f"The smallest gain that this design could detect is about {detectable:.1%}: one that "
        f"large would show in {POWER:.0%} of experiments."
    )
    shows = (
        "would show" if abs(math.log1p(truth)) >= math.log1p(detectable) else "may well not show"
    )
    gain = f"the true gain of {treatment} over {control} is {truth:+.1%}"
    yield f"In the simulation, {gain}, which {shows}."
    points = Interval(100 * bias.mean, bias.margin and 100 * bias.margin).text("+.1f")
    reported = f"The design's bias is {points} points: it would report {truth + bias.mean:+.1%}"
    if bias.excludes_zero:
        way = "overstates" if bias.mean * truth >= 0 else "understates"
        yield f"{reported} on average, and so {way} the difference."
    else:
        yield f"{reported} on average. These runs cannot tell that from no bias; more runs might."
        yield likely_bias(design)
    yield (
        "The people are simulated, and a real market has more ups and downs. So take the smallest "
        "gain as a best case."
    )


def _without_numbers(design: Design, reason: str) -> Prospect:
    nothing = dict.fromkeys(("detectable_gain", "true_gain", "bias", "bias_margin"))
    sentences = [
        f"{reason} As it is, it could detect no gain.",
        f"Its likely bias: {likely_bias(design)}",
    ]
    return Prospect(runs=0, **nothing, reason=reason, sentences=sentences)


def simulate_design(
    design: Design, starts: Sequence[State], *, runs: int, tick: Tick = _no_tick
) -> Prospect:
    """`starts` has a `fresh_start` for each market. `tick` is called after each period."""
    if reason := too_few_blocks(design, len(starts)):
        return _without_numbers(design, reason)
    done = [one for run in range(runs) if (one := _run(design, starts, run, tick))]
    if not done:
        reason = (
            "An arm made no matches in the simulation: either its policy shows nobody, or there "
            "are too few users or pairs."
        )
        return _without_numbers(design, reason)
    detectable = as_gain(float(np.quantile([gain for run in done for gain in run.needed], POWER)))
    truth = as_gain(fmean(run.truth for run in done))
    bias = Interval.of_mean([as_gain(run.reported) - as_gain(run.truth) for run in done])
    return Prospect(
        runs=len(done),
        detectable_gain=detectable,
        true_gain=truth,
        bias=bias.mean,
        bias_margin=bias.margin,
        reason=None,
        sentences=list(_in_words(design, detectable, truth, bias)),
    )

"""Trying a design on simulated markets before it starts: what it could detect, and its bias."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import count
from statistics import fmean

import numpy as np
from pydantic import BaseModel, Field

from requite.experiments.counts import Counts, Observed
from requite.experiments.design import CONTROL, PAST_PERIODS, TREATMENT, Design
from requite.experiments.outlook import POWER
from requite.experiments.regression import Contrast
from requite.experiments.units import Record, Unit, as_gain, rate_contrast, total_contrast, units_of
from requite.experiments.wording import likely_bias, too_few_blocks
from requite.model.arrays import Floats
from requite.model.state import State
from requite.simulation.draws import Draws
from requite.simulation.lasting_market import LastingMarket, Tides
from requite.simulation.loop import Tick, no_tick
from requite.simulation.statistics import Interval

DEFAULT_RUNS = 3
# Periods before the experiment. The first of them get a new market over its opening rush.
LEAD_IN = 14 + PAST_PERIODS
_ASSIGNMENTS = 100  # that are tried on each run, for the smallest gain


class Forecast(BaseModel):
    """Of one measure. Gains are relative: 0.1 is 10%."""

    detectable_gain: float | None = Field(
        description="The smallest whose interval would lie above zero in 80% of experiments."
    )
    true_gain: float | None = Field(description="Between markets that have long had each arm.")
    bias: float | None = Field(description="What the design reports on average, less the truth.")
    bias_margin: float | None = Field(description="Half of the bias's 95% interval over the runs.")


class Prospect(Forecast):
    """Its own numbers are of matches for each active user, where every market weighs the same."""

    total: Forecast | None = Field(None, description="The same of all matches. Decide by this.")
    runs: int
    reason: str | None = Field(description="Why there are no numbers, where there are none.")
    sentences: list[str] = Field(description="All this in words.")


@dataclass(frozen=True)
class Played:
    """A market's counts by step."""

    counts: dict[int, Counts]
    expected: dict[int, Counts]  # with the expected matches, which are less noisy


def _count(market: LastingMarket, design: Design, step: int) -> Played:
    """As the service counts the period that has just been played, which is that step."""
    state = market.platform.state
    # The state has a match once for each of its users who still has a seat. That tells who has got
    # one, but only the periods tell how many were made.
    seen, got = state.activity, state.matches
    imported = np.zeros(len(got), bool)
    observed = Observed(seen.last_seen, seen.seen_bits, (got.user, got.user), got.period, imported)
    played = Played({}, {})
    for counted, counts in observed.count_step(design, state.period, step).items():
        period = market.periods[counted - step - 1]
        played.counts[counted] = replace(counts, matches=period.matches)
        played.expected[counted] = replace(counts, matches=period.expected_matches)
    return played


def lead_in(market: LastingMarket, design: Design, tick: Tick = no_tick) -> Played:
    """Plays up to the experiment's start."""
    for _ in range(LEAD_IN):
        market.play()
        tick()
    return _count(market, design, -1)


def play(
    market: LastingMarket, past: Played, design: Design, arms: Sequence[int], tick: Tick = no_tick
) -> Played:
    """The experiment with these arms by block, on a branch of a market that has had its lead-in."""
    market, played = market.branch(), past
    for step in range(design.periods):
        market.platform.switch(design.arms[arms[design.block_of(step)]])
        market.play()
        latest = _count(market, design, step)
        played = Played(played.counts | latest.counts, played.expected | latest.expected)
        tick()
    return played


def _summed(design: Design, markets: Sequence[Played], name: str) -> Floats:
    """Each market's expected count after the first washout."""
    steps = range(design.washout_periods, design.periods)
    return np.array([sum(getattr(its.expected[step], name) for step in steps) for its in markets])


def _true_gains(
    design: Design, controls: Sequence[Played], treated: Sequence[Played]
) -> tuple[float, float] | None:
    """In logarithms: in all matches, and in a typical market's for each active user."""
    without, with_ = (_summed(design, arm, "matches") for arm in (controls, treated))
    before, after = (np.maximum(_summed(design, arm, "active"), 1) for arm in (controls, treated))
    has_both = (without > 0) & (with_ > 0)
    if not has_both.any():
        return None
    rates = (with_ * before)[has_both] / (without * after)[has_both]
    return math.log(with_.sum() / without.sum()), float(np.log(rates).mean())


def _units(
    design: Design, assignment: Sequence[Sequence[int]], counts: Sequence[Mapping[int, Counts]]
) -> list[Unit]:
    records = [Record("", arms, its) for arms, its in zip(assignment, counts, strict=True)]
    return units_of(design, records)


@dataclass(frozen=True)
class _Measured:
    """Of one measure, in logarithms of ratios."""

    truth: float
    reported: float
    # For each of many assignments, the least gain that would have lifted the interval above zero.
    needed: list[float]


def _run(
    design: Design, starts: Sequence[State], run: int, tick: Tick
) -> tuple[_Measured, _Measured] | None:
    """Each market is played three ways on the same people: under each arm alone, and as assigned.

    Every run has an assignment of its own, as the design is on trial and not one draw of it.
    It measures all matches, and those for each active user. None if an arm made none.
    """
    seeds = count(run * (_ASSIGNMENTS + 1))

    def draw_assignment() -> list[list[int]]:
        return design.model_copy(update={"seed": next(seeds)}).assign(len(starts))

    assignment, controls, treated, assigned = draw_assignment(), [], [], []
    for place, (start, arms) in enumerate(zip(starts, assignment, strict=True)):
        alone, draws = {}, Draws(start.users.ids, design.seed, run * len(starts) + place)
        for arm in (TREATMENT, CONTROL):
            market = LastingMarket(start, design.arms[arm], Tides(), draws)
            past = lead_in(market, design, tick)
            alone[arm] = play(market, past, design, [arm] * design.blocks, tick)
        controls.append(alone[CONTROL])
        treated.append(alone[TREATMENT])
        assigned.append(play(market, past, design, arms, tick) if any(arms) else alone[CONTROL])
    truths = _true_gains(design, controls, treated)
    if truths is None:
        return None

    switched, unswitched = (
        _units(design, assignment, [played.expected for played in markets])
        for markets in (assigned, controls)
    )
    unchanged = [played.counts for played in controls]
    nulls = [_units(design, draw_assignment(), unchanged) for _ in range(_ASSIGNMENTS)]

    def measured(
        estimate: Callable[[list[Unit]], Contrast | None], truth: float
    ) -> _Measured | None:
        # What the same assignment finds where nothing was switched is luck, and is taken off.
        found, luck = estimate(switched), estimate(unswitched)
        needed = [null.gain_needed for null in map(estimate, nulls) if null]
        if not (found and luck and needed):
            return None
        return _Measured(truth, found.difference - luck.difference, needed)

    total, rate = map(measured, (total_contrast, rate_contrast), truths)
    return (total, rate) if total and rate else None


def _forecast(runs: Sequence[_Measured]) -> Forecast:
    needed = np.quantile([gain for run in runs for gain in run.needed], POWER, method="higher")
    bias = Interval.of_mean([as_gain(run.reported) - as_gain(run.truth) for run in runs])
    return Forecast(
        detectable_gain=as_gain(needed) if math.isfinite(needed) else None,
        true_gain=as_gain(fmean(run.truth for run in runs)),
        bias=bias.mean,
        bias_margin=bias.margin,
    )


def periods_to_play(design: Design, markets: int, runs: int) -> int:
    """About how often `simulate_design` ticks."""
    switched = markets if design.blocks > 1 else -(-markets // 2)
    return runs * (2 * markets * (LEAD_IN + design.periods) + switched * design.periods)


def _in_words(design: Design, total: Forecast, rate: Forecast) -> Iterator[str]:
    control, treatment = (arm.name for arm in design.arms)
    detectable, truth = total.detectable_gain, total.true_gain
    assert truth is not None
    assert total.bias is not None
    if detectable is None:
        yield (
            f"This design would show no gain in all matches in {POWER:.0%} of experiments, however "
            "large: too often, the largest markets would never have the second arm. A switchback "
            "tries both arms in every market."
        )
    else:
        yield (
            f"The smallest gain that this design could detect is about {detectable:.1%} of all "
            f"matches: one that large would show in {POWER:.0%} of experiments."
        )
    is_large = detectable is not None and abs(math.log1p(truth)) >= math.log1p(detectable)
    yield (
        f"In the simulation, the true gain of {treatment} over {control} is {truth:+.1%}, which "
        f"{'would show' if is_large else 'may well not show'}. For each active user it is "
        f"{rate.true_gain:+.1%}."
    )
    bias = Interval(total.bias, total.bias_margin)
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
    nothing = dict.fromkeys(Forecast.model_fields)
    sentences = [
        f"{reason} As it is, it could detect no gain.",
        f"Its likely bias: {likely_bias(design)}",
    ]
    return Prospect(runs=0, **nothing, reason=reason, sentences=sentences)


def simulate_design(
    design: Design, starts: Sequence[State], *, runs: int, tick: Tick = no_tick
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
    total, rate = map(_forecast, zip(*done, strict=True))
    sentences = list(_in_words(design, total, rate))
    return Prospect(**dict(rate), total=total, runs=len(done), reason=None, sentences=sentences)

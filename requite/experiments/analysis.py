"""From the counts of an experiment's markets to its result."""

import cmath
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from statistics import fmean

from pydantic import BaseModel, Field

from requite.experiments.counts import Counts, Tally
from requite.experiments.design import CONTROL, PAST_PERIODS, TREATMENT, Design
from requite.experiments.regression import MIN_BLOCKS_PER_ARM, Contrast, Row, contrast
from requite.model.clock import WEEK

_NO_MATCH = 0.5  # stands in for a block's 0 matches, which has no logarithm
_MOST_LOG_GAIN = 30  # an interval on one degree of freedom can reach past what a float holds


@dataclass(frozen=True)
class Record:
    """One market's part in an experiment."""

    market: str
    arms: Sequence[int]  # by block
    counts: Mapping[int, Counts]  # by step, of the periods that are over
    ended: bool = True

    @property
    def periods_over(self) -> int:
        return sum(step >= 0 for step in self.counts)


class Block(BaseModel):
    """One market's block, after its washout."""

    market: str
    block: int = Field(description="Counted from 0.")
    arm: int = Field(description="0 is the control.")
    periods: int
    matches: float
    active_users: float = Field(description="The mean over its periods.")


class Beside(BaseModel):
    """A measure under each arm, as a mean over blocks, and how far the second arm moves it."""

    control: float | None
    treatment: float | None
    change: float | None = Field(description="Net of differences between markets and over time.")
    low: float | None
    high: float | None


class Result(BaseModel):
    effect: float | None = Field(
        description="The second arm's relative gain in matches for each active user: 0.1 is 10%."
    )
    low: float | None = Field(description="Of its 95% interval, whose unit is a market's block.")
    high: float | None
    reason: str | None = Field(description="Why there is no effect, where there is none.")
    verdict: str = Field(description="The result in a sentence.")
    bias: str = Field(description="Which way this design is likely to err.")
    warnings: list[str]
    share_with_match: Beside = Field(
        description="Of those who came in a block, the share with a match in it. The change is a "
        "difference of shares."
    )
    return_rate: Beside = Field(
        description="Of a period's visitors, the share who came in the next too. The change is a "
        "difference of shares."
    )
    active_users: Beside = Field(
        description="Those who came in the last 7 periods. The change is relative."
    )
    blocks: list[Block] = Field(description="Those that count so far.")


@dataclass(frozen=True)
class Unit:
    market: int
    block: int
    arm: int
    tally: Tally
    past: Tally | None
    weekdays: complex  # see `Row`


Measure = Callable[[Tally], tuple[float, float] | None]
"""A block's value and its grain (see `Row`), where it has one."""


def log_match_rate(tally: Tally) -> tuple[float, float]:
    """In logarithms, markets of any size and keenness share one relative gain."""
    matches = tally.matches or _NO_MATCH
    return math.log(matches / tally.active), 1 / matches


def _log_active(tally: Tally) -> tuple[float, float]:
    return math.log(tally.active / tally.periods), tally.periods / tally.active


def _share_with_match(tally: Tally) -> tuple[float, float] | None:
    return (tally.people_matched / tally.people, 1 / tally.people) if tally.people else None


def _return_rate(tally: Tally) -> tuple[float, float] | None:
    return (tally.returns / tally.visits, 1 / tally.visits) if tally.visits else None


def _past(counts: Mapping[int, Counts]) -> Tally | None:
    """The periods in which anyone came: in whole weeks, if they make one.

    One period short is near enough. An import's last day is yesterday, and would cost it a week.
    """
    steps = [step for step in range(-PAST_PERIODS, 0) if step in counts and counts[step].visitors]
    if WEEK <= len(steps) < PAST_PERIODS - 1:
        steps = steps[len(steps) % WEEK :]
    return Tally.of(counts, steps) if any(counts[step].matches for step in steps) else None


def units_of(design: Design, records: Sequence[Record]) -> list[Unit]:
    """The blocks that are over, were not cut too short, and in which anyone came."""
    units = []
    for market, record in enumerate(records):
        past = _past(record.counts)
        for block, arm in enumerate(record.arms):
            steps = [step for step in design.counted(block) if step in record.counts]
            is_over = record.ended or len(steps) == len(design.counted(block))
            anyone_came = any(record.counts[step].visitors for step in steps)
            if is_over and anyone_came and design.is_long_enough(len(steps)):
                tally = Tally.of(record.counts, steps)
                weekdays = sum(cmath.rect(1, math.tau * step / WEEK) for step in steps) / len(steps)
                units.append(Unit(market, block, arm, tally, past, weekdays))
    return units


def rows_of(units: Sequence[Unit], measure: Measure) -> list[Row]:
    rows = []
    for unit in units:
        if measured := measure(unit.tally):
            before = measure(unit.past) if unit.past else None
            past = before[0] if before else None
            rows.append(Row(unit.market, unit.block, unit.arm, *measured, past, unit.weekdays))
    return rows


def as_gain(log_ratio: float) -> float:
    return math.expm1(min(log_ratio, _MOST_LOG_GAIN))


def _ends(found: Contrast) -> tuple[float, float, float]:
    return found.difference, found.difference - found.margin, found.difference + found.margin


def _beside(units: Sequence[Unit], measure: Measure, *, in_logs: bool = False) -> Beside:
    rows = rows_of(units, measure)

    def mean(arm: int) -> float | None:
        values = [math.exp(row.value) if in_logs else row.value for row in rows if row.arm == arm]
        return fmean(values) if values else None

    def shown(end: float) -> float:
        return as_gain(end) if in_logs else min(max(end, -1), 1)

    found = contrast(rows)
    change, low, high = map(shown, _ends(found)) if found else (None, None, None)
    return Beside(
        control=mean(CONTROL), treatment=mean(TREATMENT), change=change, low=low, high=high
    )


def too_few_blocks(design: Design, markets: int) -> str | None:
    """Why the design can give no number even if all goes well, if it cannot."""
    rows = [
        Row(market, block, arm, value=0, grain=1)
        for market, arms in enumerate(design.assign(markets))
        for block, arm in enumerate(arms)
        if design.is_long_enough(len(design.counted(block)))
    ]
    if contrast(rows):
        return None
    return (
        f"Too few blocks: this design has {len(rows)} that can count, and each arm needs "
        f"{MIN_BLOCKS_PER_ARM}. It takes more markets, more periods or shorter blocks."
    )


def _why_no_number(design: Design, records: Sequence[Record], units: Sequence[Unit]) -> str:
    second = sum(unit.arm for unit in units)
    return too_few_blocks(design, len(records)) or (
        f"Too few blocks: the control has {len(units) - second} and the second arm {second}. Each "
        f"needs at least {MIN_BLOCKS_PER_ARM} that are over and in which someone came."
    )


def likely_bias(design: Design, found: Contrast | None = None) -> str:
    if not (found.is_switchback if found else design.blocks > 1):
        bias = (
            "Whole markets keep one arm, so the arms neither compete for people nor inherit from "
            "each other, and little bias is likely. What there is tends to overstate a gain, as a "
            "new policy starts on the likes and pairs that the old one left."
        )
    else:
        bias = (
            "Switching is likely to overstate the difference between the arms. Each inherits the "
            "other's waiting likes and recent matches, and the better one gets the pairs that the "
            "other left unused. Longer blocks and washouts lessen that."
        )
    if design.washout_periods < WEEK:
        bias += " A washout of under a week makes it worse."
    return f"{bias} A gain that comes slowly, as when people stay longer, is understated."


def _warnings(
    design: Design, records: Sequence[Record], units: Sequence[Unit], found: Contrast | None
) -> Iterator[str]:
    if found and not all(record.ended for record in records):
        yield (
            "It is still running. The interval holds for one look at the end: stopping when it "
            "looks good finds gains that are not there."
        )
    played = [
        (record.arms[design.block_of(step)], counts)
        for record in records
        for step, counts in record.counts.items()
        if step >= 0
    ]
    for arm, name in ((CONTROL, "the control"), (TREATMENT, "the second arm")):
        if fallbacks := sum(counts.fallback for its, counts in played if its == arm):
            yield (
                f"In {fallbacks} of the periods of {name}, a fallback was published. They count "
                "for that arm, since it would fall back in use too."
            )
    if irregular := sum(counts.irregular for _, counts in played):
        yield (
            f"A missed night or an extra run left {irregular} of the periods far from a day long. "
            "They count like the others, and add noise."
        )
    if cut := [r.market for r in records if r.ended and r.periods_over < design.periods]:
        yield (
            f"It was cut short in {len(cut)} of {len(records)} markets. An unfinished block counts "
            "if at least half of its periods after the washout were over."
        )
    markets = sum(unit.block == 0 for unit in units)
    if found and not found.is_switchback and found.pasts_used < markets:
        some = f"Only {found.pasts_used} of {markets}" if found.pasts_used else "Too few"
        yield (
            f"{some} markets have a past to be compared with, so differences between markets "
            "widen the interval."
        )
    if found and (empty := sum(not unit.tally.matches for unit in units)):
        yield (
            f"No match was made in {empty} of the blocks. Each counts as half a match, so the "
            "effect is rough. Longer blocks would help."
        )


def _moved_denominator(active: Beside) -> Iterator[str]:
    if active.low is not None and active.high is not None and active.low * active.high > 0:
        way = "overstates" if active.high < 0 else "understates"
        yield (
            f"The second arm also changed the number of active users, by {active.change:+.1%}. So "
            f"the gain for each of them {way} the gain in all matches."
        )


def _verdict(design: Design, effect: float, low: float, high: float) -> str:
    control, treatment = (arm.name for arm in design.arms)
    if control == treatment:
        control, treatment = "the control", "the second arm"
    interval = f"95% interval {low:+.1%} to {high:+.1%}"
    if low <= 0 <= high:
        return f"No clear difference between {treatment} and {control}: {effect:+.1%} ({interval})."
    return (
        f"With {treatment} there were {abs(effect):.1%} {'more' if effect > 0 else 'fewer'} "
        f"matches for each active user than with {control} ({interval})."
    )


def analyse(design: Design, records: Sequence[Record]) -> Result:
    units = units_of(design, records)
    found = contrast(rows_of(units, log_match_rate))
    arms_with_matches = {unit.arm for unit in units if unit.tally.matches}
    effect = low = high = reason = None
    if found is None:
        verdict = reason = _why_no_number(design, records, units)
    elif CONTROL not in arms_with_matches:
        verdict = reason = "The control made no matches, so no gain over it can be measured."
        found = None
    else:
        effect, low, high = map(as_gain, _ends(found))
        if TREATMENT not in arms_with_matches:
            effect = low = -1.0
        verdict = _verdict(design, effect, low, high)
    active = _beside(units, _log_active, in_logs=True)
    return Result(
        effect=effect,
        low=low,
        high=high,
        reason=reason,
        verdict=verdict,
        bias=likely_bias(design, found),
        warnings=[*_warnings(design, records, units, found), *_moved_denominator(active)],
        share_with_match=_beside(units, _share_with_match),
        return_rate=_beside(units, _return_rate),
        active_users=active,
        blocks=[
            Block(
                market=records[unit.market].market,
                block=unit.block,
                arm=unit.arm,
                periods=unit.tally.periods,
                matches=unit.tally.matches,
                active_users=unit.tally.active / unit.tally.periods,
            )
            for unit in units
        ],
    )

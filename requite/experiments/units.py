"""The blocks that count, and what is measured in each."""

import cmath
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from requite.experiments.counts import ArmTotals, Counts
from requite.experiments.design import PAST_PERIODS, Design
from requite.experiments.regression import Contrast, Row, contrast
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
    changed_settings: Sequence[str] = ()  # the names of those that were changed meanwhile

    @property
    def periods_over(self) -> int:
        return sum(step >= 0 for step in self.counts)


@dataclass(frozen=True)
class Unit:
    market: int
    block: int
    arm: int
    totals: ArmTotals
    past: ArmTotals | None
    weekdays: complex  # see `Row`
    is_deserted: bool  # people have stopped coming, so only its lack of matches can be measured


class Gain(NamedTuple):
    """Relative, with its 95% interval."""

    effect: float
    low: float
    high: float


Measure = Callable[[ArmTotals], tuple[float, float] | None]
"""A block's value and its grain (see `Row`), where it has one."""


def log_matches(totals: ArmTotals) -> tuple[float, float]:
    """Of a period. Unlike the rate, it does not rise when people are driven away."""
    matches = totals.matches or _NO_MATCH
    return math.log(matches / totals.periods), 1 / matches


def log_match_rate(totals: ArmTotals) -> tuple[float, float]:
    """In logarithms, markets of any size and keenness share one relative gain."""
    matches = totals.matches or _NO_MATCH
    return math.log(matches / totals.active), 1 / matches


def log_active(totals: ArmTotals) -> tuple[float, float]:
    return math.log(totals.active / totals.periods), totals.periods / totals.active


def share_with_match(totals: ArmTotals) -> tuple[float, float] | None:
    return (totals.people_matched / totals.people, 1 / totals.people) if totals.people else None


def return_rate(totals: ArmTotals) -> tuple[float, float] | None:
    return (totals.returns / totals.visits, 1 / totals.visits) if totals.visits else None


def past_of(counts: Mapping[int, Counts]) -> ArmTotals | None:
    """The periods in which anyone came: in whole weeks, if they make one.

    One period short is near enough. An import's last day is yesterday, and would cost it a week.
    """
    steps = [step for step in range(-PAST_PERIODS, 0) if step in counts and counts[step].visitors]
    if WEEK <= len(steps) < PAST_PERIODS - 1:
        steps = steps[len(steps) % WEEK :]
    return ArmTotals.of(counts, steps) if any(counts[step].matches for step in steps) else None


def weekdays_of(steps: Sequence[int]) -> complex:
    return sum(cmath.rect(1, math.tau * step / WEEK) for step in steps) / len(steps)


def units_of(design: Design, records: Sequence[Record]) -> list[Unit]:
    """The blocks that are over, were not cut too short, and by whose end anyone had come."""
    units = []
    for market, record in enumerate(records):
        past = past_of(record.counts)
        visited = {step for step, counts in record.counts.items() if counts.visitors}
        for block, arm in enumerate(record.arms):
            steps = [step for step in design.counted(block) if step in record.counts]
            is_over = record.ended or len(steps) == len(design.counted(block))
            has_begun = steps and visited and min(visited) <= steps[-1]
            if is_over and has_begun and design.is_long_enough(len(steps)):
                totals = ArmTotals.of(record.counts, steps)
                is_deserted = visited.isdisjoint(steps)
                units.append(
                    Unit(market, block, arm, totals, past, weekdays_of(steps), is_deserted)
                )
    return units


def rows_of(units: Sequence[Unit], measure: Measure) -> list[Row]:
    rows = []
    for unit in units:
        if measured := measure(unit.totals):
            before = measure(unit.past) if unit.past else None
            past = before[0] if before else None
            rows.append(Row(unit.market, unit.block, unit.arm, *measured, past, unit.weekdays))
    return rows


def total_contrast(units: Sequence[Unit]) -> Contrast | None:
    """In all the matches of all markets."""
    return contrast(rows_of(units, log_matches), of_total=True)


def rate_contrast(units: Sequence[Unit]) -> Contrast | None:
    """In a typical market's matches for each active user."""
    return contrast(rows_of(visited_units(units), log_match_rate))


def visited_units(units: Sequence[Unit]) -> list[Unit]:
    return [unit for unit in units if not unit.is_deserted]


def as_gain(log_ratio: float) -> float:
    return math.expm1(min(log_ratio, _MOST_LOG_GAIN))

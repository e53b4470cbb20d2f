"""Where a chart's marks go. `templates/charts.html` draws them as SVG, which needs no script.

Places are percentages of the plot's width and height, from its top left corner. So a chart fills
any width while its text keeps its size.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple, Self
from zoneinfo import ZoneInfo

from app.console.market_view import Period
from requite.likes.report import Measures

_MOST_STEPS = 5  # of an axis of values
_MOST_DATES = 4  # as many as fit on a phone
_COUNT, _SHARE = ",.0f", ".0%"


@dataclass(frozen=True)
class Axis:
    """From a round number to a round number, in round steps, and always including 0."""

    ticks: list[float]

    @classmethod
    def covering(cls, values: Sequence[float], least_step: float) -> Self:
        low, high = min([0, *values]), max([0, *values])
        rough = max((high - low) / _MOST_STEPS, least_step)
        power = 10 ** math.floor(math.log10(rough))
        step = next(power * digit for digit in (1, 2, 5, 10) if power * digit >= rough)
        first = math.floor(low / step)
        last = max(math.ceil(high / step), first + 1)
        return cls([step * count for count in range(first, last + 1)])

    def place(self, value: float) -> float:
        return round(100 * (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0]), 2)


class Point(NamedTuple):
    x: float
    y: float


@dataclass(frozen=True)
class Column:
    """One place along the chart, with what hovering there shows."""

    x: float
    left: float
    right: float
    heading: str
    values: list[str]  # one for each series


@dataclass(frozen=True)
class Chart:
    title: str
    note: str
    series: dict[str, list[Point | None]]
    columns: list[Column]
    x_ticks: dict[float, tuple[str, str]]  # two lines of text
    y_ticks: dict[float, str]
    switches: dict[float, str] = field(default_factory=dict)  # where a new policy began


def columns_at(xs: list[float], headings: list[str], values: list[list[str]]) -> list[Column]:
    edges = [0, *((a + b) / 2 for a, b in pairwise(xs)), 100]
    return list(map(Column, xs, edges, edges[1:], headings, values))


def _short(tick: float, form: str) -> str:
    """Such as 1.5M, where all the digits would not fit beside the chart."""
    if tick >= 10**6:
        return f"{tick / 10**6:g}M"
    return f"{tick / 1000:g}k" if tick >= 10**4 else format(tick, form)


def _by_period(
    periods: Sequence[Period],
    zone: ZoneInfo,
    title: str,
    note: str,
    form: str,
    series: Mapping[str, Callable[[Period], float | None]],
) -> Chart:
    values = {label: [value(period) for period in periods] for label, value in series.items()}
    known = [value for line in values.values() for value in line if value is not None]
    axis = Axis.covering(known, least_step=0.05 if form == _SHARE else 1)
    xs = [round(100 * (place + 0.5) / len(periods), 2) for place in range(len(periods))]
    days = [period.began.astimezone(zone) for period in periods]
    step = math.ceil(len(periods) / _MOST_DATES)
    dated = range(len(periods) - 1 - step // 2, -1, -step)  # the last keeps clear of the edge
    return Chart(
        title,
        note,
        series={
            label: [
                None if value is None else Point(x, 100 - axis.place(value))
                for x, value in zip(xs, line, strict=True)
            ]
            for label, line in values.items()
        },
        columns=columns_at(
            xs,
            [
                f"{day:%a} {day.day} {day:%b}, period {period.number}"
                for day, period in zip(days, periods, strict=True)
            ],
            [
                ["–" if value is None else format(value, form) for value in column]
                for column in zip(*values.values(), strict=True)
            ],
        ),
        x_ticks={
            xs[at]: (f"{days[at].day} {days[at]:%b}", f"period {periods[at].number}")
            for at in reversed(dated)
        },
        y_ticks={100 - axis.place(tick): _short(tick, form) for tick in axis.ticks},
        switches={
            round(100 * place / len(periods), 2): after.policy.name
            for place, (before, after) in enumerate(pairwise(periods), 1)
            if before.policy != after.policy
        },
    )


def of_periods(periods: Sequence[Period], timezone: str) -> list[Chart]:
    def chart(
        title: str, note: str, form: str, **series: Callable[[Period], float | None]
    ) -> Chart:
        return _by_period(periods, ZoneInfo(timezone), title, note, form, series)

    def summary(name: str) -> Callable[[Period], float | None]:
        return lambda period: period.summary.get(name)

    return [
        chart(
            "Matches",
            "Expected is if everyone swiped their whole batch.",
            _COUNT,
            Made=Period.matches,
            Expected=summary("expected_matches"),
        ),
        chart(
            "Swipes",
            "Of the profiles that were planned.",
            _COUNT,
            Swiped=Period.swipes,
            Planned=summary("shows"),
        ),
        chart(
            "Like rates",
            "An answer is a swipe on someone who liked first.",
            _SHARE,
            Openings=Period.opening_like_rate,
            Answers=Period.answer_like_rate,
        ),
        chart(
            "Backlog", "Likes that waited as the period began.", _COUNT, Likes=summary("backlog")
        ),
        chart(
            "Users with a match",
            "The share of users who have ever had one.",
            _SHARE,
            Users=summary("share_with_match"),
        ),
        chart(
            "Exposure",
            "The share of shows that go to the top tenth.",
            _SHARE,
            Share=summary("top_tenth_exposure"),
        ),
    ]


def of_calibration(fit: Measures, title: str = "Calibration") -> Chart:
    bins = fit.calibration
    axis = Axis.covering([1], least_step=0.01)
    xs = [axis.place(part.predicted) for part in bins]
    return Chart(
        title,
        "Held-out swipes, grouped by the model's chance. The closer the lines, the better.",
        series={
            "Liked": [Point(axis.place(b.predicted), 100 - axis.place(b.observed)) for b in bins],
            "Predicted": [Point(x, 100 - x) for x in xs],
        },
        columns=columns_at(
            xs,
            [f"{part.count:,} swipe{'s' * (part.count > 1)}" for part in bins],
            [[format(part.observed, _SHARE), format(part.predicted, _SHARE)] for part in bins],
        ),
        x_ticks={axis.place(tick): (format(tick, _SHARE), "") for tick in axis.ticks},
        y_ticks={100 - axis.place(tick): format(tick, _SHARE) for tick in axis.ticks},
    )

"""The plots of a market's outcomes, and its groups' figures as a table and as CSV."""

import csv
import io
from collections.abc import Sequence
from itertools import accumulate
from typing import NamedTuple

from app.console.charts import Chart, Point, columns_at
from requite.files.escape import escape
from requite.outcomes.figures import GroupOutcomes

MOST_GROUPS = 24  # on a page. An attribute such as a town may make thousands.
_SHARE, _MEAN = ".0%", ",.1f"


class Figure(NamedTuple):
    heading: str
    form: str


# By their names in `GroupOutcomes`.
FIGURES = {
    "active_users": Figure("Active users", ",.0f"),
    "share_came": Figure("Came", _SHARE),
    "share_shown": Figure("Were shown", _SHARE),
    "share_with_match": Figure("Made a match", _SHARE),
    "shows": Figure("Times shown", _MEAN),
    "likes_sent": Figure("Likes sent", _MEAN),
    "likes_received": Figure("Likes received", _MEAN),
    "share_read": Figure("Batch read", _SHARE),
    "periods_to_first_match": Figure("Periods to a first match", _MEAN),
    "share_came_back": Figure("Came back", _SHARE),
    "top_tenth_exposure": Figure("Shows of the top tenth", _SHARE),
    "gini": Figure("Gini of shows", ".2f"),
}


class Bar(NamedTuple):
    length: float  # a percentage of the plot's width
    text: str


class Bars(NamedTuple):
    title: str
    note: str
    series: list[str]
    rows: list[tuple[str, list[Bar]]]  # each group's name, and a bar for each series


def largest(groups: Sequence[GroupOutcomes]) -> list[GroupOutcomes]:
    """As many as fit a page, in their own order."""
    by_size = sorted(range(len(groups)), key=lambda place: -groups[place].active_users)
    return [groups[place] for place in sorted(by_size[:MOST_GROUPS])]


def of_groups(groups: Sequence[GroupOutcomes]) -> list[Bars]:
    def bars(title: str, note: str, *names: str) -> Bars:
        values = [[getattr(group, name) for name in names] for group in groups]
        form = FIGURES[names[0]].form
        full = 1 if form == _SHARE else max(value or 0 for row in values for value in row) or 1

        def bar(value: float | None) -> Bar:
            if value is None:
                return Bar(0, "–")
            return Bar(round(100 * value / full, 2), format(value, form))

        rows = [(one.group, list(map(bar, row))) for one, row in zip(groups, values, strict=True)]
        return Bars(title, note, [FIGURES[name].heading for name in names], rows)

    return [
        bars("Shown", "The share who were in a fetched batch.", "share_shown"),
        bars("Matched", "The share who made a match.", "share_with_match"),
        bars("Likes", "For each active user, on average.", "likes_sent", "likes_received"),
        bars("How deep they read", "The share of a fetched batch that is swiped.", "share_read"),
        bars(
            "Time to a first match",
            "Median periods, for those who got theirs lately.",
            "periods_to_first_match",
        ),
        bars("Coming back", "Of those who came in the week before.", "share_came_back"),
    ]


def of_inequality(shows_by_tenth: Sequence[float]) -> Chart:
    """A Lorenz curve."""
    xs, shares = [10.0 * tenths for tenths in range(11)], [0, *accumulate(shows_by_tenth)]
    ticks = (0.0, 25.0, 50.0, 75.0, 100.0)
    return Chart(
        "How unequal the shows are",
        "The share of all shows that went to the least shown users. The lower, the more unequal.",
        series={
            "Shows": [Point(x, round(100 - 100 * y, 2)) for x, y in zip(xs, shares, strict=True)],
            "If equal": [Point(x, 100 - x) for x in xs],
        },
        columns=columns_at(
            xs,
            [f"The least shown {x:.0f}%" for x in xs],
            [[format(y, _SHARE), f"{x:.0f}%"] for x, y in zip(xs, shares, strict=True)],
        ),
        x_ticks={tick: (f"{tick:.0f}%", "of users" if tick == 50 else "") for tick in ticks},
        y_ticks={100 - tick: f"{tick:.0f}%" for tick in ticks},
    )


def as_csv(groups: Sequence[GroupOutcomes]) -> str:
    """A group's name is users' text, which a spreadsheet must not take for a formula."""
    text = io.StringIO()
    writer = csv.DictWriter(text, list(GroupOutcomes.model_fields))
    writer.writeheader()
    writer.writerows(one.model_dump() | {"group": escape(one.group)} for one in groups)
    return text.getvalue()

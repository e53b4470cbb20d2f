"""A study's figures, as SVG images in data: URLs. An image cannot run users' text as markup."""

import base64
import io
import textwrap
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, PercentFormatter, StrMethodFormatter

from requite.policies.registry import BUILT_IN
from requite.simulation.period import ANSWER, OPENING
from requite.simulation.study.design import LIVE_POLICIES, USUAL_POLICIES
from requite.simulation.study.results import ConditionRuns, PolicyRuns

Subject = TypeVar("Subject")

_LETTERS_OF_A_KEY = 7  # the room that a legend's sample of a line takes
_LINE_HEIGHT = 0.2  # inches
_MAX_GENDERS = 3
_FEWEST_FOR_A_RATE = 10  # evaluations
_INK, _MUTED = "#221d26", "#6b6570"
_PALETTE = (
    *("#b4235a", "#e08a1e", "#7d5ba6", "#2f8fb0", "#4c9a5f", "#7b7f8c", "#1f4e79"),
    *("#d57fb1", "#a0622d", "#9aa121", "#35b8a5", "#c9b28a", "#494949", "#5b8def"),
)
_COLOURS = dict(
    zip(dict.fromkeys([*USUAL_POLICIES, *LIVE_POLICIES, *BUILT_IN]), _PALETTE, strict=True)
)
_OWN_COLOURS = ("#0b7285", "#862e9c", "#5c940d", "#c92a2a", "#343a40")  # for a team's own policies
_THOUSANDS = "{x:,.0f}"
_STYLE: Any = {
    "svg.fonttype": "none",
    "svg.hashsalt": "requite",
    "text.parse_math": False,
    "text.color": _INK,
    "font.family": "sans-serif",
    "font.sans-serif": ["Helvetica", "Arial", "Liberation Sans", "DejaVu Sans"],
    "font.size": 9.5,
    "figure.constrained_layout.use": True,
    "figure.constrained_layout.hspace": 0.08,
    "figure.constrained_layout.wspace": 0.05,
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.spines.left": False,
    "axes.edgecolor": "#cfc9d1",
    "axes.labelcolor": _MUTED,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "grid.color": "#ece8ed",
    "xtick.color": _MUTED,
    "ytick.color": _MUTED,
    "xtick.major.size": 0,
    "ytick.major.size": 0,
    "lines.markersize": 3.5,
    "legend.frameon": False,
}


class _Paper(NamedTuple):
    """The room that a figure has. Shrinking a wide one would leave its text too small to read."""

    width: float  # in inches
    panels: int  # side by side
    letters: int  # in a line of text


_LAPTOP, _PHONE = _Paper(9.0, 2, 140), _Paper(3.9, 1, 46)


class Images(NamedTuple):
    laptop: str
    phone: str


def _images(draw: Callable[[_Paper, Subject], Figure]) -> Callable[[Subject], Images]:
    def image(paper: _Paper, subject: Subject) -> str:
        svg = io.BytesIO()
        with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
            # The browser draws the text, with fonts that Matplotlib need not have.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            draw(paper, subject).savefig(svg, format="svg", metadata={"Date": None})
        return f"data:image/svg+xml;base64,{base64.b64encode(svg.getvalue()).decode()}"

    return lambda subject: Images(image(_LAPTOP, subject), image(_PHONE, subject))


def _colour(result: PolicyRuns) -> str:
    name = result.policy.name
    return _COLOURS.get(name, _OWN_COLOURS[sum(name.encode()) % len(_OWN_COLOURS)])


def _counted(comparison: ConditionRuns) -> str:
    return "live matches" if comparison.condition.scenario.live else "matches"


def _title(paper: _Paper, axes: Axes, text: str) -> None:
    shortened = text if len(text) <= 44 else f"{text[:20]}…{text[-22:]}"
    axes.set_title(textwrap.fill(shortened, paper.letters // 2))


def _legend(paper: _Paper, figure: Figure, axes: Axes) -> None:
    handles, labels = axes.get_legend_handles_labels()
    columns = max(paper.letters // (max(map(len, labels)) + _LETTERS_OF_A_KEY), 1)
    figure.set_figheight(figure.get_figheight() + _LINE_HEIGHT * ((len(labels) - 1) // columns))
    figure.legend(handles, labels, loc="outside upper center", ncols=columns)


def _bars(axes: Axes, comparison: ConditionRuns, reach: float, places: int) -> None:
    results = comparison.results
    for place, result in enumerate(results):
        mean, spread = result.matches.mean, result.deviation
        axes.barh(place, mean, 0.68, xerr=spread, color=_colour(result), ecolor=_INK)
        inside = mean > 0.25 * reach
        at = 0.015 * reach + (0 if inside else mean + (spread or 0))
        axes.text(at, place, f"{mean:,.0f}", va="center", color="white" if inside else _INK)
    if comparison.bound is not None:
        axes.axvline(comparison.bound, color=_MUTED, linestyle=(0, (4, 3)), linewidth=1)
        label, at = f"upper bound {comparison.bound:,.0f}", comparison.bound - 0.012 * reach
        axes.text(at, -0.75, label, ha="right", va="center", color=_MUTED, size=8.5)
    labels = [result.label.replace(" (", "\n(") for result in results]
    axes.set_yticks(range(len(results)), labels, color=_INK)
    axes.set(xlim=(0, reach), ylim=(places - 0.4, -1.1))
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True))
    axes.xaxis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    axes.grid(False, axis="y")


@_images
def matches(paper: _Paper, comparisons: Sequence[ConditionRuns]) -> Figure:
    """A panel of bars for each comparison, all on one scale."""
    columns = min(len(comparisons), paper.panels)
    rows = -(-len(comparisons) // columns)
    tallest = max(len(comparison.results) for comparison in comparisons)
    figure = Figure(figsize=(paper.width, rows * (0.85 + 0.29 * tallest)))
    highs = [max(result.totals) for comparison in comparisons for result in comparison.results]
    reach = 1.04 * max(1, *highs, *(comparison.bound or 0 for comparison in comparisons))
    for place, comparison in enumerate(comparisons, 1):
        axes = figure.add_subplot(rows, columns, place)
        _bars(axes, comparison, reach, tallest)
        _title(paper, axes, comparison.condition.label)
    return figure


def _line(axes: Axes, result: PolicyRuns, values: Any) -> None:
    style = "o-" if len(values) <= 15 else "-"
    axes.plot(np.arange(len(values)) + 1, values, style, color=_colour(result), label=result.label)
    axes.set_xlim(0.5, len(values) + 0.5)
    axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


@_images
def matches_by_period(paper: _Paper, comparison: ConditionRuns) -> Figure:
    figure = Figure(figsize=(paper.width, 3.2))
    axes = figure.subplots()
    for result in comparison.results:
        _line(axes, result, result.by_period("live_matches"))
    if warm_up := comparison.condition.scenario.warm_up:
        axes.axvspan(0.5, warm_up + 0.5, color="#f3f0f4", zorder=0)
        place = axes.get_xaxis_transform()
        axes.text(warm_up + 0.3, 0.04, "warm-up", ha="right", color=_MUTED, transform=place)
    axes.set(xlabel="period", ylabel=_counted(comparison), ylim=(0, None))
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.yaxis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    _legend(paper, figure, axes)
    return figure


@_images
def like_rates(paper: _Paper, comparison: ConditionRuns) -> Figure:
    """For the genders that evaluate most."""
    first = comparison.results[0]
    busiest = np.argsort(-first.by_period("evaluations").sum(axis=(0, 2)))[:_MAX_GENDERS]
    rows = 2 * len(busiest) // paper.panels
    figure = Figure(figsize=(paper.width, 0.6 + 2.1 * rows))
    grid = figure.subplots(rows, paper.panels, sharex=True, sharey=True, squeeze=False)
    for row, gender in zip(grid.reshape(-1, 2), sorted(busiest), strict=True):
        for axes, kind, name in zip(row, (OPENING, ANSWER), ("openings", "backlog"), strict=True):
            for result in comparison.results:
                seen = result.by_period("evaluations") * len(result.runs)
                rates = np.where(seen < _FEWEST_FOR_A_RATE, np.nan, result.like_rates())
                _line(axes, result, rates[:, gender, kind])
            _title(paper, axes, f"{first.runs[0].genders[gender]}: {name}")
            axes.set_ylim(0, 1.03)
            axes.yaxis.set_major_formatter(PercentFormatter(1))
    for axes in grid[-1]:
        axes.set_xlabel("period")
    _legend(paper, figure, grid[0, 0])
    return figure


@_images
def sensitivity(paper: _Paper, comparisons: Sequence[ConditionRuns]) -> Figure:
    figure = Figure(figsize=(paper.width, 3.2))
    axes = figure.subplots()
    multipliers = [comparison.condition.multiplier for comparison in comparisons]
    for results in zip(*(comparison.results for comparison in comparisons), strict=True):
        means = [result.matches.mean for result in results]
        spreads = [result.deviation or 0 for result in results] if results[0].runs[1:] else None
        look: Any = {"fmt": "o-", "color": _colour(results[0]), "label": results[0].label}
        axes.errorbar(multipliers, means, spreads, **look)
    axes.set(
        xlabel="multiplier ψ of the history effect", ylabel=_counted(comparisons[0]), ylim=(0, None)
    )
    axes.set_xticks(multipliers, [f"{multiplier:g}" for multiplier in multipliers])
    axes.yaxis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    _legend(paper, figure, axes)
    return figure


@_images
def fairness(paper: _Paper, comparison: ConditionRuns) -> Figure:
    figure = Figure(figsize=(paper.width, 3.4))
    axes = figure.subplots()
    curve = []
    for result in comparison.results:
        point = result.share_matched.mean, result.matches.mean
        level = result.policy.options.get("fairness")
        label = result.label if level is None else f"fairness {level:g}"
        axes.plot(*point, "o", color=_colour(result), markersize=7)
        axes.annotate(label, point, (7, 6), textcoords="offset points", color=_colour(result))
        curve += [] if level is None else [point]
    axes.plot(*zip(*curve, strict=True), color=_colour(comparison.results[-1]), linewidth=1.2)
    axes.margins(0.18)
    axes.yaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.set(xlabel="users with at least one match", ylabel=_counted(comparison))
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=1))
    axes.yaxis.set_major_formatter(StrMethodFormatter(_THOUSANDS))
    return figure

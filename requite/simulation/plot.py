"""The plot of `Results`: a row for each policy, with its mean and interval."""

import textwrap
from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from requite.simulation.statistics import Interval

_PLAIN, _BETTER, _WORSE = "#6b6570", "#2e7d46", "#b4235a"
_LABEL_LETTERS = 70  # in a line

Rows = Sequence[tuple[str, Interval]]


def draw_matches(rows: Rows, label: str, axes: Axes | None) -> Axes:
    axes = _frame(rows, label, axes)
    for place, (_, matches) in enumerate(rows):
        _mark(axes, place, matches, matches.text(",.1f"), _PLAIN)
    return axes


def draw_gains(rows: Rows, label: str, axes: Axes | None) -> Axes:
    """The first row is the baseline. A gain is coloured if its interval is clear of zero."""
    axes = _frame(rows, label, axes)
    _mark(axes, 0, Interval(0, None), "baseline", _PLAIN)
    for place, (_, gain) in enumerate(rows[1:], 1):
        colour = _BETTER if gain.mean > 0 else _WORSE
        _mark(axes, place, gain, gain.text("+.1%"), colour if gain.excludes_zero else _PLAIN)
    axes.xaxis.set_major_formatter(PercentFormatter(1))
    return axes


def _frame(rows: Rows, label: str, axes: Axes | None) -> Axes:
    if axes is None:
        from matplotlib import pyplot  # which chooses a backend, so only when it is needed

        _, axes = pyplot.subplots(figsize=(7, 1 + 0.55 * len(rows)), layout="constrained")
    # Names are the user's text, in which a $ must not begin a formula.
    axes.set_yticks(range(len(rows)), [name for name, _ in rows], parse_math=False)
    axes.set_xlabel(textwrap.fill(label, _LABEL_LETTERS), parse_math=False)
    axes.set_ylim(len(rows) - 0.5, -0.7)
    axes.axvline(0, color=_PLAIN, linewidth=0.8, alpha=0.5)
    axes.margins(x=0.14)  # room for the figures
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(axis="y", length=0)
    return axes


def _mark(axes: Axes, place: int, interval: Interval, text: str, colour: str) -> None:
    axes.plot([interval.low, interval.high], [place, place], color=colour, linewidth=2)
    axes.plot(interval.mean, place, "o", color=colour)
    axes.annotate(
        text,
        (interval.mean, place),
        (0, 8),
        textcoords="offset points",
        ha="center",
        color=colour,
        bbox={"facecolor": axes.get_facecolor(), "linewidth": 0, "pad": 1},
    )

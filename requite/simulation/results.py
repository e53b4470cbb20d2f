"""The results of simulating several policies on one market."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from html import escape
from statistics import fmean
from typing import TYPE_CHECKING, Any

from requite.errors import InvalidInput, RequiteError
from requite.market.display import TextRows, as_html, as_text
from requite.simulation.calibration import PresenceBin, calibration_rows
from requite.simulation.run import SimulatedRun
from requite.simulation.statistics import Interval
from requite.simulation.verdict import Candidate, verdict_on

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_CALIBRATION = "How well the attendance model knew who was still there:"
_LINE_WIDTH = 100


@dataclass(frozen=True)
class Result:
    """One policy's results. Each list has one entry a run, and totals leave out the warm-up.

    >>> import requite
    >>> market = requite.Market()
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.add_potentials([{"user_a": "ann", "user_b": "bea", "a_likes_b": 1, "b_likes_a": 1}])
    >>> result = requite.simulate(market, ["greedy"], periods=2, runs=3)["greedy"]
    >>> result.matches, result.matches_by_period[0]
    ([1, 1, 1], [1, 0])
    """

    policy: str
    matches: list[int]
    expected_matches: list[float]  # the match chances of all that was seen: less noisy
    share_matched: list[float]  # of the users, those who got a match
    matches_by_period: list[list[int]]  # with the warm-up
    # In a live market, matches between two people who are both still there. Elsewhere, all are.
    live_matches: list[int]
    expected_live_matches: list[float]
    share_shown_leavers: list[float]  # of the profiles seen, those of people who had left

    def _repr_html_(self) -> str:
        return Results([self], live=any(self.share_shown_leavers))._repr_html_()


def result_of(policy: str, runs: Sequence[SimulatedRun]) -> Result:
    return Result(
        policy=policy,
        matches=[run.matches for run in runs],
        expected_matches=[run.expected_matches for run in runs],
        share_matched=[run.share_matched for run in runs],
        matches_by_period=[[period.matches for period in run.periods] for run in runs],
        live_matches=[run.live_matches for run in runs],
        expected_live_matches=[run.expected_live_matches for run in runs],
        share_shown_leavers=[run.share_shown_leavers for run in runs],
    )


def _gain(result: Result, baseline: Result) -> Interval | None:
    return Interval.of_gain(result.live_matches, baseline.live_matches)


class Results(Mapping[str, Result]):
    """What `simulate` returns: each policy's `Result` by its name.

    It shows as a table with a verdict, in a terminal or a notebook.

    >>> import requite
    >>> market = requite.Market()
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.add_potentials([{"user_a": "ann", "user_b": "bea", "a_likes_b": 1, "b_likes_a": 1}])
    >>> results = requite.simulate(market, ["greedy", "random"], runs=2)
    >>> results
    policy    matches  expected  users matched  against greedy
    greedy  1.0 ± 0.0       1.0         100.0%
    random  1.0 ± 0.0       1.0         100.0%    +0.0% ± 0.0%
    Means of 2 runs on common draws, with 95% intervals.
    <BLANKLINE>
    The comparison cannot tell greedy from random: they tie in every run.
    >>> results.gains()
    [{'policy': 'random', 'against': 'greedy', 'gain': 0.0, 'low': 0.0, 'high': 0.0}]
    >>> results.to_dicts()[-1]["policy"]
    'random'
    """

    def __init__(
        self,
        results: Sequence[Result],
        calibration: Sequence[PresenceBin] = (),
        *,
        live: bool = False,
    ) -> None:
        self._results, self._calibration = list(results), list(calibration)
        self._is_live, self._counted = live, "live matches" if live else "matches"

    @property
    def attendance_calibration(self) -> list[dict[str, Any]]:
        """In a live market: users by their chance of still being here, and how many were."""
        return list(map(asdict, self._calibration))

    def __getitem__(self, policy: str) -> Result:
        return {result.policy: result for result in self._results}[policy]

    def __iter__(self) -> Iterator[str]:
        return (result.policy for result in self._results)

    def __len__(self) -> int:
        return len(self._results)

    @property
    def verdict(self) -> str:
        """In words, whether the best policy beats each of the others. Empty if it is alone."""
        return " ".join(self._sentences())

    def gains(self, against: str | None = None) -> list[dict[str, Any]]:
        """A row for each other policy: its `gain` in matches over that one, or over the first.

        0.1 is 10%. `low` and `high` are the 95% interval, from the differences run by run. They
        are None after a single run, and so is the gain over a policy that made no match.
        """
        baseline, rows = self._baseline(against), []
        for result in self._results:
            if result is not baseline:
                row: dict[str, Any] = {"policy": result.policy, "against": baseline.policy}
                gain = _gain(result, baseline)
                low, high = (None, None)
                if gain and gain.margin is not None:
                    low, high = gain.low, gain.high
                rows.append(row | {"gain": gain and gain.mean, "low": low, "high": high})
        return rows

    def plot(self, against: str | None = None, *, ax: "Axes | None" = None) -> "Axes":
        """Draw the `gains` with Matplotlib, or the matches if there is nothing to gain over.

        As in pandas, it draws on `ax` or else in a new pyplot figure, and returns the axes. To keep
        it, call `results.plot().figure.savefig("gains.png")`.
        """
        from requite.simulation import plot  # Matplotlib is slow to load

        baseline = self._baseline(against)
        ordered = sorted(self._results, key=lambda result: result is not baseline)
        runs = len(baseline.matches)
        basis = f"95% intervals from {runs} runs" if runs > 1 else "one run"
        gains = [(one.policy, gain) for one in ordered if (gain := _gain(one, baseline))]
        if len(gains) > 1:
            label = f"gain in {self._counted} over {baseline.policy} ({basis})"
            return plot.draw_gains(gains, label, ax)
        matches = [(one.policy, Interval.of_mean(one.live_matches)) for one in ordered]
        return plot.draw_matches(matches, f"{self._counted} ({basis})", ax)

    def to_dicts(self) -> list[dict[str, Any]]:
        """A row for each policy and run, as `polars.DataFrame` takes them."""
        measures: tuple[str, ...] = ("matches", "expected_matches", "share_matched")
        if self._is_live:
            measures += ("live_matches", "expected_live_matches", "share_shown_leavers")
        return [
            {"policy": result.policy, "run": run}
            | {measure: getattr(result, measure)[run] for measure in measures}
            for result in self._results
            for run in range(len(result.matches))
        ]

    def to_pandas(self) -> Any:
        """The rows of `to_dicts`, as a pandas DataFrame."""
        try:
            import pandas
        except ImportError as error:
            raise RequiteError("to_pandas needs pandas: install it, or use to_dicts") from error
        return pandas.DataFrame(self.to_dicts())

    def _baseline(self, against: str | None) -> Result:
        if against is None:
            return self._results[0]
        if against not in self:
            cause = f"{against!r} was not simulated: choose among {', '.join(self)}"
            raise InvalidInput(f"against: {cause}", field="against")
        return self[against]

    def _sentences(self) -> list[str]:
        return verdict_on(
            [Candidate(one.policy, one.live_matches, must_be_named=True) for one in self._results]
        )

    def _rows(self) -> TextRows:
        first = self._results[0]

        def row(result: Result) -> dict[str, str]:
            cells = {
                "policy": result.policy,
                self._counted: Interval.of_mean(result.live_matches).text(",.1f"),
                "expected": f"{fmean(result.expected_live_matches):,.1f}",
                "users matched": f"{fmean(result.share_matched):.1%}",
            }
            if self._is_live:
                cells["shows of leavers"] = f"{fmean(result.share_shown_leavers):.1%}"
            if len(self._results) > 1:
                gain = None if result is first else _gain(result, first)
                cells[f"against {first.policy}"] = gain.text("+.1%") if gain else ""
            return cells

        return [row(result) for result in self._results]

    def _caption(self) -> str:
        runs = len(self._results[0].matches)
        if runs == 1:
            return ""
        caption = f"Means of {runs} runs on common draws, with 95% intervals."
        if len(self) > 2:  # see `joint_gain`
            caption += f" The verdict's are wider: it picks from {len(self)}."
        return caption

    def __repr__(self) -> str:
        def wrapped(sentence: str) -> str:
            return textwrap.fill(sentence, _LINE_WIDTH, break_on_hyphens=False)

        parts = [
            f"{as_text(self._rows())}\n{self._caption()}".rstrip(),
            "\n".join(map(wrapped, self._sentences())),
        ]
        if self._calibration:
            parts.append(f"{_CALIBRATION}\n{as_text(calibration_rows(self._calibration))}")
        return "\n\n".join(filter(None, parts))

    def _repr_html_(self) -> str:
        html = as_html(self._rows(), self._caption())
        html += "".join(f"<p>{escape(sentence)}</p>" for sentence in self._sentences())
        if self._calibration:
            table = as_html(calibration_rows(self._calibration))
            html += f"<details><summary>{_CALIBRATION}</summary>{table}</details>"
        # Without these classes, a notebook takes what lies between two $ in names for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore">{html}</div>'

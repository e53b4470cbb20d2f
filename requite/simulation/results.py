"""The results of simulating several policies on one market."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict, dataclass
from statistics import fmean
from typing import Any

from requite.errors import RequiteError
from requite.market.display import TextRows, as_html, as_text
from requite.simulation.calibration import PresenceBin, calibration_rows
from requite.simulation.run import SimulatedRun
from requite.simulation.statistics import Interval

_CALIBRATION = "How well the attendance model knew who was still there:"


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


class Results(Mapping[str, Result]):
    """What `simulate` returns: each policy's `Result` by its name. It shows as a table.

    >>> import requite
    >>> market = requite.Market()
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.add_potentials([{"user_a": "ann", "user_b": "bea", "a_likes_b": 1, "b_likes_a": 1}])
    >>> results = requite.simulate(market, ["greedy", "random"])
    >>> results
    policy  matches  expected  users matched  against greedy
    greedy      1.0       1.0         100.0%
    random      1.0       1.0         100.0%           +0.0%
    >>> results.to_dicts()[1]["policy"]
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
        self._is_live = live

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

    def _rows(self) -> TextRows:
        first = self._results[0]

        def row(result: Result) -> dict[str, str]:
            live = "live " if self._is_live else ""
            cells = {
                "policy": result.policy,
                f"{live}matches": Interval.of_mean(result.live_matches).text(",.1f"),
                "expected": f"{fmean(result.expected_live_matches):,.1f}",
                "users matched": f"{fmean(result.share_matched):.1%}",
            }
            if live:
                cells["shows of leavers"] = f"{fmean(result.share_shown_leavers):.1%}"
            if len(self._results) > 1:
                gain = Interval.of_gain(result.live_matches, first.live_matches)
                is_baseline = result is first
                cells[f"against {first.policy}"] = (
                    "" if is_baseline or not gain else gain.text("+.1%")
                )
            return cells

        return [row(result) for result in self._results]

    def _caption(self) -> str:
        runs = len(self._results[0].matches)
        return f"Means of {runs} runs on common draws, with 95% intervals." if runs > 1 else ""

    def __repr__(self) -> str:
        text = f"{as_text(self._rows())}\n{self._caption()}".rstrip()
        if self._calibration:
            text += f"\n\n{_CALIBRATION}\n{as_text(calibration_rows(self._calibration))}"
        return text

    def _repr_html_(self) -> str:
        html = as_html(self._rows(), self._caption())
        if self._calibration:
            html += as_html(calibration_rows(self._calibration), _CALIBRATION)
        return html

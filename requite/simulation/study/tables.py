"""A study's results as CSV files.

`summary` has a row for each condition and policy. Where its `live` is true, `matches` are the live
ones and `all_matches` has all. `runs` has each run's totals, `periods` the mean matches in each
period, and `like_rates` the rates for openings and answers, by period and gender.
"""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from requite.files.escape import escape
from requite.files.writer import write_csv
from requite.simulation.study.results import ConditionRuns, PolicyRuns

Row = dict[str, Any]


def _summary(comparison: ConditionRuns, result: PolicyRuns) -> Iterator[Row]:
    gain = comparison.gain(result)
    yield {
        "runs": len(result.runs),
        "matches": result.matches.mean,
        "matches_sd": result.deviation,
        "matches_ci95": result.matches.margin,
        "upper_bound": comparison.bound,
        "baseline": comparison.results[0].label,
        "gain": gain and gain.mean,
        "gain_ci95": gain and gain.margin,
        "share_matched": result.share_matched.mean,
        "seconds_per_plan": result.seconds_per_plan,
        "live": comparison.condition.scenario.live,
        "all_matches": result.all_matches.mean,
        "share_shown_leavers": result.share_shown_leavers,
    }


def _runs(_: ConditionRuns, result: PolicyRuns) -> Iterator[Row]:
    for number, run in enumerate(result.runs):
        measures = ("matches", "expected_matches", "share_matched", "live_matches")
        yield {"run": number} | {name: getattr(run, name) for name in measures}


def _periods(comparison: ConditionRuns, result: PolicyRuns) -> Iterator[Row]:
    measures = ("matches", "expected_matches", "live_matches")
    for period, means in enumerate(zip(*map(result.by_period, measures), strict=True), 1):
        counted = period > comparison.condition.scenario.warm_up
        yield {"period": period, "counted": counted} | dict(zip(measures, means, strict=True))


def _like_rates(_: ConditionRuns, result: PolicyRuns) -> Iterator[Row]:
    seen, rates = result.by_period("evaluations"), result.like_rates()
    for period, gender, kind in np.argwhere(seen > 0).tolist():
        yield {
            "period": period + 1,
            "gender": result.runs[0].genders[gender],
            "shown_as": ("opening", "backlog")[kind],
            "evaluations": seen[period, gender, kind],
            "like_rate": rates[period, gender, kind],
        }


def _about(comparison: ConditionRuns, result: PolicyRuns) -> Row:
    condition, settings = comparison.condition, comparison.condition.settings
    return {
        "section": condition.section,
        "condition": condition.label,
        "history": settings.history.effect,
        "gamma": settings.history.gamma,
        "psi": condition.multiplier,
        "initiators": settings.initiators,
        "simultaneous": settings.simultaneous,
        "policy": result.label,
    }


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return escape(value)
    return round(float(value), 5) if isinstance(value, float) else value


def write_tables(comparisons: Sequence[ConditionRuns], out: Path) -> None:
    tables = {"summary": _summary, "runs": _runs, "periods": _periods, "like_rates": _like_rates}
    for name, rows_of in tables.items():
        rows = [
            _about(comparison, result) | row
            for comparison in comparisons
            for result in comparison.results
            for row in rows_of(comparison, result)
        ]
        cells = ([_cell(value) for value in row.values()] for row in rows)
        write_csv(out / f"{name}.csv", list(rows[0]) if rows else [], cells)

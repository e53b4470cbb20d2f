"""From the counts of an experiment's markets to its result."""

import math
from collections.abc import Sequence
from statistics import fmean

from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.outlook import outlook_of
from requite.experiments.regression import Contrast, contrast
from requite.experiments.result import Beside, Block, ExperimentResult
from requite.experiments.units import (
    Gain,
    Measure,
    Record,
    Unit,
    as_gain,
    log_active,
    rate_contrast,
    return_rate,
    rows_of,
    share_with_match,
    total_contrast,
    units_of,
    visited_units,
)
from requite.experiments.wording import (
    likely_bias,
    moved_denominator,
    outlook_in_words,
    verdict_of,
    warnings_of,
    why_no_number,
)


def _ends(found: Contrast) -> tuple[float, float, float]:
    return found.difference, *found.ends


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


def _gain(found: Contrast | None, units: Sequence[Unit]) -> Gain | None:
    arms_with_matches = {unit.arm for unit in units if unit.totals.matches}
    if found is None or CONTROL not in arms_with_matches:
        return None
    gain = Gain(*map(as_gain, _ends(found)))
    return gain if TREATMENT in arms_with_matches else gain._replace(effect=-1.0, low=-1.0)


def analyse(design: Design, records: Sequence[Record]) -> ExperimentResult:
    units = units_of(design, records)
    visited = visited_units(units)
    in_total, in_rate = total_contrast(units), rate_contrast(units)
    total, rate = _gain(in_total, units), _gain(in_rate, visited)
    why = (
        "The control made no matches, so no gain over it can be measured."
        if in_rate
        else why_no_number(design, records, visited)
    )
    found = in_total if total else None
    total_effect, total_low, total_high = total or (None, None, None)
    effect, low, high = rate or (None, None, None)
    active = _beside(visited, log_active, in_logs=True)
    outlook = outlook_of(design, records)
    return ExperimentResult(
        total_effect=total_effect,
        total_low=total_low,
        total_high=total_high,
        effect=effect,
        low=low,
        high=high,
        reason=None if rate else why,
        verdict=verdict_of(design, total, rate, len(records)) if total else why,
        detectable_gain=outlook.detectable_gain if outlook else None,
        outlook=outlook_in_words(design, outlook),
        bias=likely_bias(design, found),
        warnings=[*warnings_of(design, records, units, found), *moved_denominator(active)],
        share_with_match=_beside(visited, share_with_match),
        return_rate=_beside(visited, return_rate),
        active_users=active,
        blocks=[
            Block(
                market=records[unit.market].market,
                block=unit.block,
                arm=unit.arm,
                periods=unit.totals.periods,
                matches=unit.totals.matches,
                active_users=unit.totals.active / unit.totals.periods,
            )
            for unit in units
        ],
    )

"""From the counts of an experiment's markets to its result."""

import math
from collections.abc import Sequence
from statistics import fmean

from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.regression import Contrast, contrast
from requite.experiments.result import Beside, Block, Result
from requite.experiments.units import (
    Measure,
    Record,
    Unit,
    as_gain,
    log_active,
    log_match_rate,
    return_rate,
    rows_of,
    share_with_match,
    units_of,
)
from requite.experiments.wording import (
    likely_bias,
    moved_denominator,
    verdict_of,
    warnings_of,
    why_no_number,
)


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


def analyse(design: Design, records: Sequence[Record]) -> Result:
    units = units_of(design, records)
    found = contrast(rows_of(units, log_match_rate))
    arms_with_matches = {unit.arm for unit in units if unit.tally.matches}
    effect = low = high = reason = None
    if found is None:
        verdict = reason = why_no_number(design, records, units)
    elif CONTROL not in arms_with_matches:
        verdict = reason = "The control made no matches, so no gain over it can be measured."
        found = None
    else:
        effect, low, high = map(as_gain, _ends(found))
        if TREATMENT not in arms_with_matches:
            effect = low = -1.0
        verdict = verdict_of(design, effect, low, high)
    active = _beside(units, log_active, in_logs=True)
    return Result(
        effect=effect,
        low=low,
        high=high,
        reason=reason,
        verdict=verdict,
        bias=likely_bias(design, found),
        warnings=[*warnings_of(design, records, units, found), *moved_denominator(active)],
        share_with_match=_beside(units, share_with_match),
        return_rate=_beside(units, return_rate),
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

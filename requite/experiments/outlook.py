"""What gain in all matches an experiment could detect, from its assignment and its markets' pasts.

It needs no simulation, so it is known at the start. The logarithm of a block's matches is taken to
vary by weather² + 1 / matches: the market's own ups and downs, and the luck of counting.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median, variance

from scipy.special import stdtrit

from requite.experiments.design import PAST_PERIODS, Design
from requite.experiments.regression import Contrast, Row, contrast
from requite.experiments.units import Record, as_gain, log_matches, past_of, weekdays_of
from requite.model.clock import WEEK

POWER = 0.8
# Two weeks can look calm by luck, so no market is trusted to be steadier. Our own choice.
_LEAST_WEATHER = 0.04


@dataclass(frozen=True)
class Outlook:
    detectable_gain: float | None  # None if markets without the second arm outweigh the rest
    without_past: int  # how many markets' sizes had to be guessed


def planned_contrast(
    design: Design, assignment: Sequence[Sequence[int]], pasts: Sequence[float | None]
) -> Contrast | None:
    """Of markets that go on as in their `pasts`, in log matches. None with too few blocks."""
    usual = median([past for past in pasts if past is not None] or [0])
    counted = [design.counted(block) for block in range(design.blocks)]
    weekdays = {
        block: weekdays_of(steps)
        for block, steps in enumerate(counted)
        if design.is_long_enough(len(steps))
    }
    rows = [
        Row(market, block, arms[block], usual if past is None else past, 0, past, days)
        for market, (arms, past) in enumerate(zip(assignment, pasts, strict=True))
        for block, days in weekdays.items()
    ]
    return contrast(rows, of_total=True)


def _weather(records: Sequence[Record]) -> float:
    """As a variance: how the markets' growth from week to week differs, beyond luck."""
    growths, lucks = [], []
    for record in records:
        days = [record.counts.get(step) for step in range(-PAST_PERIODS, 0)]
        matches = [day.matches for day in days if day and day.visitors]
        first, second = sum(matches[:WEEK]), sum(matches[WEEK:])
        if len(matches) == PAST_PERIODS and first and second:
            growths.append(math.log(second / first))
            lucks.append(1 / first + 1 / second)
    seen = (variance(growths) - fmean(lucks)) / 2 if len(growths) > 1 else 0
    return max(seen, _LEAST_WEATHER**2)


def outlook_of(design: Design, records: Sequence[Record]) -> Outlook | None:
    """None with too few blocks. A market without a past is taken to be like the others."""
    pasts = [past_of(record.counts) for record in records]
    levels = [log_matches(past)[0] if past else None for past in pasts]
    planned = planned_contrast(design, [record.arms for record in records], levels)
    if planned is None:
        return None
    without_past = pasts.count(None)
    if planned.sure_part <= 0:
        return Outlook(None, without_past)
    # The past that is subtracted between markets has noise of its own, as a block has.
    noise = _weather(records) * (1 if planned.is_switchback else 2)
    if known := [past for past in pasts if past]:
        noise += fmean(past.periods / past.matches for past in known) / len(design.counted(0))
        noise += 0 if planned.is_switchback else fmean(1 / past.matches for past in known)
    # The gain must exceed the margin by enough that luck hides it in only 1 − POWER of experiments.
    errors = stdtrit(planned.freedom, 0.975) / planned.sure_part + stdtrit(planned.freedom, POWER)
    return Outlook(as_gain(errors * math.sqrt(noise * planned.variance_factor)), without_past)

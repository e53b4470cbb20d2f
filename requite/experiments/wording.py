"""What a result says in words: why it has no number, its likely bias, warnings and the verdict."""

from collections.abc import Iterator, Sequence

from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.regression import MIN_BLOCKS_PER_ARM, Contrast, Row, contrast
from requite.experiments.result import Beside
from requite.experiments.units import Record, Unit
from requite.model.clock import WEEK


def too_few_blocks(design: Design, markets: int) -> str | None:
    """Why the design can give no number even if all goes well, if it cannot."""
    rows = [
        Row(market, block, arm, value=0, grain=1)
        for market, arms in enumerate(design.assign(markets))
        for block, arm in enumerate(arms)
        if design.is_long_enough(len(design.counted(block)))
    ]
    if contrast(rows):
        return None
    return (
        f"Too few blocks: this design has {len(rows)} that can count, and each arm needs "
        f"{MIN_BLOCKS_PER_ARM}. It takes more markets, more periods or shorter blocks."
    )


def why_no_number(design: Design, records: Sequence[Record], units: Sequence[Unit]) -> str:
    second = sum(unit.arm for unit in units)
    return too_few_blocks(design, len(records)) or (
        f"Too few blocks: the control has {len(units) - second} and the second arm {second}. Each "
        f"needs at least {MIN_BLOCKS_PER_ARM} that are over and in which someone came."
    )


def likely_bias(design: Design, found: Contrast | None = None) -> str:
    is_switchback = found.is_switchback if found else design.blocks > 1
    if not is_switchback:
        bias = (
            "Whole markets keep one arm, so the arms neither compete for people nor inherit from "
            "each other, and little bias is likely. What there is tends to overstate a gain, as a "
            "new policy starts on the likes and pairs that the old one left."
        )
    else:
        bias = (
            "Switching is likely to overstate the difference between the arms. Each inherits the "
            "other's waiting likes and recent matches, and the better one gets the pairs that the "
            "other left unused. Longer blocks and washouts lessen that."
        )
    if design.washout_periods < WEEK:
        bias += " A washout of under a week makes it worse."
    return f"{bias} A gain that comes slowly, as when people stay longer, is understated."


def warnings_of(
    design: Design, records: Sequence[Record], units: Sequence[Unit], found: Contrast | None
) -> Iterator[str]:
    if found and not all(record.ended for record in records):
        yield (
            "It is still running. The interval holds for one look at the end: stopping when it "
            "looks good finds gains that are not there."
        )
    played = [
        (record.arms[design.block_of(step)], counts)
        for record in records
        for step, counts in record.counts.items()
        if step >= 0
    ]
    for arm, name in ((CONTROL, "the control"), (TREATMENT, "the second arm")):
        if fallbacks := sum(counts.fallback for its, counts in played if its == arm):
            yield (
                f"In {fallbacks} of the periods of {name}, a fallback was published. They count "
                "for that arm, since it would fall back in use too."
            )
    if irregular := sum(counts.irregular for _, counts in played):
        yield (
            f"A missed night or an extra run left {irregular} of the periods far from a day long. "
            "They count like the others, and add noise."
        )
    if cut := [r.market for r in records if r.ended and r.periods_over < design.periods]:
        yield (
            f"It was cut short in {len(cut)} of {len(records)} markets. An unfinished block counts "
            "if at least half of its periods after the washout were over."
        )
    markets = sum(unit.block == 0 for unit in units)
    if found and not found.is_switchback and found.pasts_used < markets:
        some = f"Only {found.pasts_used} of {markets}" if found.pasts_used else "Too few"
        yield (
            f"{some} markets have a past to be compared with, so differences between markets "
            "widen the interval."
        )
    if found and (empty := sum(not unit.tally.matches for unit in units)):
        yield (
            f"No match was made in {empty} of the blocks. Each counts as half a match, so the "
            "effect is rough. Longer blocks would help."
        )


def moved_denominator(active: Beside) -> Iterator[str]:
    if active.low is not None and active.high is not None and active.low * active.high > 0:
        way = "overstates" if active.high < 0 else "understates"
        yield (
            f"The second arm also changed the number of active users, by {active.change:+.1%}. So "
            f"the gain for each of them {way} the gain in all matches."
        )


def verdict_of(design: Design, effect: float, low: float, high: float) -> str:
    control, treatment = (arm.name for arm in design.arms)
    if control == treatment:
        control, treatment = "the control", "the second arm"
    interval = f"95% interval {low:+.1%} to {high:+.1%}"
    if low <= 0 <= high:
        return f"No clear difference between {treatment} and {control}: {effect:+.1%} ({interval})."
    return (
        f"With {treatment} there were {abs(effect):.1%} {'more' if effect > 0 else 'fewer'} "
        f"matches for each active user than with {control} ({interval})."
    )

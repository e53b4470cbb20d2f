"""What a result says in words: its outlook, likely bias, warnings and verdict."""

from collections.abc import Iterator, Sequence

from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.outlook import POWER, Outlook, planned_contrast
from requite.experiments.regression import MIN_BLOCKS_PER_ARM, Contrast
from requite.experiments.result import Beside
from requite.experiments.units import Gain, Record, Unit
from requite.model.clock import WEEK


def too_few_blocks(design: Design, markets: int) -> str | None:
    """Why the design can give no number even if all goes well, if it cannot."""
    if planned_contrast(design, design.assign(markets), [0] * markets):
        return None
    each = sum(design.is_long_enough(len(design.counted(block))) for block in range(design.blocks))
    return (
        f"Too few blocks: this design has {markets * each} that can count, and each arm needs "
        f"{MIN_BLOCKS_PER_ARM}. It takes more markets, more periods or shorter blocks."
    )


def why_no_number(design: Design, records: Sequence[Record], units: Sequence[Unit]) -> str:
    second = sum(unit.arm for unit in units)
    return too_few_blocks(design, len(records)) or (
        f"Too few blocks: the control has {len(units) - second} and the second arm {second}. Each "
        f"needs at least {MIN_BLOCKS_PER_ARM} that are over and in which someone came."
    )


def outlook_in_words(design: Design, outlook: Outlook | None) -> str:
    if outlook is None:
        return "With so few blocks, it could detect no gain."
    if outlook.detectable_gain is None:
        return (
            "It could show no gain in all matches, because most of them are made in markets that "
            "are larger than all those together in which the second arm is measured. A switchback "
            "would try both arms in every market."
        )
    words = (
        f"It could detect a gain in all matches of about {outlook.detectable_gain:.0%}: one that "
        f"large would show in {POWER:.0%} of such experiments. A smaller one may well not show."
    )
    if outlook.without_past:
        words += (
            f" That is a best case, as {outlook.without_past} of its markets made no match in the "
            "two weeks before it."
        )
        if design.blocks == 1:
            words += (
                " With no past to compare with, differences in size can hide a far larger gain."
            )
    return words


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
    return f"{bias} A gain or loss that comes slowly, as when people stay or leave, is understated."


def _changed_settings(records: Sequence[Record]) -> Iterator[str]:
    for name in sorted({name for record in records for name in record.changed_settings}):
        markets = ", ".join(repr(r.market) for r in records if name in r.changed_settings)
        yield (
            f"The setting {name} was changed during the experiment, in {markets}. What that did "
            "to the matches can pass for a difference between the arms."
        )


def warnings_of(
    design: Design, records: Sequence[Record], units: Sequence[Unit], found: Contrast | None
) -> Iterator[str]:
    """`found` is the contrast in all matches."""
    if found and any(
        record.periods_over < design.periods or not record.ended for record in records
    ):
        state = "was stopped early" if all(r.ended for r in records) else "is still running"
        yield (
            f"It {state}. The interval holds for one look at the planned end: stopping when it "
            "looks good finds gains that are not there."
        )
    yield from _changed_settings(records)
    if found and found.unseen_share:
        yield (
            f"The second arm was not measured in the largest markets, which make "
            f"{found.unseen_share:.0%} of all matches. They might go the other way, and the "
            "interval for all matches allows for that."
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
            "widen the intervals, or leave markets out of the one for all matches."
        )
    if found and (empty := sum(not unit.totals.matches for unit in units)):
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


def _interval(gain: Gain) -> str:
    return f"95% interval {gain.low:+.1%} to {gain.high:+.1%}"


def verdict_of(design: Design, total: Gain, rate: Gain | None, markets: int) -> str:
    control, treatment = (arm.name for arm in design.arms)
    if control == treatment:
        control, treatment = "the control", "the second arm"
    if total.low <= 0 <= total.high:
        verdict = (
            f"No clear difference in all matches between {treatment} and {control}: "
            f"{total.effect:+.1%} ({_interval(total)})."
        )
    else:
        way = "more" if total.effect > 0 else "fewer"
        verdict = (
            f"With {treatment} there were {abs(total.effect):.1%} {way} matches in all than with "
            f"{control} ({_interval(total)})."
        )
    if rate is None:
        return verdict
    whose = "each active user" + (" of a typical market" if markets > 1 else "")
    return f"{verdict} For {whose}, the change was {rate.effect:+.1%} ({_interval(rate)})."

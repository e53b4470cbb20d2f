"""Which of several simulated candidates is best, in words.

Python, the command line and the service's comparisons all give this verdict.
"""

from collections.abc import Sequence
from math import comb
from statistics import fmean
from typing import NamedTuple

from requite.simulation.statistics import Interval


class Candidate(NamedTuple):
    label: str
    runs: Sequence[float]  # its matches in each; run n of every candidate met the same draws
    must_be_named: bool  # even if it is neither the first nor the runner-up
    batch_size: int = 0  # where candidates may differ in it


def joint_gain(runs: Sequence[float], rival: Sequence[float], candidates: int) -> Interval | None:
    """The verdict picks its pairs after seeing the counts, so the intervals of all pairs of
    candidates must hold together. Otherwise the luckiest of many equals would be called better."""
    return Interval.of_gain(runs, rival, among=max(comb(candidates, 2), 1))


def verdict_on(candidates: Sequence[Candidate]) -> list[str]:
    """Sentences on the best one: against the first, those that must be named and the runner-up."""
    if len(candidates) < 2:
        return []
    best, runner_up, *_ = sorted(candidates, key=lambda one: -fmean(one.runs))
    if not any(best.runs):
        return [
            "The comparison cannot tell which is better: none of them makes a match in this market."
        ]
    named = [candidates[0], *(one for one in candidates if one.must_be_named), runner_up]
    rivals = list({one.label: one for one in named if one is not best}.values())
    sentences = [_against(best, rival, len(candidates)) for rival in rivals]
    if len(best.runs) == 1:
        sentences.append("One run cannot tell a gain from luck. Ask for more, to get intervals.")
    if any(rival.batch_size < best.batch_size for rival in rivals):
        sentences.append(
            "How deep people would read a longer batch is a guess from today's, which may flatter "
            "a larger K."
        )
    return sentences


def _against(best: Candidate, rival: Candidate, candidates: int) -> str:
    ours, theirs = best.label, rival.label
    gain = joint_gain(best.runs, rival.runs, candidates)
    if gain is None:
        return f"{ours} makes about {fmean(best.runs):,.1f} matches, where {theirs} makes none."
    if best.runs == rival.runs:
        return f"The comparison cannot tell {ours} from {theirs}: they tie in every run."
    if gain.margin is None:
        return f"{ours} made {gain.mean:.1%} more matches than {theirs}."
    if gain.low > 0:
        return (
            f"{ours} is better than {theirs}: it makes {gain.mean:.1%} more matches "
            f"(95% interval: {gain.low:.1%} to {gain.high:.1%})."
        )
    return (
        f"The comparison cannot tell {ours} from {theirs}: the first makes anything from "
        f"{abs(gain.low):.1%} fewer matches to {gain.high:.1%} more (95% interval). More runs "
        "would narrow that."
    )

"""What a comparison finds: each candidate's figures, and the verdict in words.

Candidates are judged on a fair count: the matches made during the forecast, and those that the
likes still waiting at its end would make. The first alone flatters a policy that empties the
backlogs and leaves nothing for tomorrow.
"""

from collections.abc import Sequence
from math import comb
from statistics import fmean
from typing import Any, Self

from pydantic import BaseModel, Field

from requite.simulation.statistics import Interval


class Estimate(BaseModel):
    """A mean over runs, with its 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, interval: Interval) -> Self:
        mean, margin = interval.mean, interval.margin or 0
        return cls(mean=mean, low=mean - margin, high=mean + margin)


class FairCount(BaseModel):
    """`expected_matches`, with `in_backlog` unless the forecast reaches the market's horizon."""

    label: str = Field(description="The policy, its options, and how it varies the market.")
    batch_size: int
    initiators: str | None
    simultaneous: bool
    in_force: bool = Field(description="Whether the market was run like this at the time.")
    runs: list[float] = Field(description="The count in each run.")
    gain: Estimate | None = Field(
        description="Over the baseline, as a share of it. Null if the baseline makes no match."
    )


class PolicyForecast(BaseModel):
    policy: str
    options: dict[str, Any]
    expected_matches: Estimate = Field(description="Between people who are both still there.")
    difference: Estimate = Field(description="From the baseline, paired run by run.")
    in_backlog: Estimate = Field(
        description="Not counted above: the matches that one more period of answers would make."
    )
    fair_count: FairCount | None = Field(None, description="Null if an earlier release made it.")


def gain(runs: Sequence[float], rival: Sequence[float], candidates: int) -> Estimate | None:
    """The verdict picks its pairs after seeing the counts, so the intervals of all pairs of
    candidates must hold together. Otherwise the luckiest of many equals would be called better."""
    interval = Interval.of_gain(runs, rival, among=max(comb(candidates, 2), 1))
    if interval is None:
        return None
    found = Estimate.of(interval)
    return found.model_copy(update={"low": max(found.low, -1)})  # no fewer matches than none


def verdict(results: list[dict[str, Any]] | None) -> list[str]:
    """Sentences on the best candidate: against the baseline, the one in force and the runner-up."""
    forecasts = map(PolicyForecast.model_validate, results or [])
    counts = [forecast.fair_count for forecast in forecasts if forecast.fair_count]
    if len(counts) < 2:
        return []
    best, runner_up, *_ = sorted(counts, key=lambda count: -fmean(count.runs))
    if not any(best.runs):
        return [
            "The comparison cannot tell which is better: none of them makes a match in this market."
        ]
    named = [counts[0], *(count for count in counts if count.in_force), runner_up]
    rivals = list({count.label: count for count in named if count is not best}.values())
    sentences = [_against(best, rival, len(counts)) for rival in rivals]
    if any(rival.batch_size < best.batch_size for rival in rivals):
        sentences.append(
            "How deep people would read a longer batch is a guess from today's, which may flatter "
            "a larger K."
        )
    return sentences


def _against(best: FairCount, rival: FairCount, candidates: int) -> str:
    ours, theirs = best.label, rival.label
    found = gain(best.runs, rival.runs, candidates)
    if found is None:
        return f"{ours} makes about {fmean(best.runs):,.1f} matches, where {theirs} makes none."
    if best.runs == rival.runs:
        return f"The comparison cannot tell {ours} from {theirs}: they tie in every run."
    if found.low > 0:
        return (
            f"{ours} is better than {theirs}: it makes {found.mean:.1%} more matches "
            f"(95% interval: {found.low:.1%} to {found.high:.1%})."
        )
    return (
        f"The comparison cannot tell {ours} from {theirs}: the first makes anything from "
        f"{abs(found.low):.1%} fewer matches to {found.high:.1%} more (95% interval). More runs "
        "would narrow that."
    )

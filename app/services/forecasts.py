"""What a comparison finds: each candidate's figures, and the verdict in words.

Candidates are judged on a fair count: the matches made during the forecast, and those that the
likes still waiting at its end would make. The first alone flatters a policy that empties the
backlogs and leaves nothing for tomorrow.
"""

from typing import Any, Self

from pydantic import BaseModel, Field

from requite.simulation.statistics import Interval
from requite.simulation.verdict import Candidate, verdict_on


class Estimate(BaseModel):
    """A mean over runs, with its 95% interval."""

    mean: float
    low: float
    high: float

    @classmethod
    def of(cls, interval: Interval) -> Self:
        return cls(mean=interval.mean, low=interval.low, high=interval.high)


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


def verdict(results: list[dict[str, Any]] | None) -> list[str]:
    forecasts = map(PolicyForecast.model_validate, results or [])
    counts = [forecast.fair_count for forecast in forecasts if forecast.fair_count]
    return verdict_on([Candidate(c.label, c.runs, c.in_force, c.batch_size) for c in counts])

"""What a study has found."""

from dataclasses import dataclass
from statistics import fmean

import numpy as np

from requite.model.arrays import Floats
from requite.model.settings import PolicyChoice
from requite.simulation.run import SimulatedRun
from requite.simulation.statistics import Interval
from requite.simulation.study.design import Condition, policy_label


@dataclass(frozen=True)
class PolicyRuns:
    """One policy's runs under one condition."""

    policy: PolicyChoice
    runs: list[SimulatedRun]

    @property
    def label(self) -> str:
        return policy_label(self.policy)

    @property
    def totals(self) -> list[int]:
        """Of live matches, which outside a live market all are."""
        return [run.live_matches for run in self.runs]

    @property
    def all_matches(self) -> Interval:
        return Interval.of_mean([run.matches for run in self.runs])

    @property
    def share_shown_leavers(self) -> float:
        return fmean(run.share_shown_leavers for run in self.runs)

    @property
    def matches(self) -> Interval:
        return Interval.of_mean(self.totals)

    @property
    def deviation(self) -> float | None:
        return float(np.std(self.totals, ddof=1)) if len(self.runs) > 1 else None

    @property
    def share_matched(self) -> Interval:
        return Interval.of_mean([run.share_matched for run in self.runs])

    @property
    def seconds_per_plan(self) -> float:
        return float(self.by_period("seconds").mean())

    def by_period(self, measure: str) -> Floats:
        """The mean over the runs of a field of `SimulatedPeriod`, warm-up included."""
        values = [[getattr(period, measure) for period in run.periods] for run in self.runs]
        return np.mean(values, axis=0)

    def like_rates(self) -> Floats:
        """By period, gender and kind of show; NaN where there was no such evaluation."""
        likes, seen = self.by_period("likes"), self.by_period("evaluations")
        return np.divide(likes, seen, out=np.full(likes.shape, np.nan), where=seen > 0)


@dataclass(frozen=True)
class ConditionRuns:
    condition: Condition
    results: list[PolicyRuns]
    bound: float | None
    skipped: dict[str, str]  # each policy that refused the condition, and why

    def gain(self, result: PolicyRuns) -> Interval | None:
        """Over the first policy, which met the same draws."""
        baseline = self.results[0]
        return None if result is baseline else Interval.of_gain(result.totals, baseline.totals)

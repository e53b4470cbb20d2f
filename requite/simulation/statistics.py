"""95% confidence intervals over the runs of a simulation."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Interval:
    mean: float
    margin: float | None  # None after a single run
    least: float = -math.inf  # that the true value could be

    @classmethod
    def of_mean(cls, values: Sequence[float], among: int = 1) -> Self:
        """`among` intervals, each made like this, all hold together at 95% (Bonferroni)."""
        count = len(values)
        if count == 1:
            return cls(float(values[0]), None)
        error = np.std(values, ddof=1) / np.sqrt(count)
        return cls(float(np.mean(values)), float(stdtrit(count - 1, 1 - 0.025 / among) * error))

    @classmethod
    def of_gain(
        cls, values: Sequence[float], baseline: Sequence[float], among: int = 1
    ) -> Self | None:
        """The relative gain over a baseline that met the same draws, from paired differences."""
        scale = np.mean(baseline)
        if not scale:
            return None
        gain = cls.of_mean((np.subtract(values, baseline) / scale).tolist(), among)
        return replace(gain, least=-1)  # no fewer matches than none

    @property
    def low(self) -> float:
        return max(self.mean - (self.margin or 0), self.least)

    @property
    def high(self) -> float:
        return self.mean + (self.margin or 0)

    @property
    def excludes_zero(self) -> bool:
        return self.margin is not None and abs(self.mean) > self.margin

    def text(self, form: str) -> str:
        margin = "" if self.margin is None else f" ± {self.margin:{form.removeprefix('+')}}"
        return f"{self.mean:{form}}{margin}"

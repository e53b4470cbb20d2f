"""95% confidence intervals over the runs of a simulation."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import stdtrit


@dataclass(frozen=True)
class Interval:
    mean: float
    margin: float | None  # None after a single run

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
        return cls.of_mean((np.subtract(values, baseline) / scale).tolist(), among)

    @property
    def excludes_zero(self) -> bool:
        return self.margin is not None and abs(self.mean) > self.margin

    def text(self, form: str) -> str:
        margin = "" if self.margin is None else f" ± {self.margin:{form.removeprefix('+')}}"
        return f"{self.mean:{form}}{margin}"

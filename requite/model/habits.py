"""How each user goes through what the app offers them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from requite.model.arrays import Floats, Ints


@dataclass(frozen=True)
class Habits:
    """One value for each user. `requite.attendance.habits` fits it."""

    starts: Floats  # the chance that they swipe the first profile of a batch that they fetch
    goes_on: Floats  # the chance that, having swiped one, they swipe the next too
    inbox: Floats  # the likes that they answer outside their batch in a visit, if enough wait

    @classmethod
    def of_thorough(cls, count: int) -> Self:
        """The paper's users, who read their whole batch and answer likes only there."""
        return cls(np.ones(count), np.ones(count), np.zeros(count))

    def depth(self, batch_size: Ints) -> Floats:
        """How many profiles of a batch they read, once they have started: 1 + g + g² + …"""
        stops = 1 - self.goes_on
        whole = batch_size.astype(np.float64)
        return np.divide(1 - self.goes_on**batch_size, stops, out=whole, where=stops > 1e-9)

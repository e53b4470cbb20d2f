"""At what hour simulated people come, how deep they read, and whether they use an inbox."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv, gammaincinv, pdtrik

from requite.model.arrays import Bools, Floats, Ints
from requite.model.habits import Habits
from requite.simulation.draws import Draws, Purpose
from requite.simulation.scenario import Scenario

_INBOX_SHAPE = 2  # of the Gamma distribution by which people differ in how many likes they answer


@dataclass(frozen=True)
class Manners:
    """`habits` are the true ones, which no platform ever sees."""

    habits: Habits
    waves: int
    draws: Draws

    @classmethod
    def of(cls, scenario: Scenario, sees_likes: Bools, draws: Draws) -> Self:
        """Those who see their likes already have an inbox too, if the scenario has any."""
        everyone = np.ones(len(sees_likes))
        goes_on = everyone
        if scenario.skim:
            goes_on = betaincinv(*scenario.skim, draws.for_users(Purpose.PATIENCE))
        has_inbox = draws.for_users(Purpose.INBOX) < scenario.inbox
        has_inbox |= sees_likes & (scenario.inbox > 0)
        zeal = gammaincinv(_INBOX_SHAPE, draws.for_users(Purpose.ZEAL)) / _INBOX_SHAPE
        habits = Habits(everyone, goes_on, has_inbox * scenario.inbox_depth * zeal)
        return cls(habits, scenario.waves, draws)

    def wave(self, period: int) -> Ints:
        return (self.draws.for_users(Purpose.HOUR, period) * self.waves).astype(np.int32)

    def reads(self, period: int) -> Floats:
        """How many profiles each would swipe of a batch without an end: a geometric number."""
        starts = self.draws.for_users(Purpose.START, period) < self.habits.starts
        goes_on = np.clip(self.habits.goes_on, 1e-300, 1 - 1e-15)
        more = np.log1p(-self.draws.for_users(Purpose.READ, period)) / np.log(goes_on)
        return starts * (1 + np.floor(more))

    def answers(self, period: int) -> Floats:
        """How many waiting likes each would answer, if enough wait: a Poisson number."""
        has_inbox, counts = self.habits.inbox > 0, np.zeros(len(self.habits.inbox))
        lots = self.draws.for_users(Purpose.ANSWER, period)[has_inbox]
        counts[has_inbox] = np.ceil(pdtrik(lots, self.habits.inbox[has_inbox]))
        return counts

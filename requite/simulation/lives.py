"""When simulated people arrive, log in and leave. No platform ever sees this."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.special import betaincinv

from requite.model.arrays import Bools, Floats, Ints
from requite.model.attendance import Attendance
from requite.simulation.draws import Draws, Purpose
from requite.simulation.scenario import Scenario

# Those who are there at the start have already stayed this many periods. Each period stayed adds
# 1 to the second shape of the Beta distribution of their chance of leaving.
_PERIODS_ALREADY_STAYED = 12


@dataclass(frozen=True)
class Lives:
    """Periods count from 1 at the start of the simulation."""

    first: Ints
    last: Floats  # infinite for those who stay
    login_chance: Floats
    draws: Draws
    leave_silently: bool = False  # or else they say so, and are paused
    come_on_arrival: bool = False

    @classmethod
    def of(cls, scenario: Scenario, draws: Draws) -> Self:
        arrival, market = draws.for_users(Purpose.ARRIVAL), scenario.open_market
        first = np.ones(len(arrival), np.int32)
        if market is None:
            return cls(first, np.full(len(first), np.inf), np.ones(len(first)), draws)
        late = arrival >= market.present
        lateness = (arrival[late] - market.present) / (1 - market.present)
        first[late] = 2 + lateness * (scenario.periods - 1)
        leave_chance = np.full(len(first), 1 / market.mean_stay)
        if market.churn:
            leaves, stays = market.churn
            stays_of = stays + _PERIODS_ALREADY_STAYED * ~late
            leave_chance = betaincinv(leaves, stays_of, draws.for_users(Purpose.CHURN))
        habit = betaincinv(*market.login, draws.for_users(Purpose.HABIT))
        last = first + _more_periods(leave_chance, draws)
        return cls(
            first, last, habit, draws, leave_silently=scenario.live, come_on_arrival=scenario.live
        )

    @classmethod
    def as_fitted(cls, attendance: Attendance, draws: Draws) -> Self:
        """People who are here, come and leave as a market's attendance model says. Nobody joins."""
        is_here = draws.for_users(Purpose.ARRIVAL) < attendance.here_chance
        last = np.where(is_here, 1 + _more_periods(attendance.leave_chance, draws), 0)
        first = np.ones(len(last), np.int32)
        return cls(first, last, attendance.visit_rate, draws, leave_silently=True)

    def present(self, period: int) -> Bools:
        return (self.first <= period) & (period <= self.last)

    def logs_in(self, period: int) -> Bools:
        comes = self.draws.for_users(Purpose.LOGIN, period) < self.login_chance
        return self.present(period) & (comes | ((self.first == period) & self.come_on_arrival))


def _more_periods(leave_chance: Floats, draws: Draws) -> Floats:
    """How many periods each stays after their first: a geometric number."""
    staying = np.clip(1 - leave_chance, 1e-300, 1 - 1e-15)
    return np.floor(np.log1p(-draws.for_users(Purpose.STAY)) / np.log(staying))

"""DH-int for people who grow pickier with each match, and for an app that wants to share them out.

Far from any horizon it is `requite.policies.live` with a premium on each user's matches. In a
market's last week it solves one program over all the periods that are left.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from requite.model.fields import Numeric
from requite.model.plan import Carry, Plan, checked_bound
from requite.model.snapshot import Snapshot
from requite.policies.base import Fill, Policy, Report
from requite.policies.dh_int import DHInt
from requite.policies.paper.outlook import PERIODS_AHEAD, LaterMatches, LaterStage
from requite.policies.paper.outlook_program import forecast_of, outlook_program, with_shows
from requite.policies.paper.programs import answer_prices, shows_now
from requite.policies.paper.solving import prices_to_keep, solve_for
from requite.policies.shared.fill import filled
from requite.solver.program import Solution

# Far from the end, most of the program is a forecast that is never shown and needs no polish.
GAP = 0.01
SWEEPS = 2


class DHPlus(Policy):
    """Like dh-int, but also allows for the later likes that a match costs its two users."""

    name = "dh-plus"

    fill: Fill = True
    fairness: Annotated[
        float,
        Field(ge=0, le=1),
        Field(description="From 0 to 1: gives up matches so that more people get their first."),
        Numeric,
    ] = 0.0

    def picks_at_fetch(self) -> bool:
        return True

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        if snapshot.horizon is None or snapshot.horizon - snapshot.period > PERIODS_AHEAD:
            from requite.policies.live.plan import plan_live  # here, since Numba is slow to load

            return plan_live(
                snapshot, carry, fill=self.fill, fairness=self.fairness, history_cost=True
            )
        if snapshot.is_last_period:
            return DHInt(fill=self.fill).plan(snapshot, carry, report)
        forecast = LaterMatches.of(carry, snapshot.user_count)
        if np.isnan(forecast.matches).all():  # a first plan is made for the sake of its forecast
            first = self._plan(snapshot, carry)
            if report:
                report(first)
            # Not its prices, which the forecast will move further than a cold start has to go.
            carry = Carry(users=vars(LaterMatches.of(first.carry, snapshot.user_count)))
        return self._plan(snapshot, carry, report)

    def _plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        forecast = LaterMatches.of(carry, snapshot.user_count)
        outlook = LaterStage.of(snapshot, forecast, self.fairness)
        program = outlook_program(snapshot, outlook)

        def planned(solution: Solution) -> Plan:
            ways, prices = solution.ways, answer_prices(snapshot, solution.prices)
            shows = shows_now(snapshot, ways)
            if self.fill:
                shows = filled(snapshot, shows, prices)
            objective = with_shows(snapshot, program, ways, shows).worth(program.capacity)
            latest = forecast.updated(forecast_of(snapshot, outlook, ways))
            kept = Carry(users=vars(latest) | prices_to_keep(snapshot, solution.prices))
            return Plan(shows, objective, checked_bound(solution.bound, objective), prices, kept)

        early = (lambda solution: report(planned(solution))) if report else None
        if outlook.periods > 1:
            return planned(solve_for(snapshot, program, early, carry=carry, gap=GAP, sweeps=SWEEPS))
        return planned(solve_for(snapshot, program, early, carry=carry))

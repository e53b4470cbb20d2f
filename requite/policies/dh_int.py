"""The paper's Integral Dating Heuristic, or `requite.policies.live` where there is no horizon."""

from dataclasses import replace
from typing import Annotated

from pydantic import Field

from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Fill, Policy, Report
from requite.policies.paper.programs import Kind, answer_prices, lookahead_program, shows_now
from requite.policies.paper.solving import prices_to_keep, solve_for
from requite.solver.program import Solution


class DHInt(Policy):
    """Plans all batches together for the most matches, among the people who are still here."""

    name = "dh-int"

    fill: Fill = True
    live: Annotated[
        bool,
        Field(
            description="Without a horizon, allow for who is still here and how often they come. "
            "If false, solve the paper's program there too."
        ),
    ] = True
    two_period: Annotated[
        bool,
        Field(
            description="The paper's two-period variant: no simultaneous shows are planned for "
            "tomorrow, or made in the last period."
        ),
    ] = False

    def picks_at_fetch(self) -> bool:
        return self.live and not self.two_period

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        if snapshot.horizon is None and self.picks_at_fetch():
            from requite.policies.live.plan import plan_live  # here, since Numba is slow to load

            return plan_live(snapshot, carry, fill=self.fill)
        if self.two_period and snapshot.is_last_period and snapshot.period > 1:
            snapshot = replace(snapshot, simultaneous=False)

        def planned(solution: Solution) -> Plan:
            ways, prices = solution.ways, answer_prices(snapshot, solution.prices)
            later = ways.pair[ways.kind == Kind.MUTUAL_LATER]
            shows = shows_now(snapshot, ways)
            plan = self._certified(snapshot, shows, solution.bound, prices, later)
            return replace(plan, carry=Carry(users=prices_to_keep(snapshot, solution.prices)))

        program = lookahead_program(snapshot, mutual_tomorrow=not self.two_period)
        early = (lambda solution: report(planned(solution))) if report else None
        return planned(solve_for(snapshot, program, early, carry=carry))

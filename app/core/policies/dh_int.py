"""The paper's Integral Dating Heuristic."""

from pydantic import Field

from app.core.plan import Carry, Plan
from app.core.policies.base import Fill, Policy, Report
from app.core.policies.fill import filled
from app.core.policies.programs import Kind, answer_prices, lookahead_program, shows_now
from app.core.policies.worth import worth
from app.core.snapshot import Snapshot


class DHInt(Policy):
    """Plans today and tomorrow together for the most matches, in whole shows."""

    name = "dh-int"

    fill: Fill = True
    two_period: bool = Field(
        False,
        description="The paper's two-period variant: no simultaneous shows are planned for "
        "tomorrow, and the last period shows only backlogs.",
    )

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        from app.core.solver.solve import solve

        solution = solve(lookahead_program(snapshot, two_period=self.two_period))
        shows, prices = shows_now(snapshot, solution.ways), answer_prices(snapshot, solution.prices)
        if self.fill:
            shows = filled(snapshot, shows, prices)
        later = solution.ways.pair[solution.ways.kind == Kind.MUTUAL_LATER]
        objective = worth(snapshot, shows, later)
        return Plan(shows, objective, max(solution.bound, objective), prices)

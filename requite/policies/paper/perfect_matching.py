"""The paper's Perfect Matching benchmark: DH-int as if every period were the last."""

from dataclasses import replace

from requite.model.plan import Carry, Plan
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.paper.programs import shows_now, today_program
from requite.policies.paper.solving import solve_for


class PerfectMatching(Policy):
    """Makes the most matches today, from backlogs and pairs who see each other at once."""

    name = "perfect-matching"

    @classmethod
    def refusal(cls, settings: MarketSettings) -> str | None:
        if settings.simultaneous:
            return None
        return "it starts every pair with a simultaneous show, and the market forbids those"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        snapshot = replace(snapshot, horizon=snapshot.period)
        solution = solve_for(snapshot, today_program(snapshot))
        return self._certified(snapshot, shows_now(snapshot, solution.ways), solution.bound)

"""The benchmark that looks at one side of each pair."""

from app.core.plan import Carry, Plan
from app.core.policies.base import Policy, Report
from app.core.policies.picking import Candidates, pick
from app.core.snapshot import Snapshot


class Naive(Policy):
    """Each user sees the profiles that they are most likely to like, liked back or not."""

    name = "naive"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        candidates = Candidates.scored(snapshot, *snapshot.like_chances, snapshot.backlog_chances)
        return self.uncertified(snapshot, pick(snapshot, candidates[candidates.score > 0]))

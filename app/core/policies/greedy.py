"""The paper's Greedy benchmark."""

from app.core.plan import Carry, Plan
from app.core.policies.base import Policy, Report
from app.core.policies.picking import Candidates, pick
from app.core.snapshot import Snapshot


class Greedy(Policy):
    """Each user sees the profiles most likely to end in a match, whatever the others see."""

    name = "greedy"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        a_likes, b_likes = snapshot.like_chances
        both_like = a_likes * b_likes
        candidates = Candidates.scored(snapshot, both_like, both_like, snapshot.backlog_chances)
        return self.uncertified(snapshot, pick(snapshot, candidates[candidates.score > 0]))

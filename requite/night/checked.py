"""Running a policy, and holding its plan to the market's rules."""

from requite.model import rules
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report


def checked_plan(
    policy: Policy, snapshot: Snapshot, carry: Carry, report: Report | None = None
) -> Plan:
    """The policy's plan. Neither it nor one that is reported on the way can break a rule."""

    def checked(plan: Plan) -> Plan:
        rules.check(snapshot, plan.shows)
        return plan

    return checked(policy.plan(snapshot, carry, report and (lambda early: report(checked(early)))))

"""How many come back, by the week in which they joined."""

import numpy as np
from pydantic import BaseModel, Field

from requite.model.users import VISITS_KEPT
from requite.outcomes.counts import WEEK
from requite.outcomes.groups import SMALLEST_GROUP
from requite.outcomes.members import Members


class JoiningWeek(BaseModel):
    """Those whose first period fell in one week, with the paused and the idle."""

    first_period: int
    last_period: int
    users: int = Field(description="Without those whose first period is today.")
    share_came_back: float = Field(description="Who have come in any period after their first.")
    share_came_by_week: list[float] = Field(description="Who came in each later week, in order.")


def cohorts_of(members: Members) -> list[JoiningWeek]:
    """Oldest first. Weeks are counted back from today, so that none has only just begun."""
    today, joined = members.today, members.first_period
    ends = reversed(range(today, 0, -WEEK)[: VISITS_KEPT // WEEK])
    weeks = [range(max(end - WEEK + 1, 1), end + 1) for end in ends]
    came_in_later_weeks = [members.visits_in(week) > 0 for week in weeks[1:]]
    could_come_back = members.is_visible & (joined < today)
    cohorts = []
    for place, week in enumerate(weeks):
        users = np.flatnonzero(could_come_back & (joined >= week.start) & (joined < week.stop))
        if len(users) >= SMALLEST_GROUP:
            cohort = JoiningWeek(
                first_period=week[0],
                last_period=week[-1],
                users=len(users),
                share_came_back=(members.last_seen[users] > joined[users]).mean(),
                share_came_by_week=[came[users].mean() for came in came_in_later_weeks[place:]],
            )
            cohorts.append(cohort)
    return cohorts

"""The outcomes of a market in memory, whose state forgets what was shown after a few periods."""

from collections.abc import Sequence

import numpy as np

from requite.model.state import State
from requite.outcomes.counts import UserCounts, Window, periods_kept, window_of
from requite.outcomes.groups import LabelsInMemory, groups_by
from requite.outcomes.members import Members
from requite.outcomes.report import Outcomes, report


class EndedPeriods:
    def __init__(self) -> None:
        # Each with the users' ids at the time, since ranks shift when someone joins.
        self._counts: dict[int, tuple[UserCounts, Sequence[str]]] = {}

    def add(self, state: State) -> None:
        """As the state's period ends."""
        self._counts[state.period] = UserCounts.of_today(state), state.users.ids
        self._counts.pop(state.period - periods_kept(state.settings), None)

    def outcomes(self, state: State, policy: str, by: str, periods: int) -> Outcomes:
        wanted, members = window_of(periods, state.period, state.settings), Members.of(state)
        groups = groups_by(by, members, LabelsInMemory(state.users))
        rank = {id_: rank for rank, id_ in enumerate(state.users.ids)}

        def counts_of(period: int) -> UserCounts:
            if period == state.period:
                return UserCounts.of_today(state)
            counts, ids = self._counts[period]
            ranks_now = [rank[ids[user]] for user in counts.user.tolist()]
            return counts.renumbered(np.array(ranks_now, np.int32))

        window = Window.summing(wanted, len(members), map(counts_of, wanted))
        return report(by, groups, members, window, state.settings, policy)

"""What each night remembers, for promotions, of how users are shown and how they read."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from requite.model.arrays import Floats
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.model.state import REST_PERIODS, State

_LEAST_SHARE_SHOWN = 0.5  # to scale up from: a few shows of someone doubtful say little


def share_shown(here_chance: Floats) -> Floats:
    """Of the shows that a user would get if surely here, roughly.

    It falls faster than the chance, since they lose their places to others who are here.
    """
    return here_chance**2


@dataclass(frozen=True)
class Exposure:
    """One value for each user, and NaN where none is known."""

    last_shown: Floats  # the period in which they were last in a fetched batch
    # Of a boosted user who is surely here: their shows in a period, were they not boosted. That is
    # what the plan gave them on the boost's first night. Later plans show them far less, since the
    # boost has filled their backlog.
    usual_shows: Floats
    share_read: Floats  # of a batch that they fetch

    def after(self, state: State, snapshot: Snapshot, plan: Plan) -> Self:
        """As of the night that has made this plan."""
        # Where nothing is known, they were last shown just before `state.fetched` begins.
        last_shown = np.nan_to_num(self.last_shown, nan=state.period - REST_PERIODS)
        fetched = state.fetched[state.fetched.profile >= 0]
        np.maximum.at(last_shown, fetched.profile, fetched.period)

        attendance, habits, count = snapshot.attendance, snapshot.habits, snapshot.user_count
        comes = attendance.visit_chance * ~snapshot.guests
        planned = np.bincount(plan.shows.profile, comes[plan.shows.viewer], count)
        tonight = planned / np.maximum(share_shown(attendance.here_chance), _LEAST_SHARE_SHOWN)
        usual = np.where(np.isnan(self.usual_shows) | snapshot.guests, tonight, self.usual_shows)
        usual[state.boosts.factors(snapshot.period, count) == 1] = np.nan

        size = state.batch_sizes()
        return type(self)(last_shown, usual, habits.starts * habits.depth(size) / size)

    def to_carry(self) -> Carry:
        return Carry(users=dict(vars(self)))

    @classmethod
    def from_carry(cls, carry: Carry, count: int) -> Self:
        return cls(*(carry.users.get(one.name, np.full(count, np.nan)) for one in fields(cls)))

"""What each night remembers, for promotions, of how users are shown and how they read."""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from requite.model.arrays import Floats
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.model.state import REST_PERIODS, State

_LEAST_SHARE_SHOWN = 0.5  # to scale up from: a few shows of someone doubtful say little
_PERIODS_OF_A_NEWCOMER = 3  # in the first of which a plan may show someone several times as often


def share_shown(here_chance: Floats) -> Floats:
    """Of the shows that a user would get if surely here, roughly.

    It falls faster than the chance, since they lose their places to others who are here.
    """
    return here_chance**2


@dataclass(frozen=True)
class Exposure:
    """One value for each user, and NaN where none is known."""

    last_shown: Floats  # the period in which they were last in a fetched batch
    # Of a boosted user: their planned shows on the boost's first night, against those of their
    # peers. It is kept, since later plans show them far less: the boost has filled their backlog.
    standing: Floats
    usual_shows: Floats  # by that standing, in this period, if they are surely here
    share_read: Floats  # of a batch that they fetch

    def after(self, state: State, snapshot: Snapshot, plan: Plan) -> Self:
        """As of the night that has made this plan."""
        # Where nothing is known, they were last shown just before `state.fetched` begins.
        last_shown = np.nan_to_num(self.last_shown, nan=state.period - REST_PERIODS)
        fetched = state.fetched[state.fetched.profile >= 0]
        np.maximum.at(last_shown, fetched.profile, fetched.period)

        attendance, count, is_own = snapshot.attendance, snapshot.user_count, ~snapshot.guests
        comes, shown = attendance.visit_chance * is_own, share_shown(attendance.here_chance)
        planned = np.bincount(plan.shows.profile, comes[plan.shows.viewer], count).astype(float)
        of_peers = _shows_of_peers(snapshot, planned, shown)
        tonight = planned / np.maximum(shown, _LEAST_SHARE_SHOWN) / of_peers
        standing = np.where(is_own & ~np.isnan(self.standing), self.standing, tonight)
        standing[state.boosts.factors(snapshot.period, count) == 1] = np.nan

        habits, size = snapshot.habits, state.batch_sizes()
        share_read = habits.starts * habits.depth(size) / size
        return type(self)(last_shown, standing, standing * of_peers, share_read)

    def to_carry(self) -> Carry:
        return Carry(users=dict(vars(self)))

    @classmethod
    def from_carry(cls, carry: Carry, count: int) -> Self:
        return cls(*(carry.users.get(one.name, np.full(count, np.nan)) for one in fields(cls)))


def _shows_of_peers(snapshot: Snapshot, planned: Floats, shown: Floats) -> Floats:
    """For each user: the planned shows of someone surely here who has their gender and tenure."""
    tenure = np.minimum(snapshot.tenure - 1, _PERIODS_OF_A_NEWCOMER)
    peers = snapshot.users.gender * (_PERIODS_OF_A_NEWCOMER + 1) + tenure
    counts = snapshot.of_own().batch_size > 0
    # One more peer, with one show, keeps it above 0.
    shows, users = (np.bincount(peers, of_each * counts) + 1 for of_each in (planned, shown))
    return (shows / users)[peers]

"""The nightly fit: each cohort's shares of the kinds, and from them each user's chances."""

from typing import NamedTuple

import numpy as np

from requite.attendance.diary import DAYS, Cohort, Diary
from requite.attendance.kinds import KINDS, RATE_IF_ACTIVE, RATE_IF_ON_BREAK, follow
from requite.model.arrays import Bools, Floats, Keys
from requite.model.attendance import Attendance
from requite.model.users import Activity

_USERS_TO_FIT = 2000  # of a cohort: enough to know a share to about a percentage point
_USERS_PER_CHUNK = 4096  # bounds the memory
_EM_STEPS = 40  # later steps mostly move shares between kinds that behave alike
_USERS_OF_PRIOR = 20  # the usual shares count as this many users of a cohort

# Until a market shows otherwise: the share of users who come on their first day, and the shares of
# the kinds among those who do and those who don't. A last share is of people who never come.
_USUALLY_COME_AT_ONCE, _USUALLY_NEVER_COME = 0.8, 0.2
_USUAL_IF_CAME = np.append(KINDS.usual_share, 0)
_MISS_A_DAY = KINDS.usual_share * (1 - KINDS.visit_rate)
_USUAL_IF_STAYED_AWAY = np.append(
    (1 - _USUALLY_NEVER_COME) * _MISS_A_DAY / _MISS_A_DAY.sum(), _USUALLY_NEVER_COME
)


def fit_attendance(activity: Activity, paused: Bools, period: int) -> Attendance:
    """For the period after `period`. Those who are paused have said so, and teach it nothing."""
    diary = Diary.of(activity, period)
    turnout, came_at_once = diary.turnout(among=~paused), diary.began_with_a_visit()
    columns = np.empty((4, len(paused)))

    def fit_group(members: Bools, usual: Floats) -> _Group:
        if not members.any():  # as in half the groups of most markets
            return _Group(0, usual)
        teachers = np.flatnonzero(members & ~paused)
        sample = teachers[:: 1 + len(teachers) // _USERS_TO_FIT]
        shares = _fit_shares(_Evidence(diary, turnout, sample).likelihood, usual)
        users = np.flatnonzero(members)
        for chunk in np.array_split(users, 1 + len(users) // _USERS_PER_CHUNK):
            columns[:, chunk] = _Evidence(diary, turnout, chunk).chances(shares)
        return _Group(len(teachers), shares)

    for cohort in Cohort:
        members, is_new = diary.cohort == cohort, diary.start == DAYS
        came = fit_group(members & came_at_once, _USUAL_IF_CAME)
        stayed_away = fit_group(members & ~came_at_once & ~is_new, _USUAL_IF_STAYED_AWAY)
        columns[:, members & is_new] = _of_someone_new(came, stayed_away)[:, None]
    return Attendance(*columns)


class _Group(NamedTuple):
    """The users of a cohort who came on their first day, or those who did not."""

    size: int
    shares: Floats  # of each kind, and last of those who never come


class _Evidence:
    """Some users' visits, as each kind would explain them."""

    def __init__(self, diary: Diary, turnout: Floats, users: Keys) -> None:
        came = diary.came[users]
        self._paths = active, on_break, gone, _ = follow(came, diary.start[users], turnout)
        # A row for each user: the chance of their visits if they are of each kind, or never come.
        never_came = np.where(came.any(axis=1), 0.0, 1.0)
        self.likelihood: Floats = np.column_stack([active + on_break + gone, never_came])

    def chances(self, shares: Floats) -> Floats:
        """The columns of `Attendance`, by Bayes' rule."""
        paths = self._paths
        here = paths.active + paths.on_break
        rate = paths.active * RATE_IF_ACTIVE + paths.on_break * RATE_IF_ON_BREAK
        total, if_here = _weighed(self.likelihood, shares), _weighed(here, shares[:-1])
        return np.array(
            [
                if_here / total,
                _weighed(paths.active * paths.visit_chance, shares[:-1]) / total,
                _weighed(rate, shares[:-1]) / if_here,
                _weighed(here, shares[:-1] * KINDS.leave_chance) / if_here,
            ]
        )


def _weighed(rows: Floats, weights: Floats) -> Floats:
    """Not through BLAS, whose rounding depends on its number of threads."""
    return np.einsum("uk,k->u", rows, weights)


def _fit_shares(likelihood: Floats, usual: Floats) -> Floats:
    """Expectation maximisation: split each user among the kinds, add the parts up, and repeat."""
    shares = usual
    for _ in range(_EM_STEPS):
        users = shares * np.einsum("uk,u->k", likelihood, 1 / _weighed(likelihood, shares))
        shares = (users + _USERS_OF_PRIOR * usual) / (len(likelihood) + _USERS_OF_PRIOR)
    return shares


def _of_someone_new(came: _Group, stayed_away: _Group) -> Floats:
    """The columns of `Attendance` for a user who will be like those of their cohort before them."""
    comes = (came.size + _USERS_OF_PRIOR * _USUALLY_COME_AT_ONCE) / (
        came.size + stayed_away.size + _USERS_OF_PRIOR
    )
    of_kind = (comes * came.shares + (1 - comes) * stayed_away.shares)[:-1]
    here = of_kind.sum()
    rate, leaves = RATE_IF_ACTIVE, KINDS.leave_chance
    return np.array([here, comes, (of_kind * rate).sum() / here, (of_kind * leaves).sum() / here])

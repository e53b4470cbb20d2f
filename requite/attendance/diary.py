"""A market's last eight weeks: who came on which day, and how busy each day was."""

from dataclasses import dataclass
from enum import IntEnum
from typing import Self

import numpy as np

from requite.model.arrays import Bools, Floats, Ints
from requite.model.clock import WEEK
from requite.model.users import LONG_AGO, Activity

DAYS = 8 * WEEK  # whole weeks, within the `VISITS_KEPT` periods that are stored

# A day's turnout is drawn towards the usual as if this many more visits had been expected and had
# come, so that a handful of users cannot make a holiday.
_VISITS_OF_PRIOR = 10


class Cohort(IntEnum):
    """How a user's record begins. Each cohort has its own shares of the kinds of user."""

    ALREADY_THERE = 0  # at the first run or an import, or before the diary's first day
    IMPORTED_PAST = 1  # with a dated swipe from before they were added
    JOINED = 2  # or came back from a pause


@dataclass(frozen=True)
class Diary:
    """Days count from 0, and day `DAYS` is the coming period."""

    came: Bools  # a row for each user, a column for each day
    start: Ints  # the day on which each user's record begins: `DAYS` if it has yet to
    cohort: Ints

    @classmethod
    def of(cls, activity: Activity, period: int) -> Self:
        """`period` is the one that is ending."""
        day_0 = period - DAYS + 1
        came = activity.seen_up_to(period, DAYS)
        # Nobody can come while they are paused, so the end of a pause is a new beginning.
        resumed = activity.awake_since > activity.first_period
        came[resumed] &= np.arange(DAYS) >= activity.awake_since[resumed, None] - day_0
        first_planned = np.where(resumed, activity.awake_since + 1, activity.first_period) - day_0

        first_visit = np.where(came.any(axis=1), came.argmax(axis=1), DAYS)
        first_visit[~resumed & (activity.last_seen > LONG_AGO) & (activity.last_seen < day_0)] = 0
        start = np.minimum(first_planned, first_visit)
        has_past = first_visit < first_planned - 1
        is_founder = ~resumed & (activity.first_period <= 1)
        # Where most of those added in one period came with a log of swipes, the others were silent
        # for as long as it runs.
        for added in np.unique(activity.first_period[has_past & (first_planned > 0)]):
            together = ~resumed & (activity.first_period == added)
            if 2 * (has_past & together).sum() > together.sum():
                start[together & ~has_past] = start[together].min()
                is_founder |= together

        cohort = np.select(
            [has_past & (start > 0), is_founder | (start <= 0)],
            [Cohort.IMPORTED_PAST, Cohort.ALREADY_THERE],
            Cohort.JOINED,
        )
        return cls(came, np.clip(start, 0, DAYS).astype(np.int32), cohort.astype(np.int32))

    def began_with_a_visit(self) -> Bools:
        first_day = np.minimum(self.start, DAYS - 1)
        return (self.start < DAYS) & self.came[np.arange(len(self.came)), first_day]

    def turnout(self, among: Bools) -> Floats:
        """How busy each day was, where 1 is usual, and last a forecast for the coming period.

        A day is judged by who came of those who had come in the week before it. On a holiday, in
        an outage, or between an export and its import, an absence then says little.
        """
        regulars, returned = np.zeros((2, DAYS))
        last_visit, last_busy_day = np.full(among.sum(), -DAYS), -1
        for day, visitors in enumerate(self.came[among].T.copy()):
            # The week is counted back from the last day on which anybody came.
            is_regular = last_visit > last_busy_day - WEEK
            regulars[day], returned[day] = is_regular.sum(), (is_regular & visitors).sum()
            last_visit[visitors] = day
            last_busy_day = day if visitors.any() else last_busy_day
        is_open = returned > 0
        usual_share = returned.sum() / max(regulars[is_open].sum(), 1)
        turnout = (returned + _VISITS_OF_PRIOR) / (usual_share * regulars + _VISITS_OF_PRIOR)
        if not is_open.any():  # nobody has come twice, so only a day without anybody stands out
            turnout[~self.came.any(axis=0)] = 0
        return np.append(turnout, _next_turnout(turnout, is_open))


def _next_turnout(turnout: Floats, is_open: Bools) -> float:
    """The last week's level, times how the coming weekday has stood to the rest of its weeks."""
    weeks, open_days = turnout.reshape(-1, WEEK), is_open.reshape(-1, WEEK)
    # The extra day of usual turnout keeps a market's first days from deciding alone.
    levels = ((weeks * open_days).sum(axis=1) + 1) / (open_days.sum(axis=1) + 1)
    # The coming period falls on the weekday of days 0, 7, 14 and so on. The median passes over a
    # holiday, and the 1 keeps a single week from deciding alone.
    return float(levels[-1] * np.median([1, *(weeks[:, 0] / levels)[open_days[:, 0]]]))

"""What happened to each user in one period, and the sum over a window of periods."""

from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np

from requite.errors import InvalidInput
from requite.model.arrays import Bools, Ints, arc_keys, locate
from requite.model.settings import MarketSettings
from requite.model.state import LIVE, Rows, State
from requite.model.users import VISITS_KEPT

WEEK = 7  # periods


def periods_kept(settings: MarketSettings) -> int:
    """The longest window. It needs the visits, and a week is kept however soon a market prunes."""
    return min(max(settings.keep_periods or VISITS_KEPT, WEEK), VISITS_KEPT)


def window_of(periods: int, today: int, settings: MarketSettings) -> range:
    """The last `periods`, or as many as are kept. Period 0 is the time before the first run."""
    if isinstance(periods, bool) or not isinstance(periods, int | np.integer) or periods < 1:
        raise InvalidInput("periods: must be a whole number, at least 1", field="periods")
    return range(max(today + 1 - min(periods, periods_kept(settings)), 0), today + 1)


class Shown(NamedTuple):
    """The places of the batches that were fetched in a period."""

    viewer: Ints
    profile: Ints


class Swiped(NamedTuple):
    """A period's evaluations, without imported ones."""

    viewer: Ints
    profile: Ints
    liked: Bools


@dataclass(frozen=True)
class UserCounts(Rows):
    """At most one row for each user."""

    user: Ints
    shows: Ints  # the fetched batches that they were in
    served: Ints  # the profiles in the batches that they fetched
    read: Ints  # those of them that they swiped in the same period
    likes_sent: Ints
    likes_received: Ints
    matches: Ints  # as they were made, whatever became of them

    @classmethod
    def count(cls, user_count: int, shown: Shown, swiped: Swiped, matched: Ints) -> Self:
        """Of those to whom anything happened. `matched` has both users of each match.

        A user who is no longer in the market is −1.
        """

        def times(users: Ints) -> Ints:
            return np.bincount(users + 1, minlength=user_count + 1)[1:].astype(np.int32)

        swipes = np.sort(arc_keys(swiped.viewer, swiped.profile))
        places = np.sort(arc_keys(shown.viewer, shown.profile)[shown.profile >= 0])
        columns = [
            times(shown.profile),
            times(shown.viewer),
            times((places[locate(places, swipes)[0]] >> 32).astype(np.int32)),
            times(swiped.viewer[swiped.liked]),
            times(swiped.profile[swiped.liked]),
            times(matched),
        ]
        everyone = cls(np.arange(user_count, dtype=np.int32), *columns)
        return everyone[np.flatnonzero(sum(columns))]

    @classmethod
    def of_today(cls, state: State) -> Self:
        """In memory, all that precedes the first run is an imported past."""
        if not state.period:
            return cls.of()
        shows, log, matches = state.fetched, state.evaluations, state.matches
        shows = shows[shows.period == state.period]
        log = log[(log.period == state.period) & (log.imported_in == LIVE)]
        return cls.count(
            len(state.users),
            Shown(shows.viewer, shows.profile),
            Swiped(log.viewer, log.profile, log.liked),
            matches.user[matches.period == state.period],
        )

    def renumbered(self, users: Ints) -> Self:
        """With these in place of `user`. The rows that get −1 are dropped."""
        renumbered = replace(self, user=users)
        return renumbered if users.min(initial=0) >= 0 else renumbered[users >= 0]


COUNTED = [column.name for column in fields(UserCounts)][1:]


@dataclass(frozen=True)
class Window:
    periods: range  # the last is today
    totals: UserCounts  # row n is user n's
    first_match: Ints  # the period of each user's first match in the window, if they have one

    @classmethod
    def summing(cls, periods: range, user_count: int, counts: Iterable[UserCounts]) -> Self:
        """`counts` has one for each of the `periods`, in their order."""
        sums = {name: np.zeros(user_count, np.int32) for name in COUNTED}
        first_match = np.full(user_count, periods[-1], np.int32)
        for period, of_period in zip(periods, counts, strict=True):
            users = of_period.user.astype(np.intp)
            for name, column in sums.items():
                np.add.at(column, users, getattr(of_period, name))
            matched = users[of_period.matches > 0]
            first_match[matched] = np.minimum(first_match[matched], period)
        return cls(periods, UserCounts(np.arange(user_count, dtype=np.int32), **sums), first_match)

"""Everything that a market's next plan may depend on."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from requite.model.arrays import (
    Bools,
    Chances,
    Floats,
    Ints,
    Keys,
    arc_keys,
    locate,
    pair_keys,
    place_in_group,
)
from requite.model.promotions import Boosts, SuperLikes
from requite.model.rows import Rows
from requite.model.settings import MarketSettings
from requite.model.users import LONG_AGO, Activity, Users

LIVE = -1
"""The `imported_in` of an evaluation that was recorded as it happened."""

REST_PERIODS = 3
"""How long a profile rests once it was passed over, so that it comes at most twice a week."""


@dataclass(frozen=True)
class Potentials(Rows):
    """Open pairs, with a < b."""

    a: Ints
    b: Ints
    a_likes_b: Chances
    b_likes_a: Chances

    @classmethod
    def between(cls, one: Any, other: Any, forth: Any, back: Any) -> Self:
        """From pairs in any order and either way round."""
        given = cls.of(one, other, forth, back)
        swap = given.a > given.b
        return cls(
            np.minimum(given.a, given.b),
            np.maximum(given.a, given.b),
            np.where(swap, given.b_likes_a, given.a_likes_b),
            np.where(swap, given.a_likes_b, given.b_likes_a),
        ).ordered()


@dataclass(frozen=True)
class Backlog(Rows):
    """Waiting pairs: `profile` has liked `viewer`, who would like them back with `chance`."""

    viewer: Ints
    profile: Ints
    chance: Chances


@dataclass(frozen=True)
class Evaluations(Rows):
    viewer: Ints
    profile: Ints
    liked: Bools
    period: Ints
    answer: Bools  # the profile had liked the viewer in an earlier period
    chance: Chances  # as supplied
    imported_in: Ints  # the period in which it was recorded as history, or else LIVE
    dot: Chances  # of the two users' vectors at the time. That is not known of history.

    @property
    def recorded_in(self) -> Ints:
        return np.where(self.imported_in == LIVE, self.period, self.imported_in)


@dataclass(frozen=True)
class Matches(Rows):
    """Each match once for each of its users."""

    user: Ints
    period: Ints

    @property
    def keys(self) -> Keys:
        return arc_keys(self.user, self.period - LONG_AGO)  # a negative half would spoil the key


@dataclass(frozen=True)
class Resting(Rows):
    """Shows that were passed over, each with the last period of that."""

    viewer: Ints
    profile: Ints
    period: Ints


@dataclass(frozen=True)
class Fetched(Rows):
    """The batches that their users fetched, one after another and each in its order."""

    viewer: Ints
    profile: Ints  # −1 for someone who is not among the users
    period: Ints
    swiped: Bools  # in that period

    def are_beyond_stop(self) -> Bools:
        """Whether each show comes after the last one that was swiped in its batch, if any was."""
        batch = np.cumsum(place_in_group(arc_keys(self.viewer, self.period)) == 0)
        row, last_swiped = np.arange(len(self)), np.full(len(self) + 1, -1)
        np.maximum.at(last_swiped, batch[self.swiped], row[self.swiped])
        return (last_swiped[batch] >= 0) & (row > last_swiped[batch])


def _no_keys() -> Keys:
    return np.zeros(0, np.int64)


@dataclass(frozen=True)
class State:
    """A market between two runs. Every table but `fetched` and `evaluated_pairs` is `ordered`.

    Chances are history-free, and NaN where none was supplied. Blocked pairs stay in their
    tables, because a block can be lifted. The store loads only the evaluations and matches
    that the like model and the history effect can still use.
    """

    settings: MarketSettings
    users: Users
    activity: Activity
    potentials: Potentials
    period: int = 0  # the last one planned
    backlog: Backlog = field(default_factory=Backlog.of)
    evaluations: Evaluations = field(default_factory=Evaluations.of)
    matches: Matches = field(default_factory=Matches.of)
    blocked: Keys = field(default_factory=_no_keys)  # sorted `pair_keys`
    fetched: Fetched = field(default_factory=Fetched.of)  # at least of the last `REST_PERIODS`
    # Dislikes that `pass_periods` has ended. They rule nothing out, but are still learnt from.
    expired: Evaluations = field(default_factory=Evaluations.of)
    super_likes: SuperLikes = field(default_factory=SuperLikes.of)
    boosts: Boosts = field(default_factory=Boosts.of)
    # No plan depends on the rest, so the store does not load it.
    # Sorted `pair_keys` of the matches that a block, a hiding or a ban has always kept secret.
    held: Keys = field(default_factory=_no_keys)
    # The pairs that an evaluation has taken out of `potentials`, in case it is taken back.
    evaluated_pairs: Potentials = field(default_factory=Potentials.of)

    def active(self) -> Bools:
        """Who takes part in the next period: those neither paused, banned nor idle."""
        limit = self.settings.idle_periods
        away = self.period - np.maximum(self.activity.last_visit, self.activity.awake_since)
        return self.may_fetch() & (limit is None or away < limit)

    def may_fetch(self) -> Bools:
        return ~self.users.paused & ~self.users.banned

    def keeps_secret(self, one: Ints, other: Ints) -> Bools:
        """Whether something stands in the way of announcing a match of each pair."""
        is_silenced = self.users.hidden | self.users.banned
        is_blocked = locate(pair_keys(one, other), self.blocked)[0]
        return is_silenced[one] | is_silenced[other] | is_blocked

    def resting(self) -> Resting:
        """The shows that are not to be made again in the next period.

        One that lay beyond where its viewer stopped was never seen, and so does not rest.
        """
        shows = self.fetched
        is_recent = (shows.period > self.period - REST_PERIODS) & (shows.period <= self.period)
        shows = shows[is_recent & ~shows.swiped & ~shows.are_beyond_stop() & (shows.profile >= 0)]
        shows = shows[np.argsort(-shows.period, kind="stable")]
        shows = shows[np.unique(shows.keys, return_index=True)[1]]
        return Resting(shows.viewer, shows.profile, shows.period)

    def best_first(self) -> Bools:
        """Whose batches lead with the best. Someone who sees their likes learns nothing by it."""
        return self.users.sees_likes | (self.settings.order == "best_first")

    def batch_sizes(self) -> Ints:
        """Each user's own, or else the market's."""
        own = self.users.batch_size
        return np.where(own > 0, own, self.settings.batch_size).astype(np.int32)

    def recent_matches(self, period: int) -> Ints:
        """Each user's matches in the history window before `period`."""
        age = period - self.matches.period
        recent = self.matches.user[(age > 0) & (age <= self.settings.history.window)]
        return np.bincount(recent, minlength=len(self.users)).astype(np.int32)

    def tenure(self, period: int) -> Ints:
        return np.maximum(period - self.activity.first_period + 1, 1).astype(np.int32)

    def history_shift(self, period: int, *, answering: bool) -> Floats:
        matches, tenure = self.recent_matches(period), self.tenure(period)
        return self.settings.history.shift(matches, tenure, answering=answering)

    def decided(self, users: Ints) -> Keys:
        """Sorted `pair_keys` of the pairs of these users in which someone has evaluated."""
        log = self.evaluations
        theirs = log[np.isin(log.viewer, users) | np.isin(log.profile, users)]
        return np.unique(pair_keys(theirs.viewer, theirs.profile))

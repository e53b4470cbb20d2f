"""What a policy sees of a market when it plans one period."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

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
    split_keys,
)
from requite.model.attendance import Attendance
from requite.model.habits import Habits
from requite.model.history import History, shifted
from requite.model.state import Backlog, Potentials, State
from requite.model.users import Activity, Users


@dataclass(frozen=True)
class Snapshot:
    """Users who sit the period out have a batch size of 0 and no pairs.

    The chances in `potentials` and `backlog` are history-free and never NaN. The properties
    give them with today's history effect.
    """

    period: int
    horizon: int | None
    seed: int
    simultaneous: bool
    users: Users
    initiator: Bools
    batch_size: Ints
    potentials: Potentials
    backlog: Backlog
    history: History  # with a number for gamma
    recent_matches: Ints
    tenure: Ints
    activity: Activity
    attendance: Attendance
    habits: Habits
    best_first: Bools  # whose batches lead with the most valuable
    guests: Bools  # in one part of a split night: the users of other parts, who get no batch here
    chances_are_learnt: bool = False  # most of them, rather than supplied by the app
    answer_bonus: float = 0  # what a chance in `potentials` gains, as a logit, once the other likes
    # Sorted `arc_keys` of the shows that may not be made in this period.
    withheld: Keys = field(default_factory=lambda: np.zeros(0, np.int64))

    @classmethod
    def of(
        cls,
        state: State,
        attendance: Attendance | None = None,
        habits: Habits | None = None,
        among: Bools | None = None,
    ) -> Self:
        """The next period of a state whose chances are all known, and whose pairs are `in_sight`.

        By default everyone comes and reads their whole batch, and it is `among` the active users
        who are not hidden.
        """
        settings, period = state.settings, state.period + 1
        active = state.active() & ~state.users.hidden if among is None else among

        def in_play(one: Ints, other: Ints) -> Bools | slice:
            keep = active[one] & active[other]
            return slice(None) if keep.all() else keep

        pairs = state.potentials[in_play(state.potentials.a, state.potentials.b)]
        return cls(
            period=period,
            horizon=settings.horizon,
            seed=settings.seed,
            simultaneous=settings.simultaneous,
            users=state.users.without_vectors(),  # large, and no policy reads them
            initiator=state.users.with_gender(settings.initiators),
            batch_size=(state.batch_sizes() * active).astype(np.int32),
            potentials=pairs,
            backlog=state.backlog[in_play(state.backlog.viewer, state.backlog.profile)],
            history=settings.history,
            recent_matches=state.recent_matches(period),
            tenure=state.tenure(period),
            activity=state.activity,
            attendance=attendance or Attendance.of_regulars(len(active)),
            habits=habits or Habits.of_thorough(len(active)),
            best_first=state.best_first(),
            guests=np.zeros(len(active), bool),
            withheld=_openings_of(state.users.incognito, pairs),
        )

    @property
    def user_count(self) -> int:
        return len(self.batch_size)

    @property
    def is_last_period(self) -> bool:
        return self.horizon is not None and self.period >= self.horizon

    @cached_property
    def share_here(self) -> Floats:
        """Of each user's pairs. A guest is taken to have as many as the others of their gender."""
        if not self.guests.any():
            return np.ones(self.user_count)
        pairs, gender = self.potentials, self.users.gender
        count = np.bincount(np.append(pairs.a, pairs.b), minlength=self.user_count)
        is_known = ~self.guests & (count > 0)
        usual = np.bincount(gender, count * is_known) / np.bincount(gender, is_known).clip(min=1)
        here = np.maximum(count, 1)
        return np.where(self.guests, here / np.maximum(usual[gender], here), 1)

    def of_own(self) -> Self:
        """As if the guests sat the period out, though their pairs stay."""
        if not self.guests.any():
            return self
        return replace(self, batch_size=self.batch_size * ~self.guests)

    def may_open(self, viewer: Ints, profile: Ints) -> Bools:
        """Whether the design lets `viewer` see `profile` first."""
        return self.initiator[viewer] | ~self.initiator[profile]

    def without(self, shows: Keys) -> Self:
        """With these shows withheld too. A waiting like is simply left out."""
        if not len(shows):
            return self
        is_waiting = locate(self.backlog.keys, np.sort(shows))[0]
        withheld = np.union1d(self.withheld, shows)
        return replace(self, backlog=self.backlog[~is_waiting], withheld=withheld)

    def may_show(self, viewer: Ints, profile: Ints) -> Bools:
        """Whether each show is not withheld."""
        return ~locate(arc_keys(viewer, profile), self.withheld)[0]

    @cached_property
    def may_see(self) -> tuple[Bools, Bools]:
        """`may_show` for each open pair: whether a may see b, and whether b may see a."""
        a_may, b_may = np.ones((2, len(self.potentials)), bool)
        if len(self.withheld):
            viewer, profile = split_keys(self.withheld)
            is_open, at = locate(pair_keys(viewer, profile), self.potentials.keys)
            a_may[at[is_open & (viewer < profile)]] = False
            b_may[at[is_open & (viewer > profile)]] = False
        return a_may, b_may

    @cached_property
    def possible_shows(self) -> Bools | slice:
        """Which of all shows could be made: a sees b, b sees a, and then the waiting likes."""
        if not len(self.withheld):
            return slice(None)
        (a_may, b_may), a, b = self.may_see, self.potentials.a, self.potentials.b
        ways = a_may & (b_may | self.may_open(a, b)), b_may & (a_may | self.may_open(b, a))
        return np.concatenate([*ways, np.ones(len(self.backlog), bool)])

    def shift(self, *, answering: bool) -> Floats:
        return self.history.shift(self.recent_matches, self.tenure, answering=answering)

    def _today(self, pairs: Potentials, *, answering: bool) -> tuple[Chances, Chances]:
        shift = self.shift(answering=answering) + answering * self.answer_bonus
        return shifted(pairs.a_likes_b, shift, pairs.a), shifted(pairs.b_likes_a, shift, pairs.b)

    @cached_property
    def like_chances(self) -> tuple[Chances, Chances]:
        """For each open pair, a's and b's chance of liking the other today (the paper's φᵗ)."""
        return self._today(self.potentials, answering=False)

    @property
    def shown_like_chances(self) -> tuple[Chances, Chances]:
        """The same, but 0 where the show is withheld. That leaves a plan no reason to make it."""
        if not len(self.withheld):
            return self.like_chances
        (a_likes, b_likes), (a_may, b_may) = self.like_chances, self.may_see
        return a_likes * a_may, b_likes * b_may

    @cached_property
    def answer_chances(self) -> tuple[Chances, Chances]:
        """`like_chances`, were the other in their backlog."""
        if self.history.effect != "signaling" and not self.answer_bonus:
            return self.like_chances
        return self._today(self.potentials, answering=True)

    @cached_property
    def backlog_chances(self) -> Chances:
        """For each waiting pair, the viewer's chance of liking back today."""
        return shifted(self.backlog.chance, self.shift(answering=True), self.backlog.viewer)


def _openings_of(profiles: Bools, pairs: Potentials) -> Keys:
    """Sorted `arc_keys` of the shows of these profiles to their potentials."""
    if not profiles.any():
        return np.zeros(0, np.int64)
    of_a, of_b = pairs[profiles[pairs.a]], pairs[profiles[pairs.b]]
    return np.sort(np.append(arc_keys(of_a.b, of_a.a), arc_keys(of_b.a, of_b.b)))

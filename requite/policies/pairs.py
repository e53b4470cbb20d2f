"""What a policy of your own sees of a market."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.model.snapshot import Snapshot


class Side:
    """One user of each row of `Pairs`: its viewer, or its profile. A missing number is NaN.

    >>> import requite
    >>> class NearInAge(requite.Ranker):
    ...     def score(self, pairs):
    ...         return -abs(pairs.viewer.age - pairs.profile.age)
    >>> market = requite.Market({"batch_size": 1}, policy=NearInAge())
    >>> market.add_users([
    ...     {"id": "ann", "gender": "f", "seeking": "m", "age": 40},
    ...     {"id": "bob", "gender": "m", "seeking": "f", "age": 25},
    ...     {"id": "cy", "gender": "m", "seeking": "f", "age": 43},
    ... ])
    >>> run = market.plan()
    >>> market.batches(["ann"])
    {'ann': ['cy']}
    """

    def __init__(self, snapshot: Snapshot, ranks: Ints) -> None:
        self._snapshot, self._users, self._ranks = snapshot, snapshot.users, ranks

    @cached_property
    def index(self) -> Ints:
        """A number for each user, from 0, for `np.bincount`. It changes as people come and go."""
        return self._ranks.copy()

    @cached_property
    def id(self) -> NDArray[Any]:
        """The app's own id."""
        return np.array(self._users.ids, object)[self._ranks]

    @cached_property
    def gender(self) -> NDArray[Any]:
        """As text."""
        return np.array(self._users.genders, object)[self._users.gender][self._ranks]

    @cached_property
    def age(self) -> Floats:
        """In years."""
        return self._users.age[self._ranks]

    @cached_property
    def height_cm(self) -> Floats:
        """In centimetres."""
        return self._users.height_cm[self._ranks]

    @cached_property
    def education(self) -> Floats:
        """From 1 to 3."""
        return self._users.education[self._ranks]

    @cached_property
    def score(self) -> Floats:
        """The app's own rating of the user, from 0 to 10."""
        return self._users.score[self._ranks]

    @cached_property
    def latitude(self) -> Floats:
        """In degrees north."""
        return self._users.latitude[self._ranks]

    @cached_property
    def longitude(self) -> Floats:
        """In degrees east."""
        return self._users.longitude[self._ranks]

    def has(self, attribute: str, value: str) -> Bools:
        """Whether that is the value, or one of the values, of the user's own `attribute`."""
        return self._users.attributes.has(attribute, value)[self._ranks]

    @cached_property
    def batch_size(self) -> Ints:
        """How many profiles the user may see this period."""
        return self._snapshot.batch_size[self._ranks]

    @cached_property
    def tenure(self) -> Ints:
        """1 in the user's first period, 2 in their second, and so on."""
        return self._snapshot.tenure[self._ranks]

    @cached_property
    def recent_matches(self) -> Ints:
        """The user's matches within the market's history window."""
        return self._snapshot.recent_matches[self._ranks]

    @cached_property
    def here_chance(self) -> Floats:
        """That the user has not left for good, by the attendance model."""
        return self._snapshot.attendance.here_chance[self._ranks]

    @cached_property
    def visit_chance(self) -> Floats:
        """That the user comes in this period, allowing for their having left."""
        return self._snapshot.attendance.visit_chance[self._ranks]

    @cached_property
    def visit_rate(self) -> Floats:
        """The share of periods in which the user comes, as long as they are here."""
        return self._snapshot.attendance.visit_rate[self._ranks]

    @cached_property
    def leave_chance(self) -> Floats:
        """That the user leaves in any one period, if they are here."""
        return self._snapshot.attendance.leave_chance[self._ranks]

    @cached_property
    def absence(self) -> Ints:
        """The periods that the user has missed since they last came, joined or ended a pause."""
        return self._snapshot.activity.absence(self._snapshot.period - 1)[self._ranks]

    @cached_property
    def backlog(self) -> NDArray[np.intp]:
        """How many likes wait for the user's answer."""
        waiting = np.bincount(self._snapshot.backlog.viewer, minlength=len(self._users))
        return waiting[self._ranks]


class Pairs:
    """Every show that could be made this period, as NumPy arrays with a row for each.

    An open pair has two rows, one for each of its users as the viewer. A waiting like has one.
    Closed and blocked pairs have none, and nor do people who are paused, hidden or idle. A profile
    that rests, or is held back for liking very freely, lacks the row in which it would be seen.

    >>> import requite
    >>> class Peek(requite.Ranker):
    ...     def score(self, pairs):
    ...         print(pairs.viewer.id, pairs.profile.id, pairs.like_chance, pairs.like_back_chance)
    ...         return pairs.like_chance
    >>> market = requite.Market(policy=Peek())
    >>> market.add_users([{"id": name, "gender": "f", "seeking": "f"} for name in ("ann", "bea")])
    >>> market.add_potentials(
    ...     [{"user_a": "ann", "user_b": "bea", "a_likes_b": 0.5, "b_likes_a": 0.25}]
    ... )
    >>> run = market.plan()
    ['ann' 'bea'] ['bea' 'ann'] [0.5  0.25] [0.25 0.5 ]
    """

    # The rows are in the order of `Candidates.scored`: a sees b, b sees a, and then the backlog.

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot

    def __len__(self) -> int:
        return len(self.waiting)

    def _rows(self, *blocks: NDArray[Any]) -> NDArray[Any]:
        return np.concatenate(blocks)[self._snapshot.possible_shows]

    @property
    def period(self) -> int:
        """The period that is being planned, counted from 1."""
        return self._snapshot.period

    @property
    def seed(self) -> int:
        """The market's. With `period`, it seeds random draws that a second try repeats."""
        return self._snapshot.seed

    @property
    def simultaneous(self) -> bool:
        """Whether the design lets two users see each other in one period."""
        return self._snapshot.simultaneous

    @cached_property
    def viewer(self) -> Side:
        """The user who would see the profile."""
        opened, backlog = self._snapshot.potentials, self._snapshot.backlog
        return Side(self._snapshot, self._rows(opened.a, opened.b, backlog.viewer))

    @cached_property
    def profile(self) -> Side:
        """The user who would be seen."""
        opened, backlog = self._snapshot.potentials, self._snapshot.backlog
        return Side(self._snapshot, self._rows(opened.b, opened.a, backlog.profile))

    @cached_property
    def like_chance(self) -> Chances:
        """That the viewer likes the profile, with today's history effect."""
        return self._rows(*self._snapshot.like_chances, self._snapshot.backlog_chances)

    @cached_property
    def like_back_chance(self) -> Chances:
        """That the profile likes the viewer: 1 for a waiting like."""
        a_likes, b_likes = self._snapshot.like_chances
        return self._rows(b_likes, a_likes, np.ones(len(self._snapshot.backlog), np.float32))

    @cached_property
    def waiting(self) -> Bools:
        """Whether the profile has liked the viewer, and waits for the answer."""
        opened, backlog = self._snapshot.potentials, self._snapshot.backlog
        return self._rows(np.zeros(2 * len(opened), bool), np.ones(len(backlog), bool))

    @cached_property
    def needs_mutual(self) -> Bools:
        """Whether the design allows this show only if the profile is shown the viewer too."""
        return ~self.waiting & ~self._snapshot.may_open(self.viewer.index, self.profile.index)

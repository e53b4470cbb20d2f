"""What attendance and habits mean for a pair: how likely its two users are to get to a match."""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from requite.compiled import helper
from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.model.snapshot import Snapshot
from requite.policies.shared.premiums import LEAST_WORTH, MOST_WORTH

# The most that a match keeps of its worth for each user and period of waiting. Without it, nothing
# would be urgent in a market where nobody has been seen to leave.
PATIENCE = 0.98
# Someone who has almost surely left is still planned for, in case they come, and needs a weight.
LEAST_HERE_CHANCE = 1e-3
# An inbox takes at most this share of a user's answers off their batch, and half of that if they
# answer so many likes a visit. It is never all, since a new like pushes an older one out of reach.
# Anything from 0.3 to 0.8 does about as well.
MOST_IN_INBOX, ANSWERS_FOR_HALF = 0.6, 2


class Prospects(NamedTuple):
    """One value for each user."""

    batch_size: Ints
    reach: Floats  # the chance that they read any one place of their batch, when they come
    inbox: Floats  # the likes that they can answer outside their batch, when they come
    answer_slot: Floats  # the share of a slot that an answer takes: under 1 with an inbox
    is_initiator: Bools
    here: Floats  # the chance that they are still here
    visit: Floats  # the chance that they come today
    # The rest hold if they are here:
    stay: Floats  # the chance that they still are, a period later
    rate: Floats  # the share of periods in which they come
    comes_again: Floats  # the chance that they come after today
    premium: Floats  # what a match is worth to them beyond the match itself

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        attendance = snapshot.attendance
        here = np.maximum(attendance.here_chance, LEAST_HERE_CHANCE)
        # Scaled along with `here`. Far below its floor, only the rate is known well.
        is_known = attendance.here_chance >= LEAST_HERE_CHANCE
        visit = np.where(is_known, attendance.visit_chance, here * attendance.visit_rate)
        stay, rate = PATIENCE * (1 - attendance.leave_chance), attendance.visit_rate
        habits, size = snapshot.habits, snapshot.batch_size
        return cls(
            batch_size=size.astype(np.int32),
            reach=habits.starts * habits.depth(size) / size.clip(min=1),
            inbox=habits.inbox,
            answer_slot=1 - MOST_IN_INBOX * habits.inbox / (habits.inbox + ANSWERS_FOR_HALF),
            is_initiator=snapshot.initiator,
            here=here,
            visit=np.clip(visit, LEAST_HERE_CHANCE * here, here),
            stay=stay,
            rate=rate,
            comes_again=attendance.comes_again(PATIENCE),
            premium=np.zeros(len(here)),
        )

    def slots(self) -> Floats:
        """The profiles that each user reads when they come."""
        return self.batch_size * self.reach

    def periods_here(self, periods: int) -> Floats:
        """In how many of the next `periods` each user can be expected to be here, if they are."""
        return (1 - self.stay**periods) / (1 - self.stay)


class LivePairs(NamedTuple):
    """The open pairs and the waiting likes, with today's chances."""

    a: Ints
    b: Ints
    a_likes: Chances  # on opening; 0 if that show is withheld
    b_likes: Chances
    a_answers: Chances  # on finding the other in their backlog
    b_answers: Chances
    answerer: Ints  # of each waiting like
    liker: Ints
    answer_chance: Chances

    @classmethod
    def of(cls, snapshot: Snapshot) -> Self:
        pairs, backlog = snapshot.potentials, snapshot.backlog
        return cls(
            pairs.a,
            pairs.b,
            *snapshot.shown_like_chances,
            *snapshot.answer_chances,
            backlog.viewer,
            backlog.profile,
            snapshot.backlog_chances,
        )

    def ends(self, rows: NDArray[np.intp]) -> tuple[Ints, Ints]:
        """The viewers and profiles of sorted rows: a sees b, b sees a, then the waiting likes."""
        opened = len(self.a)
        by_a, by_b, answers = np.split(rows, np.searchsorted(rows, [opened, 2 * opened]))
        by_b, answers = by_b - opened, answers - 2 * opened
        viewer = np.concatenate([self.a[by_a], self.b[by_b], self.answerer[answers]])
        return viewer, np.concatenate([self.b[by_a], self.a[by_b], self.liker[answers]])


@helper
def ends_of(pairs: LivePairs, row: int) -> tuple[int, int]:
    """`LivePairs.ends`, for one row."""
    opened = len(pairs.a)
    if row < opened:
        return pairs.a[row], pairs.b[row]
    if row < 2 * opened:
        return pairs.b[row - opened], pairs.a[row - opened]
    return pairs.answerer[row - 2 * opened], pairs.liker[row - 2 * opened]


@helper
def _answered_in_time(users: Prospects, opener: int, receiver: int) -> float:
    """The chance that both are still here when the receiver next comes, if both are today.

    It is `Attendance.comes_again`, with the chance that both stay in place of one's own.
    """
    both_stay, rate = users.stay[opener] * users.stay[receiver], users.rate[receiver]
    return both_stay * rate / (1 - both_stay * (1 - rate))


@helper
def match_worth(users: Prospects, one: int, other: int) -> float:
    return min(max(1 + users.premium[one] + users.premium[other], LEAST_WORTH), MOST_WORTH)


@helper
def opening(
    users: Prospects, opener: int, receiver: int, like: float, answer: float
) -> tuple[float, float]:
    """Its worth, and the share of one of the receiver's slots that it takes, if both are here."""
    worth = like * answer * _answered_in_time(users, opener, receiver)
    use = like * users.comes_again[receiver] * users.answer_slot[receiver]
    return worth * match_worth(users, opener, receiver), use


@helper
def answer_worth(users: Prospects, answerer: int, liker: int) -> float:
    """What liking back is worth. It is a live match only if the liker is still here."""
    return users.here[liker] * match_worth(users, answerer, liker)


@helper
def may_open(users: Prospects, viewer: int, profile: int) -> bool:
    """As `Snapshot.may_open`."""
    return users.is_initiator[viewer] or not users.is_initiator[profile]

"""The exact expected worth of a backlog that is yet to be drawn."""

from bisect import bisect_left, insort
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from requite.model.arrays import Floats, Ints

_ABOVE_ANY_WORTH = 2.0  # a worth is a chance


class _Like(NamedTuple):
    worth: float  # the receiver's chance of liking back
    chance: float  # that the like is given


class _Curve(NamedTuple):
    """What a sure like adds, by its worth: a straight line from each knot to the next."""

    knots: list[float]
    gains: list[float]


class Inbox:
    """Likes that may reach a user by tomorrow, of which they will answer the `slots` best.

    With N(t) the number of likes worth more than t, the best `slots` are worth
    ∫ min(slots, N(t)) dt, so one more like worth q adds ∫₀^q P(N(t) < slots) dt. N(t) is a sum of
    independent coins.
    """

    def __init__(self, slots: int) -> None:
        self.slots = slots
        self._likes: list[_Like] = []
        self._curve: _Curve | None = None

    def add(self, worth: float, chance: float) -> None:
        insort(self._likes, _Like(worth, chance))
        self._curve = None

    def remove(self, worth: float, chance: float) -> None:
        self._likes.remove(_Like(worth, chance))
        self._curve = None

    def gain(self, worth: float) -> float:
        """What a sure like of this worth would add. A like of chance p adds p times as much."""
        knots, gains = self._curve or self._draw_curve()
        at = bisect_left(knots, worth, 1)
        slope = (gains[at] - gains[at - 1]) / (knots[at] - knots[at - 1])
        return gains[at - 1] + slope * (worth - knots[at - 1])

    def gains(self, worths: Floats) -> Floats:
        return np.interp(worths, *(self._curve or self._draw_curve()))

    def _draw_curve(self) -> _Curve:
        knots, has_room = [_ABOVE_ANY_WORTH], [1.0]  # P(N(t) < slots), as t falls
        likes = self._likes if len(self._likes) >= self.slots else []
        counts = [1.0] + [0.0] * (self.slots - 1)  # the chances of 0, 1, … likes so far
        for worth, chance in reversed(likes):
            counts = [same + chance * (fewer - same) for fewer, same in pairwise([0.0, *counts])]
            knots.append(worth)
            has_room.append(sum(counts))
        knots = [0.0, *reversed(knots)]
        steps = zip(pairwise(knots), reversed(has_room), strict=True)
        gains = accumulate(((high - low) * room for (low, high), room in steps), initial=0.0)
        self._curve = _Curve(knots, list(gains))
        return self._curve


def gains_in(inboxes: list[Inbox], receiver: Ints, worth: Floats) -> Floats:
    """`Inbox.gain` for many likes, each for the inbox of its `receiver`."""
    order, gains = np.argsort(receiver, kind="stable"), np.empty(len(worth))
    edges = np.searchsorted(receiver[order], np.arange(len(inboxes) + 1))
    for inbox, (start, end) in zip(inboxes, pairwise(edges), strict=True):
        if start < end:
            gains[order[start:end]] = inbox.gains(worth[order[start:end]])
    return gains

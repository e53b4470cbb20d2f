"""Whom a searcher might gain by having on their list: the best by a rough like model.

A search rates a whole window of its ring at once, as a product of matrices. It has to apply each
user's own filters to every member anyway, and a window is small, so an index of nearest neighbours
would save nothing. A market that is larger than a window shows another part of itself each night.
"""

from collections.abc import Iterator
from typing import Protocol

import numpy as np

from requite.compiled import compiled
from requite.model.arrays import Chances, Ints, Keys, arc_keys
from requite.model.vectors import Matrix
from requite.preferences.filters import Filters
from requite.preferences.lists import Barred, Lists, mark_unavailable, may_pair
from requite.preferences.rings import Rings

_WINDOW = 4096  # members of a ring
_SEARCHES_AT_ONCE = 128  # their matrices stay in the processor's cache
_MOST_LOGIT = 20


class Judge(Protocol):
    """The like model in force."""

    @property
    def has_learnt(self) -> bool: ...

    @property
    def is_scored(self) -> bool:
        """Whether its `chances` are a team's scorer's."""

    def chances(self, viewer: Ints, profile: Ints) -> Chances: ...

    def rough_logits(self, viewers: Ints, profiles: Ints) -> Matrix | None:
        """Of each viewer for each profile, if it has a quick way to tell."""


def candidates(
    lists: Lists,
    filters: Filters,
    barred: Barred,
    rings: Rings,
    searches: Keys,
    judge: Judge | None,
    usual: Chances,
    count: int,
    lots: np.random.Generator,
) -> Keys:
    """`arc_keys` from each searcher to the `count` best whom they may meet and do not yet list.

    `usual` is the logarithm of each user's usual chance of a match. A member's counts against them,
    or everyone would ask for the same few stars. Without a `judge`, they are drawn by lot.
    """
    found, handicap = [np.zeros(0, np.int64)], np.exp(usual / 2)
    for searchers, members in _windows(rings, searches, lots):
        cost = _odds_against_a_match(judge, searchers, members, lots)
        cost *= handicap[members]
        _rule_out(lists, filters, barred, searchers, members, cost)
        best = np.argpartition(cost, min(count, len(members)) - 1, axis=1)[:, :count]
        is_allowed = np.take_along_axis(cost, best, axis=1) < np.inf
        found.append(arc_keys(searchers[:, None], members[best])[is_allowed])
    return np.concatenate(found)


def _windows(
    rings: Rings, searches: Keys, lots: np.random.Generator
) -> Iterator[tuple[Ints, Ints]]:
    """Searchers who share a ring, and the members that they look at."""
    for group in np.split(searches, np.flatnonzero(np.diff(rings.ring[searches])) + 1):
        for start in range(0, len(group), _SEARCHES_AT_ONCE):
            ring = rings.ring[group[0]]
            members = rings.members[rings.starts[ring] : rings.starts[ring + 1]]
            if len(members):
                window = lots.integers(len(members)) + np.arange(min(len(members), _WINDOW))
                searchers = rings.searcher[group[start : start + _SEARCHES_AT_ONCE]]
                yield searchers, members.take(window, mode="wrap")


def _odds_against_a_match(
    judge: Judge | None, searchers: Ints, members: Ints, lots: np.random.Generator
) -> Matrix:
    """1 / (p · q), or else lots, which leave the choice among them to the judge's `chances`."""
    forth = judge.rough_logits(searchers, members) if judge else None
    back = judge.rough_logits(members, searchers) if judge else None
    if forth is None or back is None:
        return lots.random((len(searchers), len(members)), np.float32) ** 4
    for logits in (forth, back):
        np.exp(np.negative(logits.clip(-_MOST_LOGIT, None, out=logits), out=logits), out=logits)
        logits += 1
    forth *= back.T
    return forth


@compiled
def _rule_out(
    lists: Lists, filters: Filters, barred: Barred, searchers: Ints, members: Ints, cost: Matrix
) -> None:
    for row in range(len(searchers)):
        mark_unavailable(lists, barred, searchers[row])
        for column in range(len(members)):
            if not may_pair(filters, barred, searchers[row], members[column]):
                cost[row, column] = np.inf

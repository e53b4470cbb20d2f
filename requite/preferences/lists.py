"""Each user's list of drawn potentials, and the compiled loops that change the lists."""

from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.preferences.deal_breakers import clash
from requite.preferences.filters import Filters, suit
from requite.preferences.rings import Rings

# Someone with no potentials at all asks this many full lists before giving up for the night.
_TRIES_WHEN_EMPTY = 1000

# In shares of a gender, by standing: a new partner is within NEAR, and the one who makes way is
# beyond FAR. The gap between the two keeps lists still while estimates wobble.
NEAR, FAR = 0.1, 0.2


class Lists(NamedTuple):
    partners: Ints  # a row for each user, as wide as the cap; a pair is in both its users' rows
    sizes: Ints


class Barred(NamedTuple):
    """Whom each searcher may not be paired with."""

    others: Ints  # one searcher's after another's
    starts: Keys  # where each user's begin, and last where they all end
    marked_by: Ints  # scratch: the last searcher who could not take this user


class Progress(NamedTuple):
    """For each search, in places of the night's order."""

    start: Keys
    passed: Keys


def listed_pairs(lists: Lists) -> Keys:
    """Sorted `pair_keys`."""
    keys = np.empty(int(lists.sizes.sum(dtype=np.int64)) // 2, np.int64)
    _write_keys(lists, keys)
    keys.sort()
    return keys


@compiled
def _write_keys(lists: Lists, keys: Keys) -> None:
    written = 0
    for user in range(len(lists.sizes)):
        for partner in lists.partners[user, : lists.sizes[user]]:
            if partner > user:
                keys[written] = np.int64(user) << 32 | partner
                written += 1


@helper
def _link(lists: Lists, one: int, other: int) -> None:
    for user, partner in ((np.int64(one), np.int64(other)), (np.int64(other), np.int64(one))):
        lists.partners[user, lists.sizes[user]] = partner
        lists.sizes[user] += 1


@helper
def _unlink(lists: Lists, one: int, other: int) -> None:
    for user, partner in ((np.int64(one), np.int64(other)), (np.int64(other), np.int64(one))):
        lists.sizes[user] -= 1
        for place in range(lists.sizes[user]):
            if lists.partners[user, place] == partner:
                lists.partners[user, place] = lists.partners[user, lists.sizes[user]]


@helper
def _mark_unavailable(lists: Lists, barred: Barred, user: int) -> None:
    barred.marked_by[user] = user
    for partner in lists.partners[user, : lists.sizes[user]]:
        barred.marked_by[partner] = user
    for other in barred.others[barred.starts[user] : barred.starts[user + 1]]:
        barred.marked_by[other] = user


@helper
def _ring_from(rings: Rings, search: int, place: int) -> tuple[Ints, int]:
    """The members of a search's ring, and which of them is the first at or after `place`."""
    members = rings.members[rings.starts[rings.ring[search]] : rings.starts[rings.ring[search] + 1]]
    low, high = 0, len(members)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if rings.place[members[middle]] < place else (low, middle)
    return members, low


@helper
def _round_the_ring(members: Ints, step: int) -> int:
    return members[step if step < len(members) else step - len(members)]


@helper
def _may_pair(filters: Filters, barred: Barred, user: int, other: int) -> bool:
    return barred.marked_by[other] != user and suit(filters, user, other)


@compiled
def load(lists: Lists, caps: Ints, a: Ints, b: Ints, loaded: Bools) -> None:
    """List these pairs, as far as their users' `caps` leave room."""
    for pair in range(len(a)):
        one, other = a[pair], b[pair]
        loaded[pair] = lists.sizes[one] < caps[one] and lists.sizes[other] < caps[other]
        if loaded[pair]:
            _link(lists, one, other)


@compiled
def fill(
    lists: Lists,
    caps: Ints,
    filters: Filters,
    barred: Barred,
    rings: Rings,
    progress: Progress,
    searches: Keys,
    level: int,
) -> None:
    """Bring each searcher's list up to `level` with partners who have room.

    A search goes on from where it last stopped, and never round its ring twice.
    """
    places, marks = len(lists.sizes), filters.deal_breakers.marks
    for search in searches:
        user = rings.searcher[search]
        wanted = min(level, caps[user])
        if lists.sizes[user] >= wanted:
            continue
        _mark_unavailable(lists, barred, user)
        start, passed = progress.start[search], progress.passed[search]
        progress.passed[search] = places
        members, first = _ring_from(rings, search, (start + passed) % places)
        # The members that it has yet to pass lie between there and where it started.
        end = _ring_from(rings, search, start)[1] + len(members) * (start + passed < places)
        for step in range(first, end):
            other = _round_the_ring(members, step)
            if clash(marks, user, other) or lists.sizes[other] >= caps[other]:
                continue
            if _may_pair(filters, barred, user, other):
                _link(lists, user, other)
                if lists.sizes[user] >= wanted:
                    progress.passed[search] = (rings.place[other] - start) % places + 1
                    break


@helper
def _best_supplied_partner(lists: Lists, user: int) -> int:
    best = lists.partners[user, 0]
    for partner in lists.partners[user, : lists.sizes[user]]:
        if lists.sizes[partner] > lists.sizes[best]:
            best = partner
    return best


@compiled
def make_room(
    lists: Lists,
    caps: Ints,
    filters: Filters,
    barred: Barred,
    rings: Rings,
    progress: Progress,
    searches: Keys,
) -> None:
    """Put searchers on the members' lists, which are full, each time in the place of someone who
    has over twice as many potentials.

    That margin lets newcomers in, and keeps a settled market from churning.
    """
    for search in searches:
        user, failures = rings.searcher[search], 0
        _mark_unavailable(lists, barred, user)
        members, first = _ring_from(rings, search, progress.start[search])
        for step in range(first, first + len(members)):
            other = _round_the_ring(members, step)
            if lists.sizes[user] >= caps[user]:
                break
            if lists.sizes[other] < caps[other] or not _may_pair(filters, barred, user, other):
                continue
            displaced = _best_supplied_partner(lists, other)
            if lists.sizes[displaced] > 2 * lists.sizes[user] + 1:
                _unlink(lists, other, displaced)
                _link(lists, user, other)
                continue
            failures += 1
            if lists.sizes[user] > 0 or failures > _TRIES_WHEN_EMPTY:
                break


@helper
def _who_makes_way(lists: Lists, standing: Floats, user: int) -> int:
    """The partner farthest in standing, or −1 if none is far.

    One whose own list is under a quarter as long cannot spare the pair.
    """
    farthest, distance = -1, FAR
    for partner in lists.partners[user, : lists.sizes[user]]:
        # An unknown standing is NaN, and so never far.
        apart = abs(standing[partner] - standing[user])
        if apart > distance and lists.sizes[partner] > lists.sizes[user] // 4:
            farthest, distance = partner, apart
    return farthest


@compiled
def bring_closer(
    lists: Lists,
    filters: Filters,
    barred: Barred,
    rings: Rings,
    progress: Progress,
    searches: Keys,
    standing: Floats,
    allowance: Ints,
) -> None:
    """Give each searcher up to their `allowance` of partners who are near them in standing.

    On a full list, the new partner takes the place of one who is far.
    """
    cap = lists.partners.shape[1]
    for search in searches:
        user = rings.searcher[search]
        _mark_unavailable(lists, barred, user)
        members, first = _ring_from(rings, search, progress.start[search])
        for step in range(first, first + len(members)):
            other = _round_the_ring(members, step)
            if not abs(standing[other] - standing[user]) <= NEAR:
                continue
            if not _may_pair(filters, barred, user, other):
                continue
            mine = _who_makes_way(lists, standing, user) if lists.sizes[user] == cap else user
            if mine < 0 or not allowance[user]:
                break
            theirs = _who_makes_way(lists, standing, other) if lists.sizes[other] == cap else other
            if theirs < 0:
                continue
            if mine != user:
                _unlink(lists, user, mine)
            if theirs != other:
                _unlink(lists, other, theirs)
            _link(lists, user, other)
            allowance[user] -= 1

"""Each user's list of drawn potentials, and the compiled loops that change the lists."""

from typing import NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Ints, Keys
from requite.preferences.deal_breakers import clash
from requite.preferences.filters import Filters, suit
from requite.preferences.rings import Rings

# Someone with no potentials at all asks this many full lists before giving up for the night.
_TRIES_WHEN_EMPTY = 1000


class Lists(NamedTuple):
    partners: Ints  # a row for each user, as wide as the cap; a pair is in both its users' rows
    sizes: Ints


class Barred(NamedTuple):
    """Whom each searcher may not be paired with."""

    others: Ints  # one searcher's after another's
    starts: Keys  # where each user's begin, and last where they all end
    marked_by: Ints  # scratch: the last searcher who could not take this user


class SearchProgress(NamedTuple):
    """For each search, in places of the night's order."""

    start: Keys
    passed: Keys


def barred_for(searchers: Bools, keys: Keys) -> Barred:
    """From `pair_keys` in any order. A long past has many millions, so they are not sorted."""
    ends = np.zeros(len(searchers) + 1, np.int64)
    _count_barred(searchers, keys, ends)
    starts = np.cumsum(ends)
    others = np.empty(starts[-1], np.int32)
    _deal_barred(searchers, keys, starts.copy(), others)
    return Barred(others, starts, marked_by=np.full(len(searchers), -1, np.int32))


@compiled
def _count_barred(searchers: Bools, keys: Keys, ends: Keys) -> None:
    for key in keys:
        for user in (key >> 32, key & 0xFFFFFFFF):
            ends[user + 1] += searchers[user]


@compiled
def _deal_barred(searchers: Bools, keys: Keys, places: Keys, others: Ints) -> None:
    for key in keys:
        low, high = key >> 32, key & 0xFFFFFFFF
        for user, other in ((low, high), (high, low)):
            if searchers[user]:
                others[places[user]] = other
                places[user] += 1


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
def mark_unavailable(lists: Lists, barred: Barred, user: int) -> None:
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
def may_pair(filters: Filters, barred: Barred, user: int, other: int) -> bool:
    return barred.marked_by[other] != user and suit(filters, user, other)


def load(lists: Lists, caps: Ints, a: Ints, b: Ints, short_of: Ints | None = None) -> Bools:
    """List these pairs, as far as their users' `caps` leave room. Gives which were listed.

    With `short_of`, one of a pair's users must also have fewer than that.
    """
    loaded = np.empty(len(a), bool)
    _load(lists, caps, caps if short_of is None else short_of, a, b, loaded)
    return loaded


@compiled
def _load(lists: Lists, caps: Ints, short_of: Ints, a: Ints, b: Ints, loaded: Bools) -> None:
    sizes = lists.sizes
    for pair in range(len(a)):
        one, other = a[pair], b[pair]
        has_room = sizes[one] < caps[one] and sizes[other] < caps[other]
        loaded[pair] = has_room and (sizes[one] < short_of[one] or sizes[other] < short_of[other])
        if loaded[pair]:
            _link(lists, one, other)


@compiled
def fill(
    lists: Lists,
    caps: Ints,
    filters: Filters,
    barred: Barred,
    rings: Rings,
    progress: SearchProgress,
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
        mark_unavailable(lists, barred, user)
        start, passed = progress.start[search], progress.passed[search]
        progress.passed[search] = places
        members, first = _ring_from(rings, search, (start + passed) % places)
        # The members that it has yet to pass lie between there and where it started.
        end = _ring_from(rings, search, start)[1] + len(members) * (start + passed < places)
        for step in range(first, end):
            other = _round_the_ring(members, step)
            if clash(marks, user, other) or lists.sizes[other] >= caps[other]:
                continue
            if may_pair(filters, barred, user, other):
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
    progress: SearchProgress,
    searches: Keys,
) -> None:
    """Put searchers on the members' lists, which are full, each time in the place of someone who
    has over twice as many potentials.

    That margin lets newcomers in, and keeps a settled market from churning.
    """
    for search in searches:
        user, failures = rings.searcher[search], 0
        mark_unavailable(lists, barred, user)
        members, first = _ring_from(rings, search, progress.start[search])
        for step in range(first, first + len(members)):
            other = _round_the_ring(members, step)
            if lists.sizes[user] >= caps[user]:
                break
            if lists.sizes[other] < caps[other] or not may_pair(filters, barred, user, other):
                continue
            displaced = _best_supplied_partner(lists, other)
            if lists.sizes[displaced] > 2 * lists.sizes[user] + 1:
                _unlink(lists, other, displaced)
                _link(lists, user, other)
                continue
            failures += 1
            if lists.sizes[user] > 0 or failures > _TRIES_WHEN_EMPTY:
                break

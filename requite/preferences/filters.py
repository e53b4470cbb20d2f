"""The rule for who may see whom, in a market that draws its potentials from preferences.

A user *accepts* those who pass their preferences: the genders that they seek, their limits on age,
height and distance, and their filters. An open pair needs each of its users to accept the other.
A waiting like needs only the user who is to answer it, since the liker has already chosen.

Limits are inclusive, and people are 32 until their birthday. A limit rules out only those who are
known to fail it: a missing age, height or attribute passes, and so does any distance when either
user has no location. The store's `accepts` is the same rule in SQL, and a test holds them together.
"""

from typing import Any, NamedTuple

import numpy as np

from requite.compiled import compiled, helper
from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.model.globe import points_of, reach_of
from requite.model.users import Users
from requite.preferences.deal_breakers import DealBreakers, pass_each_other, passes

_AGE, _HEIGHT, _PLACE = 0, 3, 6  # each followed by its limits, or its other coordinates
_REACH, _GENDER, _SEEKING = 9, 10, 11


class Filters(NamedTuple):
    """Users in the form that compiled code reads fastest."""

    numbers: Floats  # a row for each user
    sought: Keys  # sorted: a set of genders sought in the high half, one of them in the low
    deal_breakers: DealBreakers


def filters_of(users: Users) -> Filters:
    oldest = np.nextafter(np.floor(users.max_age) + 1, 0)
    columns: list[Any] = [
        *(users.age, users.min_age, oldest),
        *(users.height_cm, users.min_height_cm, users.max_height_cm),
        *(points_of(users), reach_of(users) ** 2, users.gender, users.seeking),
    ]
    code = {gender: place for place, gender in enumerate(users.genders)}
    sought = [
        place << 32 | code[gender]
        for place, genders in enumerate(users.seeking_sets)
        for gender in genders
        if gender in code
    ]
    return Filters(
        np.column_stack(columns),
        np.array(sorted(sought), np.int64),
        DealBreakers.of(users.attributes),
    )


@helper
def _squared_chord(one: Floats, other: Floats) -> float:
    chord = 0.0
    for axis in range(_PLACE, _PLACE + 3):
        chord += (one[axis] - other[axis]) ** 2
    return chord


@helper
def _beyond_limits(viewer: Floats, profile: Floats, squared_chord: float) -> bool:
    """For two rows of `numbers`. Every comparison with NaN is false, so it rules nobody out."""
    # No short circuits: with tight filters, a mispredicted branch costs more than all the tests.
    return (
        (squared_chord > viewer[_REACH])
        | (profile[_AGE] < viewer[_AGE + 1])
        | (profile[_AGE] > viewer[_AGE + 2])
        | (profile[_HEIGHT] < viewer[_HEIGHT + 1])
        | (profile[_HEIGHT] > viewer[_HEIGHT + 2])
    )


@helper
def _seeks(sought: Keys, viewer: Floats, profile: Floats) -> bool:
    key = int(viewer[_SEEKING]) << 32 | int(profile[_GENDER])
    low, high = 0, len(sought)
    while low < high:
        middle = (low + high) // 2
        if sought[middle] == key:
            return True
        low, high = (middle + 1, high) if sought[middle] < key else (low, middle)
    return False


@helper
def suit(filters: Filters, one: int, other: int) -> bool:
    """Whether each of two users accepts the other."""
    if not pass_each_other(filters.deal_breakers, one, other):
        return False
    mine, theirs = filters.numbers[one], filters.numbers[other]
    chord = _squared_chord(mine, theirs)
    if _beyond_limits(mine, theirs, chord) | _beyond_limits(theirs, mine, chord):
        return False
    return _seeks(filters.sought, mine, theirs) and _seeks(filters.sought, theirs, mine)


@compiled
def _test_both_ways(filters: Filters, a: Ints, b: Ints, result: Bools) -> None:
    for pair in range(len(a)):
        result[pair] = a[pair] != b[pair] and suit(filters, a[pair], b[pair])


@compiled
def _test_one_way(filters: Filters, viewer: Ints, profile: Ints, result: Bools) -> None:
    for pair in range(len(viewer)):
        mine, theirs = filters.numbers[viewer[pair]], filters.numbers[profile[pair]]
        result[pair] = (
            not _beyond_limits(mine, theirs, _squared_chord(mine, theirs))
            and _seeks(filters.sought, mine, theirs)
            and passes(filters.deal_breakers, profile[pair], viewer[pair])
        )


def _tested(test: Any, users: Users, one: Ints, other: Ints) -> Bools:
    one, other = (np.array(ends, np.int32) for ends in np.broadcast_arrays(one, other))
    result = np.empty(len(one), bool)
    test(filters_of(users), one, other, result)
    return result


def compatible(users: Users, a: Ints, b: Ints) -> Bools:
    """Whether the users of each pair accept each other."""
    return _tested(_test_both_ways, users, a, b)


def accepts(users: Users, viewer: Ints, profile: Ints) -> Bools:
    """Whether each viewer accepts the profile."""
    return _tested(_test_one_way, users, viewer, profile)

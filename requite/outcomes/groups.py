"""Dividing a market's active users into groups, of which none is small enough to betray anyone."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from requite.errors import InvalidInput
from requite.model.arrays import Bools, Ints
from requite.model.fields import is_printable
from requite.model.users import Users
from requite.outcomes.members import Members

SMALLEST_GROUP = 10
STANDARD_GROUPINGS = ("gender", "age", "tenure")
ATTRIBUTE = "attribute."  # and then its name
NOT_GIVEN, OTHERS = "(not given)", "(others)"
_MOST_LISTED = 30  # attributes, in an error

# Each band with its least value.
_AGES = {"18-24": 0, "25-29": 25, "30-34": 30, "35-39": 35, "40-49": 40, "50 and over": 50}
_TENURES = {"week 1": -1, "week 2": 7, "weeks 3-4": 14, "weeks 5-12": 28, "over 12 weeks": 84}


class Group(NamedTuple):
    name: str
    users: Ints


class Labels(Protocol):
    """Users' own text. A value may come in several groups, and a user under several values."""

    def genders(self) -> Iterable[Group]: ...

    def values_of(self, attribute: str) -> Iterable[Group]: ...

    def attributes(self) -> Sequence[str]: ...


class LabelsInMemory:
    def __init__(self, users: Users) -> None:
        self._users = users

    def genders(self) -> Iterable[Group]:
        users = self._users
        return _split(np.arange(len(users)), users.gender, users.genders.__getitem__)

    def values_of(self, attribute: str) -> Iterable[Group]:
        traits, held = self._users.attributes.traits, self._users.attributes.held
        is_meant = np.array([name == attribute for name, _ in traits], bool)[held.traits]
        return _split(held.owners()[is_meant], held.traits[is_meant], lambda at: traits[at][1])

    def attributes(self) -> Sequence[str]:
        traits, held = self._users.attributes.traits, self._users.attributes.held
        return sorted({traits[trait][0] for trait in np.unique(held.traits)})


def _split(users: NDArray[Any], codes: Ints, name_of: Callable[[int], str]) -> list[Group]:
    order = np.argsort(codes, kind="stable")
    distinct, starts = np.unique(codes[order], return_index=True)
    parts = np.split(users[order].astype(np.int32), starts)[1:]
    return list(map(Group, map(name_of, distinct), parts))


def choices(attributes: Sequence[str]) -> list[str]:
    return [*STANDARD_GROUPINGS, *(ATTRIBUTE + name for name in attributes)]


def groups_by(by: str, members: Members, labels: Labels) -> list[Group]:
    """Bands are in their order, and other groups by name. Those who lack a value come after."""
    if by == "age":
        groups = _banded(members.age, _AGES)
    elif by == "tenure":
        groups = _banded(members.today - members.first_period, _TENURES)
    else:
        groups = _by_name(_labelled(by, labels))
    lacks_value = np.ones(len(members), bool)
    for group in groups:
        lacks_value[group.users] = False
    groups.append(Group(NOT_GIVEN, _where(lacks_value)))
    counted = members.are_counted
    return _merged([Group(name, users[counted[users]]) for name, users in groups])


def _labelled(by: str, labels: Labels) -> list[Group]:
    if by == "gender":
        return list(labels.genders())
    names_one = isinstance(by, str) and by.startswith(ATTRIBUTE) and is_printable(by)
    if names_one and (groups := list(labels.values_of(by.removeprefix(ATTRIBUTE)))):
        return groups
    known = choices(labels.attributes()[:_MOST_LISTED])
    raise InvalidInput(
        f"by: must be one of {', '.join(known)}, or {ATTRIBUTE}NAME for any attribute that the "
        "market's users have",
        field="by",
    )


def _where(is_meant: Bools) -> Ints:
    return np.flatnonzero(is_meant).astype(np.int32)


def _banded(values: NDArray[Any], bands: dict[str, int]) -> list[Group]:
    ends = [*list(bands.values())[1:], np.inf]
    return [
        Group(name, _where((values >= least) & (values < end)))
        for (name, least), end in zip(bands.items(), ends, strict=True)
    ]


def _by_name(groups: Iterable[Group]) -> list[Group]:
    parts: dict[str, list[Ints]] = {}
    for name, users in groups:
        parts.setdefault(name, []).append(users)
    return [Group(name, np.concatenate(parts[name])) for name in sorted(parts)]


def _merged(groups: list[Group]) -> list[Group]:
    """The small groups become one, which comes last and names none of them.

    If that is still small, leaving it out would not do: it is the market less the other groups. So
    it joins the smallest of those.
    """
    large = [group for group in groups if len(group.users) >= SMALLEST_GROUP]
    small = [group.users for group in groups if 0 < len(group.users) < SMALLEST_GROUP]
    if not small:
        return large
    rest = np.unique(np.concatenate(small))
    if len(rest) >= SMALLEST_GROUP:
        return [*large, Group(OTHERS, rest)]
    if large:
        place = min(range(len(large)), key=lambda place: len(large[place].users))
        name, users = large[place]
        large[place] = Group(f"{name} + {OTHERS}", np.union1d(users, rest))
    return large

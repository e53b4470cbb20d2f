"""The app's own attributes, such as smoking or languages, and users' filters on them.

Another user passes a filter if they have one of its values, or lack the attribute. A filter may
also name one of the fields `BUILT_IN`, which counts unless the user has an attribute of that name.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import orjson
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, WrapValidator
from pydantic_core.core_schema import ValidatorFunctionWrapHandler

from requite.model.arrays import Bools, Ints, Keys, place_in_group
from requite.model.fields import Label, check_label

BUILT_IN = ("gender", "race", "religion", "education")  # the store's `accepts` lists them too
MAX_NAMES = 32  # for one user, among their attributes and again among their filters
MAX_NAME_LENGTH = 64
MAX_VALUES = 64  # under one name
MAX_BYTES = 4096  # of one user's attributes as JSON, and again of their filters


def _check_name(name: str) -> str:
    if name != name.strip() or "|" in name:
        raise ValueError("a name may have no '|' in it, and no spaces around it")
    return check_label(name)


def _check_value(value: str) -> str:
    if "|" in value:
        raise ValueError("a value may not contain '|', which joins several in users.csv")
    return value


def _check_size(by_name: dict[str, Any]) -> dict[str, Any]:
    if (size := len(orjson.dumps(by_name))) > MAX_BYTES:
        raise ValueError(f"may take at most {MAX_BYTES} bytes as JSON, not {size}")
    return by_name


def _one_or_several(value: Any, _: ValidatorFunctionWrapHandler) -> str | list[str]:
    """Left alone, pydantic would report a fault once for each side of the union, in its jargon."""
    if not isinstance(value, str | list | tuple):
        raise ValueError('must be text or a list of texts, such as "no" or ["en", "pt"]')
    return (
        _ONE.validate_python(value) if isinstance(value, str) else _SEVERAL.validate_python(value)
    )


def _check_filter(values: Any) -> Any:
    if values is None or values == []:
        raise ValueError(
            'a filter lists the values that pass, such as ["no"], and needs at least 1. '
            "To let everyone pass, leave its name out"
        )
    return values


Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME_LENGTH), AfterValidator(_check_name)]
_Value = Annotated[Label, AfterValidator(_check_value)]
_Values = Annotated[list[_Value], Field(max_length=MAX_VALUES)]
_ONE: TypeAdapter[str] = TypeAdapter(_Value)
_SEVERAL: TypeAdapter[list[str]] = TypeAdapter(_Values)
UserAttributes = Annotated[
    dict[Name, Annotated[_Value | _Values, WrapValidator(_one_or_several)]],
    Field(max_length=MAX_NAMES),
    AfterValidator(_check_size),
]
UserFilters = Annotated[
    dict[Name, Annotated[_Values, Field(min_length=1), BeforeValidator(_check_filter)]],
    Field(max_length=MAX_NAMES),
    AfterValidator(_check_size),
]

_Given = Mapping[str, str | Sequence[str]] | None
_Traits = list[tuple[str, str]]


def _with_fields(columns: Mapping[str, Sequence[Any]], fields: list[str]) -> Iterator[_Given]:
    for own, *values in zip(*(columns[name] for name in ("attributes", *fields)), strict=True):
        known = {name: str(v) for name, v in zip(fields, values, strict=True) if v is not None}
        yield known | (own or {})


class TraitLists(NamedTuple):
    """A sorted list of traits for each user, end to end."""

    traits: Ints
    starts: Keys  # where each user's begin, and last where they all end

    def owners(self) -> Keys:
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))


@dataclass(frozen=True)
class Attributes:
    """Of all of a market's users. A trait is a name with one value, such as (smokes, no).

    Traits are numbered in sorted order, so those of one name lie together. The lists take room
    only for what users have, however many names and values the market knows.
    """

    traits: _Traits
    held: TraitLists  # the app's own, so that the like model cannot reach race or religion here
    judged: TraitLists  # those, and the built-in fields that anyone's filters name
    wanted: TraitLists  # by the user's filters

    @classmethod
    def of(cls, columns: Mapping[str, Sequence[Any]]) -> Self:
        """From the users' `attributes`, their `filters` and each of `BUILT_IN`."""
        met: dict[str, dict[str, int]] = {}  # each trait's place in `traits`, before sorting
        traits: _Traits = []

        def flattened(users: Iterable[_Given]) -> tuple[list[int], list[int]]:
            places, ends = [], [0]
            for by_name in users:
                for name, values in by_name.items() if by_name else ():
                    known = met.get(name) or met.setdefault(name, {})
                    for value in (values,) if isinstance(values, str) else values:
                        if value not in known:
                            known[value] = len(traits)
                            traits.append((name, value))
                        places.append(known[value])
                ends.append(len(places))
            return places, ends

        held = judged = flattened(columns["attributes"])
        wanted = flattened(columns["filters"])
        filtered = {traits[place][0] for place in set(wanted[0])}
        if fields := [name for name in BUILT_IN if name in filtered]:
            judged = flattened(_with_fields(columns, fields))
        order = sorted(range(len(traits)), key=traits.__getitem__)
        number = np.argsort(order).astype(np.int32)

        def lists(places: list[int], ends: list[int]) -> TraitLists:
            given = TraitLists(number[np.array(places, np.intp)], np.array(ends, np.int64))
            keys = np.sort(given.owners() << 32 | given.traits)
            keys = keys[np.diff(keys, prepend=-1) > 0]  # a value may have been listed twice
            starts = np.searchsorted(keys >> 32, np.arange(len(ends)))
            return TraitLists((keys & 0xFFFFFFFF).astype(np.int32), starts)

        own = lists(*held)
        in_order = [traits[place] for place in order]
        return cls(in_order, own, lists(*judged) if fields else own, lists(*wanted))

    @cached_property
    def name_of(self) -> Ints:
        """A number for each trait's name, rising from 0."""
        names = [name for name, _ in self.traits]
        is_new = [one != before for before, one in pairwise(names)]
        return np.cumsum([0, *is_new], dtype=np.int32)[: len(names)]

    def _holding(self, is_meant: Sequence[bool]) -> tuple[Keys, Ints]:
        """Each time that a user holds one of the meant traits: the user, and the trait."""
        is_kept = np.array(is_meant, bool)[self.held.traits]
        return self.held.owners()[is_kept], self.held.traits[is_kept]

    def has(self, name: str, value: str) -> Bools:
        """For each user."""
        users, _ = self._holding([trait == (name, value) for trait in self.traits])
        return np.bincount(users, minlength=len(self.held.starts) - 1) > 0

    def commonest(self, name: str, most: int) -> list[str]:
        """The values of an attribute that the most users have."""
        _, traits = self._holding([own == name for own, _ in self.traits])
        distinct, counts = np.unique(traits, return_counts=True)
        best = distinct[np.argsort(-counts, kind="stable")[:most]]
        return [self.traits[trait][1] for trait in best]

    def by_user(self, name: str, most: int) -> Ints:
        """A row for each user: up to `most` of their traits of that name, and then −1."""
        users, traits = self._holding([own == name for own, _ in self.traits])
        place = place_in_group(users)
        fits = place < most
        rows = np.full((len(self.held.starts) - 1, place[fits].max(initial=-1) + 1), -1, np.int32)
        rows[users[fits], place[fits]] = traits[fits]
        return rows

"""Notes on values that are allowed, but probably not what their writer meant."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from datetime import UTC, datetime
from operator import attrgetter

import numpy as np

from requite.files import cells
from requite.files.escape import is_null_word
from requite.files.folder import Times
from requite.files.problems import quoted
from requite.files.table import Table
from requite.model.arrays import Bools, Floats, Ints
from requite.model.attributes import BUILT_IN, Attributes
from requite.model.diagnosis import filter_warnings, gender_warnings
from requite.model.profile import Profile

_NOT_CENTIMETRES = "is too small for centimetres. Is it in metres, feet or inches?"
_NOT_A_LIMIT = "rules out everyone. For no limit, leave the cell empty"
_ENOUGH_TO_JUDGE = 10  # values, before anything is read from all of them being large or small


def _all_or_none(values: Floats, odd: Bools) -> Bools:
    given = np.count_nonzero(values > 0)
    return odd & (np.count_nonzero(odd) == given >= _ENOUGH_TO_JUDGE)


_ODD_NUMBERS: list[tuple[str, Callable[[Floats], Bools], str]] = [
    ("height_cm", lambda v: v < 100, _NOT_CENTIMETRES),
    ("min_height_cm", lambda v: (v > 0) & (v < 90), _NOT_CENTIMETRES),
    ("max_height_cm", lambda v: (v > 0) & (v < 100), _NOT_CENTIMETRES),
    ("max_height_cm", lambda v: v == 0, _NOT_A_LIMIT),
    ("max_age", lambda v: v < 18, _NOT_A_LIMIT),
    ("max_distance_km", lambda v: v == 0, _NOT_A_LIMIT),
    (
        "max_distance_km",
        lambda v: _all_or_none(v, v >= 1000),
        "is read as kilometres, and no value is under 1,000. Are they in metres?",
    ),
    (
        "score",
        lambda v: _all_or_none(v, (v > 0) & (v <= 1)),
        "is read as out of 10, and no value is over 1. Are they out of 1?",
    ),
]


def _and_others(count: int) -> str:
    return f" ({count:,} rows are like this)" if count > 1 else ""


def doubt_times(table: Table, rows: Ints, at: Times) -> None:
    now = np.datetime64(datetime.now(UTC).replace(tzinfo=None))
    # A time in the wrong zone, or from a phone whose clock runs fast, is still today's swipe.
    is_ahead = at > now + np.timedelta64(1, "D")
    for odd, cause in (
        (is_ahead, "is in the future, and counts as today"),
        (at < np.datetime64("1971"), "may mean no time, or Unix time in another unit"),
    ):
        if len(found := np.flatnonzero(odd)):
            shown = np.datetime_as_string(at[found[0]], "m", "UTC")
            table.doubt(rows[found[0]], "at", f"{shown} {cause}{_and_others(len(found))}")


def doubt_values(table: Table, profiles: Mapping[str, Profile], rows: Mapping[str, int]) -> None:
    """One note for each kind of doubt, at its first row. `rows` has each user's position."""
    ids = list(profiles)

    def doubt(column: str, odd: Bools | list[bool], cause: str) -> None:
        if len(found := np.flatnonzero(odd)):
            id_ = ids[found[0]]
            value = id_ if column == "id" else getattr(profiles[id_], column)
            shown = quoted(value) if isinstance(value, str) else f"{value:g}"
            table.doubt(rows[id_], column, f"{shown} {cause}{_and_others(len(found))}")

    def numbers(column: str) -> Floats:
        return np.array(list(map(attrgetter(column), profiles.values())), np.float64)

    present = {column for part in table.parts for column in part.header.places}
    for column, is_odd, cause in _ODD_NUMBERS:
        if column in present:
            doubt(column, is_odd(numbers(column)), cause)
    if "latitude" in present:
        at_sea = (numbers("latitude") == 0) & (numbers("longitude") == 0)
        doubt("latitude", at_sea, "with longitude 0 is at sea. For no location, leave both empty")
    doubt("id", list(map(is_null_word, ids)), "is read as an id, but may mean a missing one")
    as_floats = [bool(re.fullmatch(r"\d+\.0+|\d(\.\d+)?[eE]\+\d\d", id_)) for id_ in ids]
    doubt("id", as_floats, "is kept as it is, but looks like a whole number that became a float")
    genders = [profile.gender for profile in profiles.values()]
    absent = set(filter(cells.is_absent, set(genders)))
    doubt("gender", [g in absent for g in genders], "is read as a gender, but may mean none given")


def gender_notes(profiles: Mapping[str, Profile], initiators: str | None) -> Iterator[str]:
    present = {profile.gender for profile in profiles.values()}
    sought = Counter(gender for profile in profiles.values() for gender in set(profile.seeking))
    return gender_warnings(present, sought, initiators)


def filter_notes(profiles: Mapping[str, Profile]) -> list[str]:
    names = ("attributes", "filters", *BUILT_IN)
    columns = {name: list(map(attrgetter(name), profiles.values())) for name in names}
    return filter_warnings(Attributes.of(columns))

"""Reading the table of users."""

import gc
from collections import Counter, deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from functools import partial
from typing import Any

import numpy as np
import orjson
from pydantic import ValidationError

from requite.errors import InvalidInput, cause_of
from requite.files import attributes, cells, lists, spellings
from requite.files.birth_dates import BirthDates, BirthDateUnit
from requite.files.columns import distinct_cells
from requite.files.dates import NOT_A_TIME
from requite.files.doubts import doubt_values
from requite.files.escape import tidy_label, tidy_optional_label, tidy_unless_null, unescape
from requite.files.problems import quoted
from requite.files.table import Cells, Chunk, Table
from requite.files.vectors import vector
from requite.model.ages import TOO_YOUNG, is_minor, today
from requite.model.fields import check_id
from requite.model.profile import FIELD_TYPES, Profile


def _gender(cell: str) -> str | None:
    gender = unescape(cell, tidy_unless_null)
    if cell.strip() and not gender:
        raise ValueError(f"{quoted(cell)} is a database's word for a missing value, not a gender")
    return gender or None


def _seeking(cell: str) -> tuple[str, ...] | None:
    listed = None if "|" in cell else lists.items(cell)
    return tuple(filter(None, map(_gender, cell.split("|") if listed is None else listed))) or None


def _as_one_gender(cell: str) -> str | None:
    """What a cell that is read as a list would be, if it were none."""
    return None if "|" in cell or lists.items(cell) is None else unescape(cell, tidy_label)


def _object(cell: str) -> Any:
    try:
        return None if cells.is_absent(cell) else orjson.loads(cell)
    except orjson.JSONDecodeError as error:
        raise ValueError(f"{quoted(cell)} is not a JSON object") from error


_Parser = Callable[[str], Any]
_PARSER_BY_TYPE: dict[type, _Parser] = {
    bool: cells.flag,
    int: cells.number,
    float: cells.number,
    str: lambda cell: unescape(cell, tidy_optional_label) or None,
    date: lambda cell: None if cells.is_absent(cell) else cell.strip(),
    list: attributes.values,
    dict: _object,
    Sequence: vector,
}


def _parsers(chunk: Chunk) -> dict[str, _Parser]:
    """By column. A field is read as its type says, unless it is named here."""
    as_id: Callable[[str], str] = unescape if chunk.separator else str
    return {name: _PARSER_BY_TYPE[type_] for name, type_ in FIELD_TYPES.items()} | {
        "id": lambda cell: check_id(as_id(cell)),
        "user_id": as_id,
        "gender": _gender,
        "seeking": _seeking,
        "max_distance_km": partial(cells.large_number, separator=chunk.separator or ","),
        "attributes": lambda cell: attributes.as_text(_object(cell), in_lists=False),
        "filters": lambda cell: attributes.as_text(_object(cell), in_lists=True),
    }


@contextmanager
def _collector_paused() -> Iterator[None]:
    """Profiles form no cycles, and searching them for some again and again takes a third longer."""
    was_running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_running:
            gc.enable()


class _UsersReader:
    def __init__(self, table: Table, birth_dates: BirthDates, timezone: str) -> None:
        self._table = table
        self._birth_dates, self._timezone = birth_dates, timezone
        self._profiles: dict[str, Profile] = {}
        self._positions: dict[str, int] = {}
        self._unsplit_seeking: dict[str, str] = {}
        self._other_ids: dict[str, str] = {}  # from a `user_id` beside `id`, where they differ

    def read(self) -> dict[str, Profile]:
        for chunk in self._chunks():
            self._read_chunk(Cells(self._table, chunk))
        self._check_other_ids()
        self._keep_genders_that_look_like_lists()
        doubt_values(self._table, self._profiles, self._positions)
        return self._profiles

    def _chunks(self) -> Iterator[Chunk]:
        """From the first birth date on they are held back, as any later one may explain it."""
        held: deque[Chunk] = deque()
        counts: Counter[str] = Counter()
        for chunk in self._table:
            if "birth_date" in chunk.columns:
                distinct, which = distinct_cells(chunk.columns["birth_date"])
                for cell, count in zip(distinct, np.bincount(which).tolist(), strict=True):
                    counts[cell] += count
            if counts:
                held.append(chunk)
            else:
                yield chunk
        if note := self._birth_dates.survey(self._table.name, counts):
            self._table.note(note)
        while held:
            yield held.popleft()

    def _birth_days(self, rows: Cells) -> list[date | None]:
        both_ways = rows.parsed("birth_date", self._birth_dates.read, (NOT_A_TIME, NOT_A_TIME))
        way = 0 if self._birth_dates.days_come_first(self._table.name, "birth_date") else 1
        return [None if d[way] == NOT_A_TIME else date.fromordinal(d[way]) for d in both_ways]

    def _read_chunk(self, rows: Cells) -> None:
        parsers = _parsers(rows.chunk)
        columns = {
            name: self._birth_days(rows)
            if name == "birth_date"
            else rows.parsed(name, parsers.get(name, attributes.values), None).tolist()
            for name in rows.chunk.columns
        }
        unsplit = rows.parsed("seeking", _as_one_gender, None).tolist()
        positions = rows.chunk.lines.tolist()
        named = [name for name in columns if attributes.field_of(name)]
        for row, values in enumerate(zip(*columns.values(), strict=True)):
            if row in rows.faults:
                continue
            given = {name: v for name, v in zip(columns, values, strict=True) if v is not None}
            id_, other_id = given.pop("id"), given.pop("user_id", None)
            attributes.gather(given, named)
            if (profile := self._validated(rows, row, given)) is None:
                continue
            if is_minor(profile.birth_date, self._timezone):
                rows.reject(
                    row, "birth_date", f"{TOO_YOUNG} (found {quoted(rows.text('birth_date', row))})"
                )
                continue
            if id_ in self._profiles:
                first = self._table.refer_to(self._positions[id_])
                rows.reject(row, "id", f"{quoted(id_)} is a duplicate of {first}")
                continue
            self._profiles[id_], self._positions[id_] = profile, positions[row]
            if unsplit[row]:
                self._unsplit_seeking[id_] = unsplit[row]
            if other_id and other_id != id_:
                self._other_ids[id_] = other_id
        rows.settle()

    def _validated(self, rows: Cells, row: int, given: dict[str, Any]) -> Profile | None:
        try:
            return Profile.model_validate(given)
        except ValidationError as error:
            first = error.errors(include_input=False)[0]
        cause = cause_of(first)
        name, *within = [str(part) for part in first["loc"]] or [""]
        if within and name in attributes.PREFIXES:
            column = f"{attributes.PREFIXES[name]}.{within[0]}"
            name = column if column in rows.chunk.columns else name
        if name in rows.chunk.columns and (name in given or attributes.field_of(name)):
            cause += f" (found {quoted(rows.text(name, row))})"
        elif name and name not in given:
            cause = "may not be empty"
        rows.reject(row, name or None, cause)
        return None

    def _check_other_ids(self) -> None:
        """Where `id` only numbers the rows, the other tables mean `user_id`."""
        if not self._other_ids:
            return
        choose = "Keep only one of the two columns"
        if self._table.layout.has_flags:
            choose = "Choose with --column users.id=user_id or --column users.id=id"
        for other_id in self._other_ids.values():
            if other_id in self._profiles:
                raise InvalidInput(
                    f"{self._table.name} is ambiguous: {quoted(other_id)} is one user's id and "
                    f"another's user_id, so other tables could mean either. {choose}",
                    column="user_id",
                )
        position = self._positions[next(iter(self._other_ids))]
        self._table.doubt(position, "user_id", f"differs from id, which was used. {choose}")

    def _keep_genders_that_look_like_lists(self) -> None:
        """Someone who seeks `Trans, female` seeks one gender, if anybody has it."""
        genders = {profile.gender for profile in self._profiles.values()}
        for id_, gender in self._unsplit_seeking.items():
            if gender in genders:
                self._profiles[id_] = self._profiles[id_].model_copy(update={"seeking": [gender]})


def read_users(
    table: Table,
    timezone: str = "UTC",
    birth_date_unit: BirthDateUnit | None = None,
    *,
    exact_values: bool = False,
) -> dict[str, Profile]:
    birth_dates = BirthDates(
        today(timezone), timezone, birth_date_unit, has_flags=table.layout.has_flags
    )
    with _collector_paused():
        profiles = _UsersReader(table, birth_dates, timezone).read()
        vocabularies = spellings.vocabularies_of(profiles.values())
        if not exact_values and (plain := spellings.respellings(vocabularies)):
            for id_, profile in profiles.items():
                profiles[id_] = spellings.respelt(profile, plain)
            vocabularies = spellings.vocabularies_of(profiles.values())
    for note in spellings.spelling_notes(vocabularies):
        table.note(note)
    return profiles

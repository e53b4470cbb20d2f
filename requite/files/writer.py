"""Writing a market folder, and other CSV files that hold users' text."""

import csv
import gzip
import json
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from datetime import date
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any, Literal, TextIO, get_args

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.parquet as pq
from numpy.typing import NDArray

from requite.errors import InvalidInput
from requite.files import attributes, lists, spellings
from requite.files.escape import (
    Tidy,
    escape,
    escape_json,
    tidy_optional_label,
    tidy_unless_null,
    unescape,
)
from requite.files.folder import COLUMNS, MarketFolder, Times
from requite.files.inventory import Inventory
from requite.files.source import Progress
from requite.files.table_logs import TableLog
from requite.model.arrays import Chances
from requite.model.profile import FIELD_TYPES, Profile
from requite.model.settings import MarketSettings
from requite.model.vectors import VECTORS, vector_text

Format = Literal["csv", "parquet"]

_ROWS_PER_CHUNK = 200_000
_ROWS_PER_GROUP = 2**20  # of a Parquet file
_NAMING_USERS = {"user_a", "user_b", "user_id", "profile_id", "other_id"}
_ARROW_BY_TYPE = {
    bool: pa.bool_(),
    int: pa.int32(),
    float: pa.float64(),
    str: pa.string(),
    date: pa.date32(),
    list: pa.list_(pa.string()),
    dict: pa.string(),  # as JSON
    Sequence: pa.list_(pa.float32()),
}
_MAX_NAMED_COLUMNS = 200  # with more names of attributes, or of filters, one JSON column holds all


@contextmanager
def _opened(path: Path) -> Iterator[TextIO]:
    opener: Any = gzip.open if path.suffix.lower() == ".gz" else open
    with opener(path, "wt", encoding="utf-8", newline="") as file:
        yield file


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Text in `rows` must have been through `escape`."""
    with _opened(path) as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(header)
        writer.writerows(rows)


def _escape_if_misread(text: str, tidy: Tidy) -> str:
    """For Parquet, in which no formula runs."""
    return text if unescape(text, tidy) == text else escape(text, tidy)


def _user_columns(profiles: Collection[Profile]) -> Iterator[str]:
    """Those after `id` that are required, or in which some user has a value."""
    for name, field in Profile.model_fields.items():
        given = [value for p in profiles if (value := getattr(p, name)) != field.default]
        names = {n for by_name in given for n in by_name} if name in attributes.PREFIXES else ()
        if 0 < len(names) <= _MAX_NAMED_COLUMNS:
            yield from (f"{attributes.PREFIXES[name]}.{one}" for one in sorted(names))
        elif given or field.is_required():
            yield name


def _listed(given: str | list[str], protect: Callable[[str, Tidy], str]) -> list[str] | None:
    listed = [given] if isinstance(given, str) else given
    values = [protect(value, tidy_optional_label) for value in listed]
    # After a `|`, one value in brackets is not taken for a list.
    looks_listed = len(values) == 1 and attributes.in_brackets(values[0]) is not None
    return [*values, ""] if looks_listed else values or None


def _profile_value(name: str, profile: Profile, protect: Callable[[str, Tidy], str]) -> Any:
    """In that column, with its text as `protect` leaves it."""
    if place := attributes.field_of(name):
        field, within = place
        return _listed((getattr(profile, field) or {}).get(within) or [], protect)
    value = getattr(profile, name)
    if name in VECTORS:
        return np.asarray(value, np.float32) if value else None
    if name == "seeking":
        genders = [protect(gender, tidy_unless_null) for gender in value]
        # After a `|`, one gender with a comma or in brackets is not taken for a list.
        return (
            [*genders, ""] if len(genders) == 1 and lists.items(genders[0]) is not None else genders
        )
    if isinstance(value, list):
        return _listed(value, protect)
    if isinstance(value, dict):
        return escape_json(orjson.dumps(value).decode())
    if isinstance(value, str):
        return protect(value, tidy_unless_null if name == "gender" else tidy_optional_label)
    return value


def _profile_cell(name: str, profile: Profile) -> str:
    value = _profile_value(name, profile, escape)
    if value is None or isinstance(value, str):
        return value or ""
    if name in VECTORS:
        return vector_text(value)
    return "|".join(value) if isinstance(value, list) else str(value).lower().removesuffix(".0")


def _number_cells(numbers: Chances) -> NDArray[Any]:
    distinct, which = np.unique(numbers, return_inverse=True)
    return np.where(np.isnan(distinct), "", distinct.astype(str)).astype(object)[which]


def _time_cells(at: Times) -> NDArray[Any]:
    text = np.strings.replace(np.datetime_as_string(at, timezone="UTC"), ".000000Z", "Z")
    return np.where(np.isnat(at), "", text)


def _columns(name: str, rows: Any) -> dict[str, NDArray[Any]]:
    """Of any table but the users', by header. Those that name users hold their ranks."""
    columns = list(vars(rows).values())
    if name == "boosts":
        columns = [rows.user, rows.factor, rows.last_period]
    elif name == "blocks":
        columns[2] = np.where(rows.unmatch, "unmatch", "block")
    elif name != "potentials":
        columns[2] = np.where(rows.liked, "like", "dislike")
    return dict(zip(COLUMNS[name], columns, strict=False))


def _as_cells(column: NDArray[Any]) -> NDArray[Any]:
    if column.dtype == np.float32:
        return _number_cells(column)
    if column.dtype == bool:
        return np.where(column, "true", "false")
    return _time_cells(column) if column.dtype.kind == "M" else column


def _as_array(column: NDArray[Any]) -> pa.Array:
    """NaN and NaT become nulls."""
    type_ = {"M": pa.timestamp("us", "UTC"), "U": pa.string()}.get(column.dtype.kind)
    return pa.array(column, type_, mask=np.isnan(column) if column.dtype.kind == "f" else None)


class _Tables:
    """Writes any stretch of the rows of a folder's tables."""

    def __init__(self, folder: MarketFolder, progress: Progress) -> None:
        self._folder, self._progress = folder, progress
        self._users = list(folder.profiles.items())
        self._fields = list(_user_columns(folder.profiles.values()))
        self._has_super_likes = folder.evaluations.is_super.any()

    @cached_property
    def _id_cells(self) -> NDArray[Any]:
        return np.array([escape(id_) for id_ in self._folder.ids], object)

    @cached_property
    def _id_array(self) -> pa.Array:
        return pa.array(self._folder.ids, pa.string())

    def rows(self, name: str) -> Any:
        return self._users if name == "users" else getattr(self._folder, name)

    def _chunks(self, name: str, span: range, size: int) -> Iterator[Any]:
        table = self.rows(name)
        for start in span[::size]:
            stop = min(start + size, span.stop)
            yield table[start:stop]
            self._progress(f"Writing {name}", stop / len(table))

    def _columns(self, name: str, rows: Any) -> dict[str, NDArray[Any]]:
        columns = _columns(name, rows)
        if not self._has_super_likes:
            columns.pop("super", None)
        return columns

    def _cells(self, name: str, rows: Any) -> Iterable[Sequence[str]]:
        if name == "users":
            return ([escape(id_), *(_profile_cell(f, p) for f in self._fields)] for id_, p in rows)
        columns = [
            self._id_cells[column] if header in _NAMING_USERS else _as_cells(column)
            for header, column in self._columns(name, rows).items()
        ]
        return zip(*(column.tolist() for column in columns), strict=True)

    def _arrays(self, name: str, rows: Any) -> list[pa.Array]:
        if name != "users":
            return [
                self._id_array.take(column) if header in _NAMING_USERS else _as_array(column)
                for header, column in self._columns(name, rows).items()
            ]
        arrays = [pa.array([id_ for id_, _ in rows], pa.string())]
        for field in self._fields:
            values = [_profile_value(field, p, _escape_if_misread) for _, p in rows]
            type_ = list if attributes.field_of(field) else FIELD_TYPES[field]
            arrays.append(pa.array(values, _ARROW_BY_TYPE[type_]))
        return arrays

    def write(self, name: str, span: range, file: Path, format: Format) -> None:
        header = (
            ["id", *map(attributes.header_of, self._fields)]
            if name == "users"
            else list(self._columns(name, self.rows(name)[:0]))
        )
        if format == "csv":
            chunks = self._chunks(name, span, _ROWS_PER_CHUNK)
            write_csv(file, header, (row for rows in chunks for row in self._cells(name, rows)))
            return
        schema = pa.table(self._arrays(name, self.rows(name)[:0]), header).schema
        with file.open("wb") as stored, pq.ParquetWriter(stored, schema) as writer:
            for rows in self._chunks(name, span, _ROWS_PER_GROUP):
                writer.write_table(pa.table(self._arrays(name, rows), header))


def _files(
    path: Path, name: str, count: int, format: Format, rows_per_file: int | None, old: list[Path]
) -> dict[Path, range]:
    """Where a table's `count` rows go. One CSV file keeps the name it had, such as `.csv.gz`."""
    if rows_per_file and count > rows_per_file:
        starts = enumerate(range(0, count, rows_per_file))
        return {
            path / name / f"part-{number:05}.{format}": range(at, min(at + rows_per_file, count))
            for number, at in starts
        }
    usual = f"{name}.{format}"
    same = [
        file for file in old if file.parent == path and file.name.lower() in (usual, f"{usual}.gz")
    ]
    return {same[0] if same else path / usual: range(count)}


def _remove(files: Iterable[Path], root: Path) -> None:
    """With the folders that they leave empty."""
    for file in files:
        file.unlink()
        for parent in takewhile(lambda parent: parent != root, file.parents):
            with suppress(OSError):
                parent.rmdir()


def _remove_logs(logs: Iterable[TableLog]) -> None:
    """They describe the files that have just been replaced, and would hide the new ones."""
    for path in [path for log in logs for path in log.paths()]:
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()


def _settings(folder: MarketFolder, *, has_potentials: bool) -> dict[str, Any]:
    """What market.json must say: all that it gave, and all that a reader would not assume."""
    assumed = MarketSettings(potentials="supplied" if has_potentials else "preferences")
    names = {name for name, value in folder.settings if value != getattr(assumed, name)}
    written = folder.settings.model_dump(mode="json", include=names | folder.given_settings)
    if spellings.respellings(spellings.vocabularies_of(folder.profiles.values())):
        written["exact_values"] = True
    return written | ({"policy": folder.policy.model_dump(mode="json")} if folder.policy else {})


def write_market(
    folder: MarketFolder,
    path: Path | str,
    progress: Progress | None = None,
    *,
    format: Format = "csv",
    rows_per_file: int | None = None,
) -> None:
    """Replaces a market that is already there, but for recorded answers, which no service keeps.

    A table of over `rows_per_file` rows becomes a folder of parts.
    """
    if format not in get_args(Format):
        raise InvalidInput(f"format: {format!r} is neither 'csv' nor 'parquet'")
    if rows_per_file is not None and not (isinstance(rows_per_file, int) and rows_per_file > 0):
        raise InvalidInput("rows_per_file: must be a whole number above 0")
    path = Path(path)
    path.mkdir(parents=True, exist_ok=True)
    there, tables = Inventory.of(path), _Tables(folder, progress or (lambda *_: None))
    for name in COLUMNS:
        if (in_the_way := path / f"{name}.{format}").is_dir():  # as Spark names a folder of parts
            raise InvalidInput(f"{in_the_way} is a folder: remove it, or write somewhere else")
    needed = {"users", "potentials"} if folder.settings.potentials == "supplied" else {"users"}
    written = set()
    for name in COLUMNS:
        count = len(tables.rows(name))
        old = there.tables.get(name, []) + there.shadowed.get(name, [])
        if not (count or name in needed or (name in there.tables and name != "answers")):
            continue
        files = _files(path, name, count, format, rows_per_file, old)
        for file, span in files.items():
            file.parent.mkdir(exist_ok=True)
            tables.write(name, span, file, format)
        # Only now, so that a failure loses nothing. Left there, they would be read as more parts.
        # They are told by inode, as some file systems take Users/ and users/ for the same.
        new = {file.stat().st_ino for file in files}
        _remove_logs(there.logs.get(name, ()))
        _remove([file for file in old if file.stat().st_ino not in new], path)
        written.add(name)
    settings = _settings(folder, has_potentials="potentials" in written)
    if there.settings or settings:
        with _opened(there.settings or path / "market.json") as text:
            text.write(json.dumps(settings, indent=2, ensure_ascii=False) + "\n")

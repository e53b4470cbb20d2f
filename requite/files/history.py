"""The tables that an export adds for the team's own analysis. No command reads them back.

`periods` has a row for each period. In an experiment, arm 0 is the control and blocks count from 0.

`shows` has a row for each profile in a batch, even one that was later withheld, and for each swipe
of a profile that was not in that period's batch. `place` counts from 1. `reason` is `answer`,
`opening`, `mutual` (the two see each other in one period) or `fill` (in a slot that the plan left
idle). `came` says whether the user visited in that period, as far back as visits are kept.
`matched` is true only on the second of a match's two likes. Erased and moved users are left out.
"""

import csv
import shutil
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from requite.errors import InvalidInput
from requite.files.escape import escape

Row = Mapping[str, Any]

_TIME = pa.timestamp("us", "UTC")
SCHEMAS = {
    "periods": pa.schema(
        {
            "period": pa.int32(),
            "policy": pa.string(),
            "options": pa.string(),
            "fallback": pa.string(),
            "published_at": _TIME,
            "experiment": pa.int64(),
            "arm": pa.int32(),
            "block": pa.int32(),
            "washout": pa.bool_(),
            "active_users": pa.int32(),
        }
    ),
    "shows": pa.schema(
        {
            "period": pa.int32(),
            "policy": pa.string(),
            "user_id": pa.string(),
            "profile_id": pa.string(),
            "place": pa.int32(),
            "reason": pa.string(),
            "like_chance": pa.float32(),
            "like_back_chance": pa.float32(),
            "came": pa.bool_(),
            "decision": pa.string(),
            "at": _TIME,
            "matched": pa.bool_(),
        }
    ),
}
_SUFFIXES = ("", ".csv", ".parquet")  # the first is of a folder of parts


def is_history(path: Path) -> bool:
    """Whether an export wrote this. A file of the team's own by the same name has other columns."""
    if path.stem not in SCHEMAS or path.suffix not in _SUFFIXES:
        return False
    names = SCHEMAS[path.stem].names
    files = list(path.iterdir()) if path.is_dir() else [path]
    return bool(files) and all(_header(file) == names for file in files)


def _header(file: Path) -> list[str] | None:
    with suppress(OSError, ValueError):
        if file.is_file():
            with file.open("rb") as stored:
                if file.suffix == ".parquet":
                    return pq.read_schema(stored).names
                return stored.readline(1000).decode().strip().split(",")
    return None


def _cell(value: Any) -> Any:
    if isinstance(value, datetime):
        return value.astimezone(UTC).isoformat().replace("+00:00", "Z")
    if isinstance(value, bool):
        return str(value).lower()
    return escape(value) if isinstance(value, str) else value


class _Table(ExitStack):
    """Takes rows a few at a time, and holds none."""

    def __init__(self, folder: Path, name: str, format: str, rows_per_file: int | None) -> None:
        super().__init__()
        self._parts, self._schema = folder / name, SCHEMAS[name]
        self._format, self._rows_per_file = format, rows_per_file
        self._files: list[Path] = []
        self._parts.mkdir()
        self._next_file()

    def _next_file(self) -> None:
        self.close()
        self._rows = 0
        file = self._parts / f"part-{len(self._files):05}.{self._format}"
        self._files.append(file)
        if self._format == "csv":
            text = self.enter_context(file.open("w", encoding="utf-8", newline=""))
            self._writer: Any = csv.writer(text, lineterminator="\n")
            self._writer.writerow(self._schema.names)
        else:
            stored = self.enter_context(file.open("wb"))
            self._writer = self.enter_context(pq.ParquetWriter(stored, self._schema))

    def add(self, rows: Sequence[Row]) -> None:
        while rows:
            if self._rows == self._rows_per_file:
                self._next_file()
            room = self._rows_per_file - self._rows if self._rows_per_file else len(rows)
            columns = [self._column(field, rows[:room]) for field in self._schema]
            if self._format == "csv":
                self._writer.writerows(map(_cell, row) for row in zip(*columns, strict=True))
            else:
                self._writer.write_table(pa.table(columns, schema=self._schema))
            self._rows, rows = self._rows + len(columns[0]), rows[room:]

    @staticmethod
    def _column(field: pa.Field, rows: Sequence[Row]) -> list[Any]:
        values = [row[field.name] for row in rows]
        if field.type == _TIME:
            return [value and datetime.fromisoformat(value) for value in values]
        return values

    def move_to(self, folder: Path) -> None:
        self.close()
        if len(self._files) == 1:
            shutil.move(self._files[0], folder / f"{self._parts.name}.{self._format}")
        else:
            shutil.move(self._parts, folder / self._parts.name)


class HistoryWriter:
    def __init__(self, tables: Mapping[str, _Table]) -> None:
        self._tables = tables
        self.has_periods = False

    def add(self, table: str, rows: Sequence[Row]) -> None:
        """With times in ISO 8601."""
        self._tables[table].add(rows)
        self.has_periods |= table == "periods" and bool(rows)


@contextmanager
def writing_history(path: Path, format: str, rows_per_file: int | None) -> Iterator[HistoryWriter]:
    """The tables replace an earlier export's in the folder only once the caller has succeeded."""
    there = [path / f"{name}{suffix}" for name in SCHEMAS for suffix in _SUFFIXES]
    there = [entry for entry in there if entry.exists()]
    for entry in there:
        if not is_history(entry):
            raise InvalidInput(f"{entry} is not from an export: move it, or write somewhere else")
    # On the folder's own disk: the usual place for such files may be small, or be memory.
    nearest = next(folder for folder in (path, *path.resolve().parents) if folder.is_dir())
    with TemporaryDirectory(dir=nearest) as scratch, ExitStack() as files:
        tables = {
            name: files.enter_context(_Table(Path(scratch), name, format, rows_per_file))
            for name in SCHEMAS
        }
        writer = HistoryWriter(tables)
        yield writer
        for entry in there:
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        if writer.has_periods:  # a market that has never been planned has no history
            for table in tables.values():
                table.move_to(path)

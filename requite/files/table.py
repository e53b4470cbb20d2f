"""A table as the readers of users and of pairs see it, be it one file, several, or a frame."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from requite.files.columns import Column, distinct_cells, take_rows, text_column
from requite.files.headers import Header, Layout
from requite.files.problems import BadRow, Problems, quoted
from requite.model.arrays import Bools, Ints


@dataclass(frozen=True)
class Chunk:
    lines: Ints  # on which each row starts; in Parquet or a frame, its number
    columns: dict[str, Column]  # only those that the table has
    separator: str | None = None  # of a CSV file. Only those have escapes in their ids.
    # By line, what was found before the cells could be read:
    faults: list[tuple[int, str | None, str]] = field(default_factory=list)
    doubts: list[tuple[int, str]] = field(default_factory=list)


@dataclass(frozen=True)
class TablePart:
    """One file or frame."""

    name: str
    unit: str  # what `Chunk.lines` count: "line" or "row"
    header: Header
    chunks: Iterator[Chunk]  # at least one, even if it is empty


class _Place(NamedTuple):
    part: TablePart
    line: int


class Table:
    """Its chunks' `lines` are positions, which run on from one part to the next."""

    def __init__(
        self, name: str, layout: Layout, parts: Iterable[TablePart], skip: bool | None
    ) -> None:
        self.name, self.layout = name, layout
        self.parts: list[TablePart] = []  # those that have been opened
        self._unopened = parts
        self._starts: list[int] = []
        self._problems = Problems(name, skip=skip)
        self._faulty_columns: Counter[str | None] = Counter()

    def __iter__(self) -> Iterator[Chunk]:
        end = 0
        for part in self._unopened:
            start = end
            self.parts.append(part)
            self._starts.append(start)
            for chunk in part.chunks:
                for line, column, cause in chunk.faults:
                    self.reject(start + line, column, cause)
                for line, cause in chunk.doubts:
                    self.doubt(start + line, None, cause)
                if len(chunk.lines):
                    end = start + int(chunk.lines[-1]) + 1
                placed = replace(chunk, lines=chunk.lines + np.int32(start))
                yield self._with_shared(placed, part.header.shared)

    def _with_shared(self, chunk: Chunk, shared: dict[str, str]) -> Chunk:
        """With the columns that the names of its folders give, unless its file has them too."""
        columns = dict(chunk.columns)
        for name, cell in shared.items():
            if name not in columns:
                columns[name] = take_rows(text_column([cell]), np.zeros(len(chunk.lines), np.intp))
                continue
            own, which = distinct_cells(columns[name])
            differs = np.array([one.casefold() != cell.casefold() for one in own], bool)[which]
            for row in np.flatnonzero(differs)[:1]:
                found = f"{quoted(own[which[row]])} was read"
                self.doubt(
                    chunk.lines[row], name, f"{found}, but its folder's name has {quoted(cell)}"
                )
        return replace(chunk, columns=columns)

    def _place(self, position: int) -> _Place:
        index = bisect_right(self._starts, position) - 1
        return _Place(self.parts[index], int(position) - self._starts[index])

    def refer_to(self, position: int) -> str:
        """Another row, for a message that has already named a file."""
        part, line = self._place(position)
        return f"{part.unit} {line}" + (f" of {part.name}" if len(self.parts) > 1 else "")

    def _described(self, position: int, column: str | None, cause: str) -> BadRow:
        part, line = self._place(position)
        theirs = column and part.header.name_of(column)
        where = f"{part.name}, {part.unit} {line}" + (f", column {theirs}" if theirs else "")
        return BadRow(int(position), line, f"{where}: {cause}", theirs)

    def reject(self, position: int, column: str | None, cause: str) -> None:
        """Report a bad row, under the file's own name for the column."""
        self._faulty_columns[column] += 1
        self._problems.add(self._described(position, column, cause))

    def doubt(self, position: int, column: str | None, cause: str) -> None:
        """Report a row that is read, but may not say what its writer meant."""
        self._problems.doubt(self._described(position, column, cause).message)

    def note(self, message: str) -> None:
        """Report a doubt about no row in particular."""
        self._problems.doubt(f"{self.name}: {message}")

    def advice_on_refusal(self) -> list[str]:
        """Where one column has several bad rows, it may hold something else than ours does."""
        return [
            advice
            for column, count in self._faulty_columns.items()
            if column
            and count > 1
            and (advice := self.layout.how_to_drop(self.parts[-1].header, column))
        ]

    def describe(self) -> str:
        """Which columns were read, and from which headers."""
        columns = {
            ours if (theirs := part.header.name_of(ours)) == ours else f"{ours} (from {theirs})": 0
            for part in self.parts
            for ours in part.header.places
            if (self.layout.table, ours) != ("users", "user_id")
        }
        files = f", in {len(self.parts):,} files" if len(self.parts) > 1 else ""
        return f"{self.name}{files}: {', '.join(columns)}"

    def settle(self) -> list[str]:
        """Refuse the table, or say what was skipped and doubted."""
        return self._problems.settle()

    def column_notes(self) -> list[str]:
        unused = dict.fromkeys(self.layout.unused(part.header) for part in self.parts)
        notes = [f"{self.name}: {note}" for note in unused if note]
        for column in dict.fromkeys(name for part in self.parts for name in part.header.places):
            if lacking := [part.name for part in self.parts if column not in part.header.places]:
                notes.append(f"{lacking[0]} has no column {column}, which other parts have")
        return notes


class Cells:
    """Parses a chunk a column at a time, and keeps each row's first fault."""

    def __init__(self, table: Table, chunk: Chunk) -> None:
        self._table, self.chunk = table, chunk
        self.count = len(chunk.lines)
        self.faults: dict[int, tuple[str | None, str]] = {}

    def reject(self, row: int, column: str | None, cause: str) -> None:
        self.faults.setdefault(row, (column, cause))

    def text(self, name: str, row: int) -> str:
        return distinct_cells(self.chunk.columns[name][row : row + 1])[0][0]

    def parsed(
        self,
        name: str,
        parse: Callable[[str], Any],
        stand_in: Any,
        dtype: Any = object,
        only: NDArray[np.intp] | None = None,
    ) -> NDArray[Any]:
        """The values of all rows, or `only` of some.

        `stand_in` fills a column that is missing, and the bad rows until they are dropped.
        """
        if (column := self.chunk.columns.get(name)) is None:
            return np.repeat(np.fromiter([stand_in], dtype), self.count, axis=0)
        cells, which = distinct_cells(column if only is None else take_rows(column, only))
        values, causes = [stand_in] * len(cells), {}
        for place, cell in enumerate(cells):
            try:
                values[place] = parse(cell)
            except ValueError as error:
                causes[place] = str(error)
        for at in np.flatnonzero(np.isin(which, list(causes))).tolist():
            self.reject(at if only is None else int(only[at]), name, causes[which[at]])
        return np.fromiter(values, dtype, len(values))[which]

    def settle(self) -> Bools:
        """Report the bad rows in order, and say which rows are sound."""
        sound = np.ones(self.count, bool)
        for row in sorted(self.faults):
            sound[row] = False
            self._table.reject(self.chunk.lines[row], *self.faults[row])
        return sound

"""A CSV file as chunks of named columns, whatever its separator and whatever is above it."""

import csv
import re
import unicodedata
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TextIO

from app.core.errors import InvalidInput
from app.files import limits
from app.files.problems import Problems, quoted

_SEPARATORS = ",;\t"
_CHUNK_CHARACTERS = 2**16


def _plain(header: str) -> str:
    """`User ID`, `user_id` and `userId` are one header."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", header).casefold()) or header


@dataclass(frozen=True)
class Layout:
    """For each of our columns the headers that may stand for it, the preferred one first."""

    headers: Mapping[str, Sequence[str]]
    required: Sequence[str]

    def places(self, cells: Sequence[str]) -> dict[str, list[int]]:
        """Where each column is among the cells of a header row."""
        at: dict[str, list[int]] = {}
        for place, cell in enumerate(cells):
            at.setdefault(_plain(cell), []).append(place)
        return {
            name: found[0]
            for name, headers in self.headers.items()
            if (found := [at[header] for header in map(_plain, headers) if header in at])
        }


@dataclass(frozen=True)
class Chunk:
    lines: list[int]  # on which each row starts
    columns: dict[str, Sequence[str]]  # only those that the file has


class Table:
    def __init__(
        self,
        file: str,
        text: TextIO,
        layout: Layout,
        problems: Problems,
        after_chunk: Callable[[], None],
    ) -> None:
        self.file = file
        self._problems = problems
        self._after_chunk = after_chunk
        self._line = 0  # the last of the last whole row
        self._characters = self._row_start = self._blank_rows = 0
        self._lines = self._read_lines(text)
        self.separator, self._header, self._places = self._find_header(layout)

    def has_header(self, header: str) -> bool:
        return _plain(header) in map(_plain, self._header)

    def reject(self, line: int, column: str | None, cause: str) -> None:
        """Report a bad row, under the file's own name for the column."""
        if column in self._places:
            header = self._header[self._places[column]].strip()
            column = header if header.isprintable() else column
        self._problems.add(int(line), column, cause)

    def _read_lines(self, text: TextIO) -> Iterator[str]:
        limit = limits.MAX_ROW_CHARACTERS
        while line := text.readline(limit + 1):
            self._characters += len(line)
            if self._characters - self._row_start > limit:
                raise InvalidInput(
                    f"{self.file}, line {self._line + 1}: the row is over the limit of "
                    f"{limit:,} characters. Is a quote left open?"
                )
            yield line

    def _find_header(self, layout: Layout) -> tuple[str, list[str], dict[str, int]]:
        """The first line that names all required columns, with the separator that shows it."""
        closest: tuple[int, int, list[str], list[str]] | None = None
        for line in self._lines:
            self._line += 1
            self._row_start = self._characters
            for separator in _SEPARATORS if line.strip() else ():
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                places = layout.places(cells)
                missing = [name for name in layout.required if name not in places]
                if not missing:
                    return separator, cells, self._sole(places)
                if closest is None or (len(places), len(cells)) > closest[:2]:
                    closest = len(places), len(cells), cells, missing
            if self._line > limits.MAX_LINES_ABOVE_HEADER:
                break
        if closest is None:
            raise InvalidInput(f"{self.file} is empty: it needs at least its header row")
        *_, cells, missing = closest
        raise InvalidInput(
            f"{self.file} has no column {' or '.join(missing)}. Its likeliest header row has "
            f"{', '.join(map(quoted, cells[:12]))}. "
            f"To use another header, give --column {missing[0]}=HEADER"
        )

    def _sole(self, places: dict[str, list[int]]) -> dict[str, int]:
        for name, found in places.items():
            if len(found) > 1:
                raise InvalidInput(
                    f"{self.file}, line {self._line}: columns {found[0] + 1} and {found[1] + 1} "
                    f"are both {name}"
                )
        return {name: found[0] for name, found in places.items()}

    def _mended(self, row: list[str]) -> list[str] | None:
        """A row that may be blank or of the wrong width, at the header's width if it counts."""
        width = len(self._header)
        if not "".join(row).strip():
            self._blank_rows += 1
            if self._blank_rows > limits.MAX_UNUSED_ROWS:
                raise InvalidInput(
                    f"{self.file} is over the limit of {limits.MAX_UNUSED_ROWS:,} blank rows"
                )
            return None
        if "".join(row[width:]).strip():
            cause = f"{len(row)} cells under a header of {width}"
            self.reject(self._line + 1, None, f"{cause}: quote cells that hold {self.separator!r}")
            return None
        return row[:width] + [""] * (width - len(row))

    def _chunk(self, lines: list[int], rows: list[list[str]]) -> Chunk:
        self._after_chunk()
        return Chunk(lines, {name: [row[at] for row in rows] for name, at in self._places.items()})

    def __iter__(self) -> Iterator[Chunk]:
        reader = csv.reader(
            self._lines, delimiter=self.separator, skipinitialspace=True, strict=True
        )
        above, width = self._line, len(self._header)
        lines: list[int] = []
        rows: list[list[str]] = []
        # Short rows are padded, so the chunk is bounded in cells as well as in characters.
        max_rows, chunk_end = _CHUNK_CHARACTERS // width + 1, _CHUNK_CHARACTERS
        try:
            for row in reader:
                if whole := row if len(row) == width and row[0].strip() else self._mended(row):
                    lines.append(self._line + 1)
                    rows.append(whole)
                self._line, self._row_start = above + reader.line_num, self._characters
                if self._characters > chunk_end or len(rows) > max_rows:
                    yield self._chunk(lines, rows)
                    lines, rows, chunk_end = [], [], self._characters + _CHUNK_CHARACTERS
        except csv.Error as error:
            raise InvalidInput(
                f"{self.file}, line {self._line + 1}: a quote is left open or has text after it "
                f"({error})"
            ) from error
        yield self._chunk(lines, rows)

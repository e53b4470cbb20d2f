"""A CSV file as chunks of named columns, whatever its separator and whatever is above it.

Arrow parses the blocks in which every line is one whole row, which is nearly all of a large file.
It gives no line numbers and passes over misplaced quotes, so other blocks go to Python's `csv`.
"""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import chain
from typing import Any, TextIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.columns import text_column
from requite.files.headers import Header, Layout
from requite.files.source import TextFile
from requite.files.table import Chunk, TablePart

_SEPARATORS = ",;\t"
_BLOCK_CHARACTERS = 2**16  # at first, so that a bad file is refused at once; then they double
_LARGEST_BLOCK_CHARACTERS = 2**24
_ROWS_PER_SLOW_CHUNK = 2**16


class CsvSource:
    def __init__(self, file: TextFile, layout: Layout, notes: list[str]) -> None:
        self._file, self._layout, self._notes = file, layout, notes
        self.most_rows = file.line_ends

    @contextmanager
    def open(self) -> Iterator[tuple[TablePart, Callable[[], float]]]:
        """The part, and a way to ask what share of it has been read."""
        with self._file.open() as (text, share_read):
            parser = _Parser(self._file.name, text, self._layout, self._notes)
            chunks = map(self._legible, parser.chunks())
            yield TablePart(self._file.name, "line", parser.header, chunks), share_read

    def _legible(self, chunk: Chunk) -> Chunk:
        for column in chunk.columns.values() if self._file.rival else ():
            self._file.require_legible(filter(None, column.unique().to_pylist()))
        return chunk


def _keep_other_backslashes(line: str) -> str:
    r"""Python's `csv` drops every backslash, and would turn the null `\N` into `N`."""
    return re.sub(r'(\\[\\",;\t\r\n])|\\', lambda found: found[1] or "\\\\", line)


class _Parser:
    def __init__(self, name: str, text: TextIO, layout: Layout, notes: list[str]) -> None:
        self._name, self._notes = name, notes
        self._line = 0  # the last of the last whole row
        self._characters = self._row_start = self._blank_rows = 0
        self._has_escapes = False
        self._text, self._lines = text, self._read_lines(text)
        self._separator, self.header = self._find_header(layout)
        self._width = self.header.width
        self._last_required = max(self.header.in_file.get(column, 0) for column in layout.required)

    def _read_lines(self, text: TextIO) -> Iterator[str]:
        limit = limits.MAX_ROW_CHARACTERS
        while line := text.readline(limit + 1):
            self._characters += len(line)
            if self._characters - self._row_start > limit:
                raise InvalidInput(
                    f"{self._name}, line {self._line + 1}: the row is over the limit of "
                    f"{limit:,} characters. Is a quote left open?"
                )
            yield line

    def _find_header(self, layout: Layout) -> tuple[str, Header]:
        """The first line that names all required columns, with the separator that shows it."""
        closest: tuple[int, int, list[str]] | None = None
        for line in self._lines:
            self._line += 1
            self._row_start = self._characters
            has_text_above = closest is not None
            for separator in _SEPARATORS if line.strip() else ():
                cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                places = layout.places(cells)
                if all(name in places for name in layout.required):
                    where = f"{self._name}, line {self._line}"
                    if has_text_above:
                        self._notes.append(f"{where} is the header; what is above it was not read")
                    return separator, layout.header(where, cells)
                if closest is None or (len(places), len(cells)) > closest[:2]:
                    closest = len(places), len(cells), cells
            if self._line > limits.MAX_LINES_ABOVE_HEADER:
                break
        if closest is None:
            raise InvalidInput(f"{self._name} is empty: it needs at least its header row")
        raise layout.lacking(self._name, closest[2])

    def _rows(self, lines: Iterable[str], *, escapes: bool) -> Any:
        return csv.reader(
            map(_keep_other_backslashes, lines) if escapes else lines,
            delimiter=self._separator,
            escapechar="\\" if escapes else None,
            skipinitialspace=True,
            strict=True,
        )

    def _look_for_escapes(self, block: str) -> None:
        """MySQL and Snowflake put a backslash before a quote, a separator or a line end.

        To others it is plain text, so it is taken as an escape only if more lines then make sense.
        """

        def sound_lines(*, escapes: bool) -> int:
            rows = self._rows(io.StringIO(block, newline=""), escapes=escapes)
            count = before = 0
            with suppress(csv.Error):
                for row in rows:
                    count += (rows.line_num - before) * (len(row) == self._width)
                    before = rows.line_num
            return count

        if self._has_escapes or not re.search(rf'\\["\r\n{self._separator}]', block):
            return
        if sound_lines(escapes=True) > sound_lines(escapes=False):
            self._has_escapes = True
            self._notes.append(f"{self._name}: backslashes were read as escapes, as MySQL's are")

    def _has_only_plain_quotes(self, text: str) -> bool:
        """Whether all quotes stand around whole cells of one line, where both parsers agree."""
        cell = rf'(?:"(?:[^"\n]|"")*"|[^"\n{self._separator}]*)'
        pattern = rf"^(?:{cell}[\n{self._separator}])*$"
        return '"' not in text or pc.match_substring_regex(text_column([text]), pattern)[0].as_py()

    def _parse_with_arrow(self, block: str) -> Chunk | None:
        """None unless every line is one row, of the header's width and not blank."""
        if "\r" in block:
            block = block.replace("\r\n", "\n").replace("\r", "\n")
        if not block.endswith("\n"):
            block += "\n"
        if (self._has_escapes and "\\" in block) or not self._has_only_plain_quotes(block):
            return None
        data = block.encode()
        ends = np.flatnonzero(np.frombuffer(data, np.uint8) == ord("\n"))
        is_long = np.diff(ends, prepend=-1).max() >= limits.MAX_ROW_CHARACTERS
        if is_long or not self.header.in_file or block.startswith("\ufeff"):  # Arrow drops that
            return None
        wanted = dict.fromkeys(map(str, self.header.in_file.values()), pa.string())
        try:
            parsed = pyarrow.csv.read_csv(
                pa.BufferReader(data),
                # Each of Arrow's threads would reserve address space, and gain little.
                pyarrow.csv.ReadOptions(
                    column_names=list(map(str, range(self._width))), use_threads=False
                ),
                pyarrow.csv.ParseOptions(delimiter=self._separator),
                pyarrow.csv.ConvertOptions(
                    column_types=wanted,
                    include_columns=list(wanted),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        columns = {
            name: parsed[str(at)].combine_chunks() for name, at in self.header.in_file.items()
        }
        first = next(iter(columns.values()))
        if len(first) != len(ends) or first.null_count or pc.any(pc.utf8_is_space(first)).as_py():
            return None
        lines = np.arange(self._line + 1, self._line + len(ends) + 1, dtype=np.int32)
        self._line += len(ends)
        return Chunk(lines, columns, self._separator)

    def _count_blank_row(self) -> None:
        self._blank_rows += 1
        if self._blank_rows > limits.MAX_UNUSED_ROWS:
            raise InvalidInput(
                f"{self._name} is over the limit of {limits.MAX_UNUSED_ROWS:,} blank rows"
            )

    def _swallows_rows(self, row: list[str], breaks: int) -> bool:
        """In a file that quotes nothing, two stray quotes make one cell of all the rows between."""
        if "".join(row).count(self._separator) == breaks * (self._width - 1):
            return True
        # Prose has a space after its commas, and rows seldom do.
        tight = re.compile(rf"{self._separator}[^ ]")
        later_lines = (line for cell in row for line in cell.splitlines()[1:])
        return any(len(tight.findall(line)) >= max(self._last_required, 2) for line in later_lines)

    def _slow_chunk(self, rows: Any, above: int, end: int) -> Chunk:
        """Rows from a `csv.reader` that began below the line `above`, up to the character `end`."""
        places, mark = self.header.in_file, self._separator
        lines: list[int] = []
        cells: list[str] = []
        faults: list[tuple[int, str | None, str]] = []
        doubts: list[tuple[int, str]] = []
        for row in rows:
            line, last_line = self._line + 1, above + rows.line_num
            if not any(map(str.strip, row)):
                self._count_blank_row()
            elif len(row) > self._width and any(map(str.strip, row[self._width :])):
                cause = f"{len(row)} cells under a header of {self._width}"
                faults.append((line, None, f"{cause}: quote cells that hold {mark!r}"))
            else:
                lines.append(line)
                cells += [row[at] if at < len(row) else "" for at in places.values()]
                if last_line > line and self._swallows_rows(row, last_line - line):
                    cause = f"a quoted cell runs on to line {last_line}, over what look like rows"
                    doubts.append((line, f"{cause}. Is its quote a stray one?"))
            self._line, self._row_start = last_line, self._characters
            if self._characters >= end or len(lines) + len(faults) >= _ROWS_PER_SLOW_CHUNK:
                break
        columns = {name: text_column(cells[at :: len(places)]) for at, name in enumerate(places)}
        return Chunk(np.array(lines, np.int32), columns, mark, faults, doubts)

    def _parse_with_python(self, block: str) -> Iterator[Chunk]:
        """Any block, and as much after it as its last row takes."""
        lines = chain(self._read_lines(io.StringIO(block, newline="")), self._lines)
        rows = self._rows(lines, escapes=self._has_escapes)
        above, end = self._line, self._characters + len(block)
        try:
            while self._characters < end:
                yield self._slow_chunk(rows, above, end)
        except csv.Error as error:
            raise InvalidInput(
                f"{self._name}, line {self._line + 1}: a quote is left open or has text after it "
                f"({error})"
            ) from error

    def chunks(self) -> Iterator[Chunk]:
        yield self._slow_chunk((), 0, 0)  # so that a file without rows has its columns
        size = _BLOCK_CHARACTERS
        while block := self._text.read(size):
            block += self._text.readline(limits.MAX_ROW_CHARACTERS + 1)
            if "\\" in block:
                self._look_for_escapes(block)
            if chunk := self._parse_with_arrow(block):
                size = min(2 * size, _LARGEST_BLOCK_CHARACTERS)
                yield chunk
            else:
                size = max(size // 2, _BLOCK_CHARACTERS)
                yield from self._parse_with_python(block)

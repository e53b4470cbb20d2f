"""A pandas or Polars frame, or a list of dicts, as a `Table`. Neither library is imported.

Values become the cells that a file would hold, so frames and files pass the same checks.
"""

import logging
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.columns import cell_text, take_rows, text_column
from requite.files.headers import Layout
from requite.files.table import Chunk, Table, TablePart
from requite.files.vectors import vector_cell
from requite.model.vectors import VECTORS

Result = TypeVar("Result")

_ROWS_PER_CHUNK = 50_000

log = logging.getLogger("requite.tables")


class Frame(Protocol):
    """A pandas or Polars DataFrame."""

    @property
    def columns(self) -> Any: ...


TableLike = Frame | Iterable[Mapping[str, Any]]


def _columns(name: str, given: Any) -> tuple[list[str], Callable[[int], Sequence[Any]]]:
    """The headers, and a way to get the values under the one at some place."""
    if hasattr(given, "iloc") and hasattr(given, "columns"):
        has_named_index = any(level is not None for level in given.index.names)
        if has_named_index and not set(given.index.names) & set(given.columns):
            given = given.reset_index()
        return list(map(str, given.columns)), lambda at: given.iloc[:, at].tolist()
    if hasattr(given, "to_series") and hasattr(given, "columns"):
        return list(given.columns), lambda at: given.to_series(at).to_list()
    expected = f"{name} must be a pandas or Polars DataFrame, or a list of dicts"
    if isinstance(given, str | bytes | Mapping) or not isinstance(given, Iterable):
        raise InvalidInput(f"{expected}, not {type(given).__name__}")
    rows = list(given)
    for place, row in enumerate(rows):
        if not isinstance(row, Mapping):
            raise InvalidInput(f"{expected}, but row {place} is {type(row).__name__}", row=place)
    keys = list(dict.fromkeys(key for row in rows for key in row))
    return list(map(str, keys)), lambda at: [row.get(keys[at]) for row in rows]


def _chunk(values: dict[str, Sequence[Any]], rows: range) -> Chunk:
    faults: dict[int, tuple[int, str | None, str]] = {}

    def cell(name: str, row: int) -> str:
        try:
            text = (vector_cell if name in VECTORS else cell_text)(values[name][row])
            text.encode()
        except TypeError as error:
            faults.setdefault(row, (row, name, f"cannot be written as JSON: {error}"))
        except UnicodeError:
            faults.setdefault(row, (row, name, "is not valid Unicode"))
        else:
            return text
        return ""

    cells = {name: text_column([cell(name, row) for row in rows]) for name in values}
    lines = np.arange(rows.start, rows.stop, dtype=np.int32)
    sound = np.flatnonzero(~np.isin(lines, list(faults)))
    columns = {name: take_rows(column, sound) for name, column in cells.items()}
    return Chunk(lines[sound], columns, faults=list(faults.values()))


def frame_part(name: str, given: TableLike, layout: Layout) -> TablePart:
    headers, values_at = _columns(name, given)
    header = layout.header(name, headers or layout.required)
    values = {column: values_at(at) if headers else () for column, at in header.places.items()}
    count = max(map(len, values.values()))
    if name == "users":
        limits.check_user_count(name, count)

    def chunks() -> Iterator[Chunk]:
        for start in range(0, max(count, 1), _ROWS_PER_CHUNK):
            yield _chunk(values, range(start, min(start + _ROWS_PER_CHUNK, count)))

    return TablePart(name, "row", header, chunks())


def read_frame(name: str, given: TableLike, read: Callable[[Table], Result]) -> Result:
    """What `read` makes of a table with the columns of the file `name`, if every row is sound."""
    layout = Layout(name, {}, has_flags=False)
    table = Table(name, layout, [frame_part(name, given, layout)], skip=None)
    result = read(table)
    for note in table.settle() + table.column_notes():
        log.warning("%s", note)
    return result

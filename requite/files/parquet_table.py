"""A Parquet file as chunks of named columns."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from requite.errors import InvalidInput
from requite.files import limits
from requite.files.columns import Column, cell_text, text_column
from requite.files.headers import Layout
from requite.files.table import Chunk, TablePart
from requite.files.vectors import vector_cell
from requite.model.vectors import VECTORS

_USERS_PER_CHUNK = 2**15  # fewer, since their cells become Python objects
_PAIRS_PER_CHUNK = 2**20
_MAX_NESTED_BYTES = 2**28  # in a chunk; twice what the largest cards take
_LEAST_BYTES_PER_VALUE = 4  # in memory; a file can hold a billion equal values in a few bytes


def is_parquet(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4) == b"PAR1" or path.suffix.lower() in (".parquet", ".pq")


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise
    except (pa.ArrowException, OSError, ValueError, TypeError, OverflowError) as error:
        cause = ascii(str(error).strip().split("\n")[0][:200])[1:-1]
        raise InvalidInput(f"{name} cannot be read as Parquet: {cause}") from error


def _spelled_out_bytes(values: pa.Array) -> int:
    """About what an array would take if no two of its rows shared a value."""
    if pa.types.is_dictionary(values.type):
        return pc.sum(pc.binary_length(values.dictionary).take(values.indices)).as_py() or 0
    if pa.types.is_struct(values.type):
        return sum(map(_spelled_out_bytes, values.flatten()))
    return _spelled_out_bytes(values.values) if pa.types.is_nested(values.type) else values.nbytes


def _as_text(values: pa.Array, nested_text: Callable[[Any], str] = cell_text) -> Column:
    kind = values.type
    if pa.types.is_decimal(kind):
        encoded = pc.dictionary_encode(values)
        distinct = text_column(list(map(cell_text, encoded.dictionary.to_pylist())))
        return distinct.take(encoded.indices)
    if not (pa.types.is_nested(kind) or isinstance(kind, pa.BaseExtensionType)):
        return values.cast(pa.large_string())
    if _spelled_out_bytes(values) > _MAX_NESTED_BYTES:
        raise ValueError("its lists or objects are over the limit on a cell")
    is_list = pa.types.is_list(kind) or pa.types.is_large_list(kind)
    if is_list and pa.types.is_dictionary(kind.value_type) and not values.values.null_count:
        # The quick way for lists of text, with the same result as `cell_text`.
        return pc.binary_join(values.cast(pa.list_(pa.large_string())), text_column(["|"])[0])
    return text_column(list(map(nested_text, values.to_pylist(maps_as_pydicts="strict"))))


def _as_column(values: pa.Array) -> Column:
    """One of the few types that the readers know."""
    kind = values.type
    if pa.types.is_dictionary(kind):
        return pa.DictionaryArray.from_arrays(values.indices, _as_column(values.dictionary))
    if pa.types.is_floating(kind):
        return values.cast(pa.float32()) if pa.types.is_float16(kind) else values
    if pa.types.is_timestamp(kind) and kind.tz:
        return values
    text = _as_text(values)
    if (pc.max(pc.utf8_length(text)).as_py() or 0) > limits.MAX_ROW_CHARACTERS:
        raise ValueError(f"a cell is over the limit of {limits.MAX_ROW_CHARACTERS:,} characters")
    return text


class ParquetSource:
    """Its size is checked from its footer, before any row is read."""

    def __init__(self, path: Path, name: str, layout: Layout, allowance: limits.Allowance) -> None:
        self._path, self._name = path, name
        self._chunk_rows = _USERS_PER_CHUNK if layout.table == "users" else _PAIRS_PER_CHUNK
        with _refusing_damage(name), path.open("rb") as stored:
            file = pq.ParquetFile(stored)
            self._header = layout.header(name, file.schema_arrow.names)
            self._wanted = sorted({self._header.cells[at] for at in self._header.in_file.values()})
            self._leaves = {
                index: leaf.path
                for index, leaf in enumerate(map(file.schema.column, range(len(file.schema))))
                if leaf.path in self._wanted or leaf.path.partition(".")[0] in self._wanted
            }
            # Spark, Hive and Impala mean UTC by these, and Arrow gives them no zone.
            self._in_utc = {
                path
                for index, path in self._leaves.items()
                if file.schema.column(index).physical_type == "INT96"
            }
            groups = [file.metadata.row_group(index) for index in range(file.num_row_groups)]
            self.most_rows: int = sum(group.num_rows for group in groups)
            if layout.table == "users":
                limits.check_user_count(name, self.most_rows)
            stored_bytes, values = path.stat().st_size, self.most_rows * len(self._leaves)
            unpacked = sum(group.total_byte_size for group in groups)
            allowance.check(stored_bytes, max(unpacked, _LEAST_BYTES_PER_VALUE * values))
            values += self._values_in_lists(file, groups)
        allowance.spend(stored_bytes, max(unpacked, _LEAST_BYTES_PER_VALUE * values))

    def _values_in_lists(self, file: pq.ParquetFile, groups: list[pq.RowGroupMetaData]) -> int:
        lists = [index for index in self._leaves if file.schema.column(index).max_repetition_level]
        if lists:
            # Asked for a column's damaged metadata, Arrow aborts the process. A scan raises.
            file.scan_contents([self._leaves[index] for index in lists])
        return sum(group.column(index).num_values for group in groups for index in lists)

    @contextmanager
    def open(self) -> Iterator[tuple[TablePart, Callable[[], float]]]:
        """The part, and a way to ask what share of it has been read."""
        self._rows_read = 0
        part = TablePart(self._name, "row", self._header, self._chunks())
        yield part, lambda: self._rows_read / max(self.most_rows, 1)

    def _batches(self, stored: BinaryIO) -> Iterator[pa.RecordBatch]:
        """With text as dictionaries, in which a long value that many rows share is kept once."""

        def rest(*, dictionaries: bool) -> Iterator[pa.RecordBatch]:
            # Reading ahead or in parallel starts threads, each of which reserves address space.
            leaves = list(self._leaves.values()) if dictionaries else None
            file = pq.ParquetFile(
                stored,
                read_dictionary=leaves,
                pre_buffer=False,
                coerce_int96_timestamp_unit="us",  # in nanoseconds, the year 9999 wraps around
            )
            known = self._rows_read
            for group in range(file.num_row_groups):
                batches = file.iter_batches(
                    self._chunk_rows, [group], self._wanted, use_threads=False
                )
                for batch in batches:
                    if known < len(batch):
                        yield batch.slice(max(known, 0))
                    known -= len(batch)

        try:
            yield from rest(dictionaries=True)
        except (OSError, pa.ArrowNotImplementedError):  # as for text in the delta encodings
            yield from rest(dictionaries=False)

    def _column(self, batch: pa.RecordBatch, name: str, header: str) -> Column:
        values = batch[header]
        if name in VECTORS and pa.types.is_nested(values.type):
            return _as_column(_as_text(values, vector_cell))
        if header in self._in_utc:
            values = values.cast(pa.timestamp("us", "UTC"))
        return _as_column(values)

    def _chunks(self) -> Iterator[Chunk]:
        cells, places = self._header.cells, self._header.in_file
        yield Chunk(np.zeros(0, np.int32), dict.fromkeys(places, text_column([])))
        with _refusing_damage(self._name), self._path.open("rb") as stored:
            for batch in self._batches(stored):
                batch.validate(full=True)
                first = self._rows_read + 1
                self._rows_read += len(batch)
                yield Chunk(
                    np.arange(first, first + len(batch), dtype=np.int32),
                    {name: self._column(batch, name, cells[at]) for name, at in places.items()},
                )
            if self._rows_read != self.most_rows:
                raise ValueError(f"it has {self._rows_read:,} of its {self.most_rows:,} rows")

"""A column in Arrow's memory, and its values as the cells that a CSV file would hold.

A column holds text, plain or as a dictionary. From Parquet it may also hold floats, or times with
a zone. All of them can be read as cells, so every source passes the same checks.

Values go to and from Arrow as raw buffers, since `pa.array` and `to_numpy` import pandas.
"""

import math
from collections.abc import Mapping, Sequence
from datetime import date
from decimal import Decimal
from typing import Any, TypeAlias

import numpy as np
import orjson
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

Column: TypeAlias = pa.Array

LARGEST_EXACT_FLOAT = 2**53
_MISSING_TYPES = ("NoneType", "NAType", "NaTType")  # by name, for pandas' sake


def _json_number(value: object) -> int | float:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    raise TypeError(f"Type is not JSON serializable: {type(value).__name__}")


def _is_entry(value: object) -> bool:
    """BigQuery and Polars have a map as a list of these."""
    return isinstance(value, Mapping) and value.keys() == {"key", "value"}


def cell_text(value: Any) -> str:
    """Raises TypeError for a mapping that is not JSON."""
    if isinstance(value, str):
        return value
    if isinstance(value, np.ndarray | np.generic) and value.dtype.kind != "M":
        value = value.tolist()
    if isinstance(value, float):
        # A column of whole numbers turns to floats as soon as one of them is missing.
        is_whole = value.is_integer() and abs(value) < LARGEST_EXACT_FLOAT
        return "" if math.isnan(value) else str(int(value) if is_whole else value)
    if isinstance(value, Decimal):  # its zeros come from the column's type, as in 1.000000000
        text = "" if value.is_nan() else f"{value:f}"
        return text.rstrip("0").rstrip(".") if "." in text else text
    if type(value).__name__ in _MISSING_TYPES:
        return ""
    if isinstance(value, np.datetime64):
        return "" if np.isnat(value) else str(value.astype("datetime64[us]"))
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, list) and value and all(map(_is_entry, value)):
        value = {entry["key"]: entry["value"] for entry in value}
    if isinstance(value, list | tuple | set | frozenset):
        return "|".join(map(cell_text, value))
    if isinstance(value, Mapping):
        return orjson.dumps(value, _json_number, orjson.OPT_SERIALIZE_NUMPY).decode()
    return str(value)


def text_column(cells: Sequence[str]) -> Column:
    encoded = [cell.encode() for cell in cells]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int64)
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))]
    return pa.Array.from_buffers(pa.large_string(), len(cells), buffers)


def take_rows(column: Column, rows: NDArray[np.intp]) -> Column:
    indices = pa.py_buffer(np.ascontiguousarray(rows, np.int64))
    return column.take(pa.Array.from_buffers(pa.int64(), len(rows), [None, indices]))


def as_numpy(column: Column, dtype: type[np.number], for_null: float) -> NDArray[Any]:
    """A copy of a column of numbers, whose type must be `dtype`."""
    if not len(column):
        return np.zeros(0, dtype)
    validity, data = column.buffers()
    start, end = column.offset, column.offset + len(column)
    values = np.frombuffer(data, dtype, end)[start:].copy()
    if column.null_count:
        is_valid = np.unpackbits(np.frombuffer(validity, np.uint8), count=end, bitorder="little")
        values[is_valid[start:] == 0] = for_null
    return values


def distinct_cells(column: Column) -> tuple[list[str], NDArray[np.int32]]:
    """Each cell once, so that it is parsed once, and for each row which of them it has."""
    if pa.types.is_dictionary(column.type):
        # A dictionary may hold values that only other chunks use.
        encoded = pc.dictionary_encode(column.indices, null_encoding="encode")
        values = column.dictionary.take(encoded.dictionary)
    else:
        encoded = pc.dictionary_encode(column, null_encoding="encode")
        values = encoded.dictionary
    if pa.types.is_float32(values.type):  # by way of text, or 167.3 would be 167.3000030517578
        values = values.cast(pa.string()).cast(pa.float64())
    elif pa.types.is_timestamp(values.type):
        values = values.cast(pa.string())
    return list(map(cell_text, values.to_pylist())), as_numpy(encoded.indices, np.int32, 0)

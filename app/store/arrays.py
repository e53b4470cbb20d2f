"""NumPy columns to and from Postgres in its binary formats, with no Python per row."""

import struct
from typing import Any

import numpy as np
import psycopg
from numpy.typing import NDArray
from psycopg.abc import PyFormat
from psycopg.adapt import Dumper
from psycopg.pq import Format

_HEADER = struct.Struct("!iiIii")  # dimensions, has nulls, element type, length, first index
_COPY_BEGINS = b"PGCOPY\n\xff\r\n\0" + bytes(8)  # the signature; no flags and no extension
_COPY_ENDS = struct.pack("!h", -1)
_TYPES = {"int32": "int4", "int64": "int8", "float32": "float4", "bool": "bool"}
_DTYPES = {psycopg.postgres.types[name].oid: np.dtype(dtype) for dtype, name in _TYPES.items()}


def _cells(dtype: np.dtype[Any]) -> np.dtype[Any]:
    """After the header, each element is its size in bytes and its value, both big-endian."""
    return np.dtype([("size", ">i4"), ("value", dtype.newbyteorder(">"))])


class _ArrayDumper(Dumper):
    format = Format.BINARY

    def get_key(self, obj: NDArray[Any], format: PyFormat) -> Any:
        return (self.cls, obj.dtype.name)

    def upgrade(self, obj: NDArray[Any], format: PyFormat) -> Dumper:
        dumper = _ArrayDumper(self.cls)
        dumper.oid = psycopg.postgres.types[_TYPES[obj.dtype.name]].array_oid
        return dumper

    def dump(self, obj: NDArray[Any]) -> bytes:
        cells = np.empty(len(obj), _cells(obj.dtype))
        cells["size"], cells["value"] = obj.itemsize, obj
        element = psycopg.postgres.types[_TYPES[obj.dtype.name]].oid
        return _HEADER.pack(1, 0, element, len(obj), 1) + cells.tobytes()


def register_array_dumper(connection: psycopg.Connection[Any], _record: object) -> None:
    connection.adapters.register_dumper(np.ndarray, _ArrayDumper)


def dump_rows(columns: list[NDArray[Any]]) -> bytes:
    """All that a binary COPY reads. A row is its number of cells, and then the cells."""
    cells = [(f"cell_{place}", _cells(column.dtype)) for place, column in enumerate(columns)]
    rows = np.empty(len(columns[0]), [("count", ">i2"), *cells])
    rows["count"] = len(columns)
    for (name, _), column in zip(cells, columns, strict=True):
        rows[name]["size"], rows[name]["value"] = column.itemsize, column
    return _COPY_BEGINS + rows.tobytes() + _COPY_ENDS


def load_array(data: bytes | None) -> NDArray[Any]:
    """From what `array_send` gives. An aggregate of no rows is null, and has no type."""
    if data is None:
        return np.zeros(0, np.int32)
    _, has_nulls, element, _, _ = _HEADER.unpack_from(data)
    assert not has_nulls
    dtype = _DTYPES[element]
    return np.frombuffer(data, _cells(dtype), offset=_HEADER.size)["value"].astype(dtype)

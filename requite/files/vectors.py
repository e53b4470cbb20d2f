"""A vector in one cell, as databases, NumPy and Python print it."""

import math
import re
from contextlib import suppress
from typing import Any

import numpy as np
import orjson

from requite.files import cells
from requite.files.columns import cell_text
from requite.files.problems import quoted

# As in `array([0.1], dtype=float32)`, `tensor([0.1])` and `[np.float32(0.1)]`.
_WRAPPING = re.compile(r"""(?:array|tensor|np\.float\d+)\(|,\s*dtype=[\w.]+|[][(){}'"]""")


def vector_cell(value: Any) -> str:
    """As `cell_text`, but quick for a list of numbers. In it NaN becomes null, which is refused."""
    if not isinstance(value, list | tuple | np.ndarray):
        return cell_text(value)
    if isinstance(value, np.ndarray):
        value = value.tolist()
    return orjson.dumps(value, cell_text, orjson.OPT_SERIALIZE_NUMPY).decode()


def vector(cell: str) -> list[float] | None:
    """Numbers between `|`, `;`, commas or spaces. With `|` or `;`, a comma is a decimal mark."""
    if cells.is_absent(cell):
        return None
    with suppress(orjson.JSONDecodeError):  # the usual forms, quickly
        numbers = orjson.loads(f"[{cell.replace('|', ',')}]" if "," not in cell else cell)
        if isinstance(numbers, list) and {*map(type, numbers)} <= {float, int}:
            return numbers
    text = _WRAPPING.sub("", cell).strip()
    mark = next((mark for mark in "|;," if mark in text), None)
    items = text.split(mark) if text else []
    if any(item.strip() in ("...", "…") for item in items):
        raise ValueError("was cut short with '...' when it was printed: save it as a list")
    return [_number(item, place) for place, item in enumerate(items)]


def _number(item: str, place: int) -> float:
    with suppress(ValueError):
        if (number := cells.number(item)) is not None and math.isfinite(number):
            return number
    raise ValueError(f"item {place}, {quoted(item.strip())}, is not a finite number")

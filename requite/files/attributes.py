"""Attributes and filters in users.csv: the columns `attribute.NAME` and `filter.NAME`.

The columns `attributes` and `filters` may hold the same as JSON objects, as in the API.
"""

import re
from collections.abc import Iterable
from typing import Any

from requite.files import lists
from requite.files.columns import cell_text
from requite.files.escape import escape, tidy_optional_label, tidy_unless_null, unescape

PREFIXES = {"attributes": "attribute", "filters": "filter"}  # by the field of a `Profile`
_HEADER = re.compile(r"\s*(attribute|filter)s?\s*\.(.*\S.*)", re.IGNORECASE)


def column_of(header: str) -> str | None:
    """Our name for the column, if the header names an attribute or a filter."""
    found = _HEADER.fullmatch(header)
    return f"{found[1].lower()}.{unescape(found[2])}" if found else None


def header_of(column: str) -> str:
    """The reverse, for any column of users.csv."""
    prefix, dot, name = column.partition(".")
    return prefix + dot + escape(name)


def field_of(column: str) -> tuple[str, str] | None:
    """For such a column, the field of a `Profile` and the name within it."""
    prefix, dot, name = column.partition(".")
    return (f"{prefix}s", name) if dot else None


def in_brackets(cell: str) -> list[str] | None:
    """Unlike in `seeking`, a bare comma makes no list: it may be part of `Paris, France`."""
    return lists.items(cell) if cell.strip()[:1] in ("[", "{", "(") else None


def values(cell: str) -> tuple[str, ...] | None:
    listed = None if "|" in cell else in_brackets(cell)
    parts = cell.split("|") if listed is None else listed
    found = [unescape(part, tidy_optional_label) for part in parts]
    if listed is not None or len(parts) > 1:  # in a list, NA is a value, such as North America
        found = [value or tidy_unless_null(part) for value, part in zip(found, parts, strict=True)]
    return tuple(filter(None, found)) or None


def _text(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    return cell_text(value) if isinstance(value, int | float) else value


def _texts(value: Any) -> Any:
    if isinstance(value, list):
        return [_text(one) for one in value if one not in (None, "")]
    return _text(value)


def as_text(given: Any, *, in_lists: bool) -> Any:
    """An object's flags and numbers as cells would give them. `Profile` refuses what is left."""
    if not (given and isinstance(given, dict)):
        return given
    # A struct has every name in every row, and some warehouses write a missing list as [].
    missing: list[Any] = [None, "", []] if in_lists else [None, ""]
    found = {name: text for name, value in given.items() if (text := _texts(value)) not in missing}
    if in_lists:
        found = {name: [text] if isinstance(text, str) else text for name, text in found.items()}
    return found or None


def gather(row: dict[str, Any], columns: Iterable[str]) -> None:
    """Move a row's values in these columns into its `attributes` and `filters`."""
    for column in columns:
        if (listed := row.pop(column, None)) and (place := field_of(column)):
            field, name = place
            if isinstance(by_name := row.get(field, {}), dict):  # which other rows may share
                is_single = field == "attributes" and len(listed) == 1
                row[field] = by_name | {name: listed[0] if is_single else list(listed)}

"""Text in cells: safe in a spreadsheet, and read back exactly.

Text that could run as a formula gets an apostrophe before it. Text that the reader would tidy,
such as an id that ends in a space, gets one on each side. Both tests look past the apostrophes
that the text already has, so no two texts share a cell. A formula after a semicolon gets
an apostrophe too, because spreadsheets in many countries start a new cell there.
"""

import re
import unicodedata
from collections.abc import Callable

Tidy = Callable[[str], str]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")
_FORMULA_AHEAD = f"(?=['\" ]*[{re.escape(''.join(_FORMULA_STARTS))}])"
_INNER_FORMULA, _ESCAPED_INNER = (re.compile(start + _FORMULA_AHEAD) for start in (";", ";'"))
_NULL_WORDS = {"null", "\\n", "\\\\n", "nan", "<na>", "#n/a"}
_NO_VALUE = _NULL_WORDS | {"na", "n/a"}  # but not "none", which is a religion


def is_null_word(text: str) -> bool:
    """What a database, pandas or a spreadsheet prints for a missing value, and no person types."""
    return text.strip().casefold() in _NULL_WORDS


def tidy_label(text: str) -> str:
    """Accents typed apart from their letters must not make a second gender."""
    return unicodedata.normalize("NFC", text.strip())


def tidy_unless_null(text: str) -> str:
    return "" if is_null_word(text) else tidy_label(text)


def tidy_optional_label(text: str) -> str:
    """Or all whose race a dump gives as NULL would share one."""
    return "" if text.strip().casefold() in _NO_VALUE else tidy_label(text)


def escape_json(text: str) -> str:
    return _INNER_FORMULA.sub(r"\\u003b", text)


def escape(text: str, tidy: Tidy = str.strip) -> str:
    return _INNER_FORMULA.sub(";'", _escape_start(text, tidy))


def _escape_start(text: str, tidy: Tidy) -> str:
    core = text.strip("'")
    if tidy(core) != core:
        return f"'{text}'"
    return f"'{text}" if core.startswith(_FORMULA_STARTS) else text


def unescape(cell: str, tidy: Tidy = str.strip) -> str:
    cell = _ESCAPED_INNER.sub(";", cell.strip())
    if cell.startswith("'"):
        for text in (cell[1:-1], cell[1:]):
            if _escape_start(text, tidy) == cell:
                return text
    return tidy(cell)

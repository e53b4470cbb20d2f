"""Text in cells: safe in a spreadsheet, and read back exactly.

Text that could run as a formula gets an apostrophe before it. Text that the reader would tidy,
such as an id that ends in a space, gets one on each side. Both tests look past the apostrophes
that the text already has, so no two texts share a cell.
"""

import unicodedata
from collections.abc import Callable

Tidy = Callable[[str], str]

_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def tidy_label(text: str) -> str:
    """Accents typed apart from their letters must not make a second gender."""
    return unicodedata.normalize("NFC", text.strip())


def escape(text: str, tidy: Tidy = str.strip) -> str:
    core = text.strip("'")
    if tidy(core) != core:
        return f"'{text}'"
    return f"'{text}" if core.startswith(_FORMULA_STARTS) else text


def unescape(cell: str, tidy: Tidy = str.strip) -> str:
    cell = cell.strip()
    if cell.startswith("'"):
        for text in (cell[1:-1], cell[1:]):
            if escape(text, tidy) == cell:
                return text
    return tidy(cell)

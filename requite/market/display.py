"""Small tables for a terminal and for a notebook."""

from collections.abc import Mapping, Sequence
from html import escape

TextRows = Sequence[Mapping[str, str]]  # all with the same headings, and at least one


def as_text(rows: TextRows) -> str:
    """The first column is aligned left, and the others right."""
    lines = [list(rows[0]), *(list(row.values()) for row in rows)]
    first, *widths = (max(map(len, column)) for column in zip(*lines, strict=True))
    return "\n".join(
        "  ".join([label.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for label, *cells in lines
    )


def as_html(rows: TextRows, caption: str = "") -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    below = f'<caption style="caption-side: bottom">{escape(caption)}</caption>' if caption else ""
    body = "".join(line("td", list(row.values())) for row in rows)
    return f"<table>{below}<thead>{line('th', list(rows[0]))}</thead><tbody>{body}</tbody></table>"

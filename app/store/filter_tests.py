"""A user's filters as a JSON path, which Postgres can test on anyone's attributes at full speed."""

import json
from collections.abc import Mapping, Sequence


def filter_test(filters: Mapping[str, Sequence[str]] | None) -> str | None:
    """For each name: the attribute is lacking, or it is or holds one of the values.

    Names and values are quoted as JSON strings, which a path reads as nothing but text.
    """

    def quoted(text: str) -> str:
        return json.dumps(text, ensure_ascii=False)

    tests = []
    for name, values in (filters or {}).items():
        held = f"$.{quoted(name)}[*]"
        ways = [f"!exists({held})", *(f"{held} == {quoted(value)}" for value in values)]
        tests.append(f"({' || '.join(ways)})")
    return " && ".join(tests) or None

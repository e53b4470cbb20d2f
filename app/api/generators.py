"""Rewords the OpenAPI description, so that clients generated with default settings work.

Neither change alters which bodies are valid.
"""

import json
from collections.abc import Iterator
from typing import Any


def accommodate(document: dict[str, Any]) -> None:
    schemas = document["components"]["schemas"]
    for part in _parts(schemas):
        for option in part.get("anyOf", ()):
            # openapi-python-client refuses every other option of a union that has a `const`.
            if "const" in option:
                option["enum"] = [option.pop("const")]
    for name in _names_in_requests(document):
        for field in schemas[name].get("properties", {}).values():
            # openapi-typescript makes callers give every field that has a `default`.
            if "default" in field:
                default = f"Default: `{json.dumps(field.pop('default'))}`."
                field["description"] = f"{field.get('description', '')} {default}".lstrip()


def _parts(value: Any) -> Iterator[dict[str, Any]]:
    """Every object in a piece of JSON."""
    if isinstance(value, dict):
        yield value
    if isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _parts(inner)


def _names_in_requests(document: dict[str, Any]) -> set[str]:
    """Of the schemas that a request's body uses, at any depth."""
    names: set[str] = set()
    unread = [part["requestBody"] for part in _parts(document["paths"]) if "requestBody" in part]
    while unread:
        used = {part["$ref"].rpartition("/")[2] for part in _parts(unread.pop()) if "$ref" in part}
        unread += [document["components"]["schemas"][name] for name in used - names]
        names |= used
    return names

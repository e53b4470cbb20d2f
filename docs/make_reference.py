"""Writes reference.md, from the models that check the input and from the list of commands.

To change a row, change that field's `description`, or that policy's docstring, and run `make docs`.
"""

import json
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel

import requite
from app.cli.main import COMMANDS
from app.config import Config
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.policies.options import options_model
from requite.policies.registry import BUILT_IN

Schema = dict[str, Any]

_TYPES = {"string": "text", "array": "list", "boolean": "flag"}

_PAGE = """\
<!-- `make docs` writes this page: see make_reference.py. -->

# Reference

A running service describes every route and its fields at `/docs`, and as OpenAPI at
`/openapi.json`. In Python, `help()` describes each name that `requite` exports:
{names}.

## Commands

`requite COMMAND --help` lists a command's flags.

{commands}

## Environment

{environment}

## Market settings

`PUT /admin/markets/{{market}}` creates a market or replaces all its settings, and `PATCH` changes
only those that you send. Most changes wait for the next run. The console's form, and that route's
description, name the ones that act sooner.

{settings}

## User fields

These are the body of `PUT /users/{{id}}`, beside `market`, and the columns of `users.csv`.

{users}

## Policies

[Proving a gain](proving.md#choose-a-policy) says which to choose.

{policies}

{options}
"""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(cells: Iterable[str]) -> str:
        return "| " + " | ".join(cell.replace("|", r"\|") for cell in cells) + " |"

    return "\n".join([line(header), line("---" for _ in header), *map(line, rows)])


def fields(schema: Schema, definitions: Schema) -> Iterator[tuple[str, Schema]]:
    """Each field's schema. The fields of a nested model are named as `history.window` is."""
    for name, field in schema["properties"].items():
        field = definitions.get(field.get("$ref", "").rpartition("/")[2], {}) | field
        if "properties" in field:
            yield from ((f"{name}.{inner}", one) for inner, one in fields(field, definitions))
        else:
            yield name, field | {"required": name in schema.get("required", ())}


def fields_of(model: type[BaseModel]) -> dict[str, Schema]:
    schema = model.model_json_schema()
    return dict(fields(schema, schema.get("$defs", {})))


def _literal(value: object) -> str:
    return f"`{value if isinstance(value, str) else json.dumps(value)}`"


def _kind(field: Schema) -> str:
    if "anyOf" in field:
        return " or ".join(_kind(one) for one in field["anyOf"] if one.get("type") != "null")
    if "enum" in field or "const" in field:
        return ", ".join(map(_literal, field.get("enum") or [field["const"]]))
    least, most = field.get("minimum", field.get("exclusiveMinimum")), field.get("maximum")
    if least is not None and most is not None:
        return f"{least:,.16g} to {most:,.16g}"
    kind = "date" if field.get("format") == "date" else field.get("type", "object")
    return _TYPES.get(kind, kind)


def _values(field: Schema) -> str:
    if field["required"]:
        return f"{_kind(field)}; required"
    if field.get("default") in (None, "", []):
        return _kind(field)
    return f"{_kind(field)}; default {_literal(field['default'])}"


def field_table(noun: str, named: dict[str, Schema]) -> str:
    rows = [(f"`{name}`", _values(one), one.get("description", "")) for name, one in named.items()]
    return table((noun, "values", "meaning"), rows)


def policy_tables() -> tuple[str, str]:
    """An option is described once, and its default stands beside each policy that has it."""
    policies, options = [], {}
    for name, policy in BUILT_IN.items():
        own = fields_of(options_model(policy))
        options |= own
        defaults = (f"`{option}={json.dumps(one['default'])}`" for option, one in own.items())
        policies.append((f"`{name}`", policy.summary(), ", ".join(defaults)))
    described = [(f"`{name}`", one["description"]) for name, one in options.items()]
    return table(("policy", "does", "options"), policies), table(("option", "meaning"), described)


def page() -> str:
    commands = [(f"`{name}`", summary) for name, (_, summary) in COMMANDS.items()]
    variables = {f"REQUITE_{name.upper()}": one for name, one in fields_of(Config).items()}
    policies, options = policy_tables()
    return _PAGE.format(
        names=", ".join(f"`{name}`" for name in requite.__all__),
        commands=table(("command", "does"), commands),
        environment=field_table("variable", variables),
        settings=field_table("setting", fields_of(MarketSettings)),
        users=field_table("field", fields_of(Profile)),
        policies=policies,
        options=options,
    )


if __name__ == "__main__":
    Path(__file__).with_name("reference.md").write_text(page(), encoding="utf-8")

"""Forms made from a Pydantic model's JSON Schema, so that a new setting or option has a field.

A form carries the values that it was first shown with, in hidden inputs, and gives back only what
the operator changed. So saving one field never resets another, even one that somebody else has
changed meanwhile. It only turns text into values: the use cases check them.
"""

import json
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

from pydantic import BaseModel

from requite.errors import InvalidInput, RequiteError
from requite.model.declarations import Words, label_of
from requite.model.fields import is_printable

Schema = dict[str, Any]
Kind = Literal["flag", "choice", "number", "text", "list", "json"]

_LARGEST_WHOLE_NUMBER = 2**63 - 1  # that JSON columns take


@dataclass(frozen=True)
class Field:
    name: str  # a nested model's fields are named like `history.window`
    kind: Kind
    words: Words
    schema: Schema
    nullable: bool
    was: str  # the text that the form was first shown with
    text: str
    error: str | None = None

    @property
    def choices(self) -> dict[str, tuple[str, str]]:
        texts = [*map(_text, self.schema["enum"]), *([""] if self.nullable else [])]
        return {text: self.words.choices.get(text, (text or "None", "")) for text in texts}

    def value(self) -> Any:
        """Text that makes no sense is handed on as it is, for the model to refuse."""
        text = self.text.strip()
        if not is_printable(text.replace("\r", "").replace("\n", "")):
            raise InvalidInput(f"{self.name}: must be printable text", field=self.name)
        match self.kind:
            case "flag":
                return text == "true"
            case "list":
                return [line.strip() for line in text.splitlines() if line.strip()]
            case "choice":
                return {_text(one): one for one in self.schema["enum"]}.get(text, text or None)
            case "text":
                return text if text or not self.nullable else None
        return _from_json(text) if text else None


def _text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, list) and all(isinstance(part, str) for part in value):
        return "\n".join(value)
    return value if isinstance(value, str) else json.dumps(value).removesuffix(".0")


def _whole_number(digits: str) -> int | float:
    return int(digits) if abs(int(digits)) <= _LARGEST_WHOLE_NUMBER else float(digits)


def _from_json(text: str) -> Any:
    with suppress(ValueError, RecursionError):
        return json.loads(text, parse_int=_whole_number, parse_constant=str)
    with suppress(ValueError):
        return float(text)  # such as .5, which browsers allow and JSON does not
    return text


def _kind(schema: Schema) -> Kind:
    if "enum" in schema:
        return "choice"
    if schema.get("items", {}).get("type") == "string":
        return "list"
    kinds: dict[str, Kind] = {
        "boolean": "flag",
        "integer": "number",
        "number": "number",
        "string": "text",
    }
    return kinds.get(str(schema.get("type")), "json")


def _simplified(schema: Schema, definitions: Schema) -> tuple[Schema, bool]:
    """Without references and without "or null", and whether it had the latter."""
    options = schema.get("anyOf", [{}])
    others = [option for option in options if option.get("type") != "null"]
    schema = (others[0] | schema) if len(others) == 1 else schema
    referred = definitions.get(schema.get("$ref", "").rpartition("/")[2], {})
    return referred | schema, len(others) < len(options)


def _fields(
    model: Schema, definitions: Schema, values: Any, words: Mapping[str, Words], prefix: str = ""
) -> Iterator[Field]:
    for key, given in model["properties"].items():
        name, (schema, nullable) = prefix + key, _simplified(given, definitions)
        value = values.get(key, schema.get("default"))
        if "properties" in schema:
            yield from _fields(schema, definitions, value or {}, words, f"{name}.")
            continue
        own = words.get(name, Words())
        label = own.label or label_of(key)
        said = replace(own, label=label, help=own.help or schema.get("description", ""))
        yield Field(name, _kind(schema), said, schema, nullable, _text(value), _text(value))


@dataclass(frozen=True)
class Form:
    fields: dict[str, Field]

    @classmethod
    def of(
        cls,
        model: type[BaseModel],
        values: Mapping[str, Any],
        words: Mapping[str, Words] | None = None,
    ) -> Self:
        """Fields that `values` lacks show their defaults."""
        schema = model.model_json_schema()
        fields = _fields(schema, schema.get("$defs", {}), values, words or {})
        return cls({one.name: one for one in fields})

    def as_posted(self, posted: Mapping[str, list[str]]) -> Self:
        """With what was typed. A field that the request does not mention stays as it is."""

        def typed(one: Field) -> Field:
            was = posted.get(f"was.{one.name}", [one.was])[0].replace("\r\n", "\n")
            # A flag's hidden "false" comes first, and a ticked box adds "true".
            text = posted.get(f"set.{one.name}", [was])[-1].replace("\r\n", "\n")
            return replace(one, was=was, text=text)

        return type(self)({name: typed(one) for name, one in self.fields.items()})

    def refused(self, error: RequiteError, within: str = "") -> Self:
        """With the error beside the field that it names, if it names one."""
        blamed = (error.field or "").removeprefix(within)
        cause = str(error).removeprefix(f"{error.field}: ")
        return type(self)(
            {
                name: replace(one, error=cause) if f"{blamed}.".startswith(f"{name}.") else one
                for name, one in self.fields.items()
            }
        )

    def changes(self) -> dict[str, Any]:
        """The values that differ from those first shown, nested as in the model."""
        changed: dict[str, Any] = {}
        for one in self.fields.values():
            if one.text != one.was:
                *parents, key = one.name.split(".")
                holder = changed
                for parent in parents:
                    holder = holder.setdefault(parent, {})
                holder[key] = one.value()
        return changed

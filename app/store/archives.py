"""Dataclasses full of arrays as bytes, for the steps of a night to hand to each other.

An archive is a NumPy .npz without pickles. One entry has the value as JSON, with a number in place
of each array. It is read by the type annotations of the class that the reader expects.
"""

import io
import json
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar, cast, get_args, get_origin, get_type_hints

import numpy as np
from pydantic import BaseModel

Value = TypeVar("Value")


def pack(value: object) -> bytes:
    arrays: dict[str, Any] = {}

    def plain(item: Any) -> Any:
        if isinstance(item, np.ndarray):
            arrays[name := str(len(arrays))] = item
            return name
        if isinstance(item, BaseModel):
            return item.model_dump(mode="json")
        if isinstance(item, np.generic):
            return item.item()
        return {field.name: getattr(item, field.name) for field in fields(item)}

    text, archive = json.dumps(value, default=plain), io.BytesIO()
    np.savez(archive, json=np.frombuffer(text.encode(), np.uint8), **arrays)
    return archive.getvalue()


def unpack(kind: type[Value], data: bytes) -> Value:
    with np.load(io.BytesIO(data), allow_pickle=False) as archive:
        return cast(Value, _built(kind, json.loads(archive["json"].tobytes()), archive))


def _built(kind: Any, plain: Any, archive: Any) -> Any:
    if plain is None:
        return None
    origin, arguments = get_origin(kind), get_args(kind)
    if type(None) in arguments:
        return _built(arguments[0], plain, archive)
    if origin is np.ndarray:
        return archive[plain]
    if origin is dict:
        return {name: _built(arguments[1], item, archive) for name, item in plain.items()}
    if origin is None and issubclass(kind, BaseModel):
        return kind.model_validate(plain)
    if origin is None and issubclass(kind, tuple):  # a NamedTuple of numbers
        return kind(*plain)
    if isinstance(kind, type) and is_dataclass(kind):
        hints = get_type_hints(kind)
        return kind(**{name: _built(hints[name], item, archive) for name, item in plain.items()})
    return plain

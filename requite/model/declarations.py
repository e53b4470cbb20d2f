"""What the declaration of a user's field, or of a market's setting, says beside its type.

Pydantic keeps these annotations and ignores them. The store, the files, the commands and the
console read them, so that none of those needs a list of its own.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, TypeVar, Union, get_args, get_origin

from pydantic import BaseModel

Note = TypeVar("Note")

Section = Literal[
    "Batches", "Who may meet", "Design", "What moves a like", "Storage", "For trials", "More"
]
Acts = Literal["at once", "on each batch yet to be picked"]


@dataclass(frozen=True)
class AboutField:
    """Of a field of `Profile`."""

    # A profile that leaves it None keeps the value that the user has. This is for flags and
    # vectors: a field of another type could never be cleared.
    kept_unless_given: bool = False
    # A change starts a search for people who suit the user now. Not for a field that is kept.
    decides_who_suits: bool = False
    also_headed: tuple[str, ...] = ()  # other headers that are read as this column
    often_called: str = ""  # headers to suggest, as `plain_header` writes them, between spaces
    label: str = ""  # in the console, if not the name itself
    unit: str = ""  # follows the value there


@dataclass(frozen=True, eq=False)  # or its mappings could not be hashed, as annotations must be
class Words:
    """What a form's field says to an operator. What is left out comes from the model."""

    label: str = ""
    help: str = ""
    choices: Mapping[str, tuple[str, str]] = field(default_factory=dict)  # a name and a meaning
    empty: str = ""  # what leaving it empty means


@dataclass(frozen=True, eq=False, kw_only=True)
class AboutSetting(Words):
    """Of a field of `MarketSettings`."""

    section: Section = "More"  # of the console's form
    acts: Acts | None = None  # when a change does, if it does not wait for the next run
    flag_help: str = ""  # with it, the commands that plan from a folder have a flag for the setting
    parts: Mapping[str, Words] = field(default_factory=dict)  # for the fields of a nested model


def annotations_of(model: type[BaseModel], kind: type[Note]) -> dict[str, Note]:
    """By name, each field's annotation of that kind, or else one that has all the defaults."""
    return {
        name: next((one for one in declared.metadata if isinstance(one, kind)), kind())
        for name, declared in model.model_fields.items()
    }


def bare_type(annotation: Any) -> Any:
    """Without its checks and without `| None`, such as `int` or `list[Label]`."""
    if get_origin(annotation) in (Annotated, Union, UnionType):
        return bare_type(next(one for one in get_args(annotation) if one is not NoneType))
    return annotation


def label_of(name: str) -> str:
    """For a field that declares none."""
    return name.replace("_", " ").capitalize()

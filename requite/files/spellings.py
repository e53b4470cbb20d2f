"""One value that is spelt in several ways. Values are compared exactly, so that parts people.

A flag or a whole number is spelt by whichever program wrote its column, so `True` beside `true`,
or `1.0` beside `1`, is put right. Words are typed by people, and `No` beside `no` gets a note.
"""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Mapping
from decimal import Decimal
from typing import Any

from requite.files.problems import quoted
from requite.model.fields import visible
from requite.model.profile import Profile

Vocabularies = dict[str, set[str]]
"""By the name of a label or an attribute, the values that users have or ask for."""

_LABELS = {"gender": "gender", "seeking": "gender", "race": "race", "religion": "religion"}
_BY_NAME = ("attributes", "filters")
_WHOLE_NUMBER = re.compile(r"(-?(?:0|[1-9]\d*))(\.0+)?")
_MOST_NOTES = 5


def vocabularies_of(profiles: Iterable[Profile]) -> Vocabularies:
    found: Vocabularies = {name: set() for name in _LABELS.values()}
    for profile in profiles:
        named = [(name, getattr(profile, field)) for field, name in _LABELS.items()]
        named.append(("education", str(profile.education or "")))  # for the filters on it
        for field in _BY_NAME:
            named += (getattr(profile, field) or {}).items()
        for name, given in named:
            if given:
                found.setdefault(name, set()).update([given] if isinstance(given, str) else given)
    return found


def _plain_forms(values: Collection[str]) -> dict[str, str]:
    """Values that are all written in one style already agree, and are left as they are."""
    flags = {value: value.lower() for value in values if value.lower() in ("true", "false")}
    numbers = [number for value in values if (number := _WHOLE_NUMBER.fullmatch(value))]
    plain: dict[str, str] = {}
    if len({(flag.islower(), flag.isupper()) for flag in flags}) > 1:
        plain |= flags
    if len({number[2] for number in numbers}) > 1:
        plain |= {number[0]: number[1] for number in numbers}
    return plain


def respellings(vocabularies: Vocabularies) -> dict[str, dict[str, str]]:
    """By name, the plain form of each flag and whole number whose styles are mixed."""
    return {name: plain for name, values in vocabularies.items() if (plain := _plain_forms(values))}


def respelt(profile: Profile, plain: Mapping[str, Mapping[str, str]]) -> Profile:
    def respell(name: str, given: Any) -> Any:
        if name not in plain:
            return given
        if isinstance(given, list):
            return [plain[name].get(value, value) for value in given]
        return plain[name].get(given, given)

    changes = {
        field: respell(name, given)
        for field, name in _LABELS.items()
        if (given := getattr(profile, field))
    }
    for field in _BY_NAME:
        if by_name := getattr(profile, field):
            changes[field] = {name: respell(name, given) for name, given in by_name.items()}
    return profile.model_copy(update=changes)


def _look(text: str) -> str | Decimal:
    """The same for texts that differ in case, accents, spacing, joiners or a number's zeros."""
    if re.fullmatch(r"-?\d+([.,]\d+)?", text):
        return Decimal(text.replace(",", "."))
    bare = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", visible(text))).casefold()
    return re.sub(r"[\s_-]+(?=\w)", "", bare).strip(" .")


def _alike(texts: Iterable[str]) -> Iterator[str]:
    groups: dict[str | Decimal, list[str]] = {}
    for text in sorted(texts):
        groups.setdefault(_look(text), []).append(quoted(text))
    return (" and ".join(group[:_MOST_NOTES]) for group in groups.values() if len(group) > 1)


def spelling_notes(vocabularies: Vocabularies) -> list[str]:
    advice = "they are compared exactly. Spell each in one way"
    names = [name for name, values in vocabularies.items() if values]
    notes = [f"{alike} count as different attributes: {advice}" for alike in _alike(names)]
    for name in sorted(set(names) - {"gender"}):  # genders have warnings of their own
        notes += [
            f"{alike} count as different values of {quoted(name)}: {advice}"
            for alike in _alike(vocabularies[name])
        ]
    more = len(notes) - _MOST_NOTES
    return notes[:_MOST_NOTES] + ([f"{more:,} more are spelt in several ways"] if more > 0 else [])

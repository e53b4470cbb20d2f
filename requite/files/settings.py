"""Reading market.json: the settings at the top level, beside the policy and how to read."""

import json
from dataclasses import dataclass, field
from typing import Any

from pydantic import ValidationError

from requite.errors import InvalidInput
from requite.files.problems import quoted
from requite.model.settings import MarketSettings, PolicyChoice


@dataclass(frozen=True)
class SettingsFile:
    settings: MarketSettings = field(default_factory=MarketSettings)
    policy: PolicyChoice | None = None
    columns: dict[str, str | None] = field(default_factory=dict)
    exact_values: bool = False  # whether `True` and `true`, or `1.0` and `1`, are meant to differ


def _without_repeats(entries: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in entries:
        if key in found:
            raise ValueError(f"{quoted(key)} is given twice")
        found[key] = value
    return found


def parse_settings(file: str, text: str) -> SettingsFile:
    try:
        given = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        where = f"{file}, line {error.lineno}, column {error.colno}"
        raise InvalidInput(f"{where}: not valid JSON: {error.msg}") from error
    except RecursionError as error:
        raise InvalidInput(f"{file} is nested too deeply") from error
    except ValueError as error:
        raise InvalidInput(f"{file}: {error}") from error
    if not isinstance(given, dict):
        raise InvalidInput(f'{file} must be a JSON object, such as {{"batch_size": 3}}')
    columns = given.pop("columns", {})
    if not (isinstance(columns, dict) and all(isinstance(h, str | None) for h in columns.values())):
        raise InvalidInput(
            f'{file}: columns must be an object, such as {{"users.gender": "sex", "bio": null}}'
        )
    exact_values = given.pop("exact_values", False)
    if not isinstance(exact_values, bool):
        raise InvalidInput(f"{file}: exact_values must be true or false")
    policy = given.pop("policy", None)
    if isinstance(policy, str):
        policy = {"name": policy}
    try:
        settings = MarketSettings.model_validate(given)
        choice = None if policy is None else PolicyChoice.model_validate(policy)
    except ValidationError as error:
        within = "policy" if error.title == PolicyChoice.__name__ else ""
        raise InvalidInput(f"{file}: {InvalidInput.from_validation(error, within)}") from error
    return SettingsFile(settings, choice, columns, exact_values)

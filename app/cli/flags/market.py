"""The flags that change a folder's settings and its policy's options."""

import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args, get_origin

import click

from app.cli.flags.bundles import EFFECTS, bundle, changed_history, only_given
from requite.files.folder import MarketFolder
from requite.model.declarations import bare_type
from requite.model.diagnosis import require_gender
from requite.model.fields import validated
from requite.model.settings import ABOUT_SETTINGS, MarketSettings, PolicyChoice
from requite.night.scorer import with_scorer
from requite.policies.options import options_model
from requite.policies.registry import choice_of, class_of


def _assignments(flag: str, texts: Sequence[str], form: str) -> dict[str, str]:
    for text in texts:
        if not all(text.partition("=")):
            raise click.BadParameter(f"{text!r} is not of the form {form}", param_hint=flag)
    return dict(text.split("=", 1) for text in texts)


@dataclass(frozen=True)
class Overrides:
    """Flags that override market.json."""

    settings: dict[str, Any]  # those that were given, each by the flag of its name
    history: str | None
    gamma: str | None
    scorer: str | None
    option: Sequence[str]

    @classmethod
    def of(
        cls,
        history: str | None,
        gamma: str | None,
        scorer: str | None,
        option: Sequence[str],
        **settings: Any,
    ) -> Self:
        return cls(only_given(**settings), history, gamma, scorer, option)

    def apply(self, folder: MarketFolder, **more: Any) -> MarketFolder:
        genders = sorted({profile.gender for profile in folder.profiles.values()})
        require_gender(self.settings.get("initiators"), genders, "--initiators")
        history = changed_history(folder.settings.history, self.history, self.gamma)
        changes = self.settings | only_given(history=history, **more)
        settings = validated(MarketSettings, dict(folder.settings) | changes)
        return replace(folder, settings=with_scorer(settings, self.scorer))

    def policies(self, names: Sequence[str], folder: MarketFolder) -> list[PolicyChoice]:
        """Those named, or else the folder's. An option goes to each of them that has it."""
        own = folder.policy or PolicyChoice()
        choices = [choice_of(name) for name in names] or [own]
        options = {
            name: _option_value(text)
            for name, text in _assignments("--option", self.option, "NAME=VALUE").items()
        }
        takes = [options_model(class_of(choice)).model_fields for choice in choices]
        # An option that no policy has goes to all, for the first to refuse by name.
        strays = [key for key in options if not any(key in fields for fields in takes)]

        def with_options(choice: PolicyChoice, fields: Iterable[str]) -> PolicyChoice:
            flagged = {key: options[key] for key in options if key in (*fields, *strays)}
            inherited = own.options if choice.name == own.name else {}
            return choice.model_copy(update={"options": inherited | flagged})

        return list(map(with_options, choices, takes))


def _option_value(text: str) -> Any:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return text


def _flag_of(setting: str) -> tuple[str, dict[str, Any]]:
    """Its own default is None, so that without it market.json decides."""
    declared, help_ = MarketSettings.model_fields[setting], ABOUT_SETTINGS[setting].flag_help
    name, type_ = setting.replace("_", "-"), bare_type(declared.annotation)
    if type_ is bool:
        return f"--{name}/--no-{name}", {"default": None, "help": help_}
    if get_origin(type_) is Literal:
        type_ = click.Choice(get_args(type_))
    if declared.default is not None:
        help_ += f"  [default: {declared.default}]"
    return f"--{name}", {"type": type_, "help": help_}


market_options = bundle(
    "overrides",
    Overrides.of,
    *(_flag_of(setting) for setting, about in ABOUT_SETTINGS.items() if about.flag_help),
    ("--history", {"type": EFFECTS, "help": "The history effect.  [default: linear]"}),
    ("--gamma", {"metavar": "NUMBER", "help": "Its strength, or 'estimated'."}),
    ("--scorer", {"help": "Your own like model: a name, or module:Class."}),
    ("--option", {"multiple": True, "metavar": "NAME=VALUE", "help": "An option of the policy."}),
)

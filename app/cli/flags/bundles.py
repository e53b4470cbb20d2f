"""What the bundles of flags are made with."""

from collections.abc import Callable
from functools import wraps
from typing import Any, get_args

import click

from requite.model.fields import MAX_SEED, validated
from requite.model.history import Effect, History

Command = Callable[..., Any]

SEED = click.IntRange(0, MAX_SEED)
EFFECTS = click.Choice(get_args(Effect))


def bundle(name: str, build: Command, *flags: tuple[str, dict[str, Any]]) -> Callable[..., Command]:
    """A decorator that adds `flags`, and passes `build` of their values as the argument `name`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def bundled(**given: Any) -> Any:
            names = [flag.split("/")[0].removeprefix("--").replace("-", "_") for flag, _ in flags]
            built = build(**{own: given.pop(own) for own in names})
            return command(**given, **{name: built})

        for flag, settings in reversed(flags):
            click.option(flag, **settings)(bundled)
        return bundled

    return decorate


def only_given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def changed_history(history: History, effect: str | None, gamma: str | float | None) -> History:
    """Another effect comes with its own default γ."""
    kept = history.model_dump() if effect in (None, history.effect) else {"window": history.window}
    return validated(History, kept | only_given(effect=effect, gamma=gamma), "history")

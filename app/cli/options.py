"""The flags that several commands share, and what they add up to.

Each decorator replaces its flags with one argument of the command.
"""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import wraps
from pathlib import Path
from typing import Any, get_args

import click

from app.cli.progress import progress_bar
from requite.errors import InvalidInput
from requite.files.emptiness import plain_obstacle
from requite.files.folder import MarketFolder
from requite.files.reader import read_market
from requite.model.fields import validated
from requite.model.history import Effect, History
from requite.model.settings import MarketSettings, PolicyChoice
from requite.policies.options import options_model
from requite.policies.registry import choice_of, class_of
from requite.simulation.scenario import OpenMarket, Scenario

Command = Callable[..., Any]

SEED = click.IntRange(0, 2**53)
EFFECTS = click.Choice(get_args(Effect))


def _bundle(
    name: str, build: Command, *flags: tuple[str, dict[str, Any]]
) -> Callable[..., Command]:
    """A decorator that adds `flags`, and passes `build` of their values as the argument `name`."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def bundled(**given: Any) -> Any:
            names = [flag.split("/")[0].removeprefix("--").replace("-", "_") for flag, _ in flags]
            bundle = build(**{own: given.pop(own) for own in names})
            return command(**given, **{name: bundle})

        for flag, settings in reversed(flags):
            click.option(flag, **settings)(bundled)
        return bundled

    return decorate


def _given(**values: Any) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def _assignments(flag: str, texts: Sequence[str], form: str) -> dict[str, str]:
    for text in texts:
        if not all(text.partition("=")):
            raise click.BadParameter(f"{text!r} is not of the form {form}", param_hint=flag)
    return dict(text.split("=", 1) for text in texts)


def changed_history(history: History, effect: str | None, gamma: str | float | None) -> History:
    """Another effect comes with its own default γ."""
    kept = history.model_dump() if effect in (None, history.effect) else {"window": history.window}
    return validated(History, kept | _given(effect=effect, gamma=gamma), "history")


@dataclass(frozen=True)
class Reader:
    encoding: str | None
    column: Sequence[str]
    skip_invalid: bool

    def _columns(self) -> dict[str, str]:
        columns: dict[str, str] = {}
        for text in self.column:
            name, equals, header = text.partition("=")
            if not (name and equals):
                raise click.BadParameter(
                    f"{text!r} is not of the form OURS=YOURS or HEADER=", param_hint="--column"
                )
            if columns.get(name, header) != header:
                advice = f"For one file, write --column TABLE.{text}"
                click.echo(f"--column {name} is given twice; the last counts. {advice}", err=True)
            columns[name] = header
        return columns

    def read_quietly(self, path: Path) -> MarketFolder:
        """With a progress bar. The caller shows the folder's `notes`."""
        columns = self._columns()
        with progress_bar() as progress:
            return read_market(
                path,
                encoding=self.encoding,
                columns=columns,
                skip_invalid=self.skip_invalid,
                progress=progress,
            )

    def read(self, path: Path) -> MarketFolder:
        """With what was skipped or assumed said on stderr."""
        folder = self.read_quietly(path)
        for note in folder.notes:
            click.echo(note, err=True)
        if obstacle := plain_obstacle(folder):
            click.echo(f"From this folder alone, every plan is empty: {obstacle}", err=True)
        return folder


reader_options = _bundle(
    "reader",
    Reader,
    ("--encoding", {"help": "The files' encoding, where it cannot be told from their bytes."}),
    (
        "--column",
        {
            "multiple": True,
            "metavar": "[TABLE.]OURS=YOURS",
            "help": "Use another header, in all files or in one. HEADER= leaves a column out.",
        },
    ),
    ("--skip-invalid", {"is_flag": True, "help": "Report bad rows and go on without them."}),
)


@dataclass(frozen=True)
class Overrides:
    """Flags that override market.json."""

    batch_size: int | None
    history: str | None
    gamma: str | None
    initiators: str | None
    simultaneous: bool | None
    option: Sequence[str]

    def apply(self, folder: MarketFolder, **more: Any) -> MarketFolder:
        genders = sorted({profile.gender for profile in folder.profiles.values()})
        if self.initiators is not None and self.initiators not in genders:
            raise InvalidInput(
                f"--initiators: nobody's gender is {self.initiators!r}. "
                f"The market has {', '.join(map(repr, genders[:10])) or 'no users'}"
            )
        changes = _given(
            batch_size=self.batch_size,
            history=changed_history(folder.settings.history, self.history, self.gamma),
            initiators=self.initiators,
            simultaneous=self.simultaneous,
            **more,
        )
        return replace(folder, settings=validated(MarketSettings, dict(folder.settings) | changes))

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


market_options = _bundle(
    "overrides",
    Overrides,
    ("--batch-size", {"type": int, "help": "Profiles a user sees in a period.  [default: 3]"}),
    ("--history", {"type": EFFECTS, "help": "The history effect.  [default: linear]"}),
    ("--gamma", {"metavar": "NUMBER", "help": "Its strength, or 'estimated'."}),
    ("--initiators", {"metavar": "GENDER", "help": "Only this gender opens."}),
    (
        "--simultaneous/--no-simultaneous",
        {"default": None, "help": "Whether two users may see each other in one period."},
    ),
    ("--option", {"multiple": True, "metavar": "NAME=VALUE", "help": "An option of the policy."}),
)


@dataclass(frozen=True)
class ScenarioFlags:
    periods: int | None
    open: bool
    live: bool
    churn: tuple[float, float] | None
    warm_up: int | None
    present: float | None
    mean_stay: float | None
    login: tuple[float, float] | None
    hide_horizon: bool
    people_history: str | None
    people_gamma: float | None
    noise: float
    unknown_chances: bool
    stop_halfway: float
    like_everyone: float

    def scenario(self, history: History) -> Scenario:
        """`history` is the policy's, from which the people's may differ."""
        comings = _given(
            present=self.present, mean_stay=self.mean_stay, churn=self.churn, login=self.login
        )
        if self.churn and self.mean_stay is not None:
            raise InvalidInput("--churn and --mean-stay both say how long people stay: give one")
        if self.live or (self.churn and not self.open):
            usual = Scenario.of_live_market().lasting(self.periods)
        else:
            usual = (Scenario.open() if self.open or comings else Scenario()).lasting(self.periods)
        values = dict(usual) | {"noise": self.noise, "knows_chances": not self.unknown_chances}
        values |= {"stop_halfway": self.stop_halfway, "like_everyone": self.like_everyone}
        if usual.open_market:
            one_stay = {} if self.mean_stay is None else {"churn": None}
            given = dict(usual.open_market) | one_stay | comings
            values["open_market"] = validated(OpenMarket, given)
        if self.hide_horizon:
            values["sees_horizon"] = False
        if self.people_history or self.people_gamma is not None:
            values["people_history"] = changed_history(
                history, self.people_history, self.people_gamma
            )
        return validated(Scenario, values | _given(warm_up=self.warm_up))


scenario_options = _bundle(
    "flags",
    ScenarioFlags,
    ("--periods", {"type": int, "help": "Periods to play.  [default: 7, or 35 if open or live]"}),
    ("--open", {"is_flag": True, "help": "People arrive, skip days and leave; no horizon."}),
    ("--live", {"is_flag": True, "help": "As --open, but people leave without a word."}),
    ("--warm-up", {"type": int, "help": "First periods that do not count.  [open: 7, live: 12]"}),
    ("--present", {"type": float, "help": "The share there at first.  [open: 0.46, live: 0.34]"}),
    (
        "--churn",
        {
            "type": (float, float),
            "metavar": "A B",
            "help": "Live: Beta shapes of daily chances of leaving.  [default: 0.6 6]",
        },
    ),
    ("--mean-stay", {"type": float, "help": "Open: periods a person stays.  [default: 30]"}),
    (
        "--login",
        {
            "type": (float, float),
            "metavar": "A B",
            "help": "Open or live: Beta shapes of login chances.  [default: 1.5 1]",
        },
    ),
    ("--hide-horizon", {"is_flag": True, "help": "Do not tell the policy of the last period."}),
    ("--people-history", {"type": EFFECTS, "help": "The true effect, if not the policy's."}),
    ("--people-gamma", {"type": float, "help": "The true strength, if not the policy's."}),
    ("--noise", {"default": 0.0, "help": "Error in the policy's chances, as an SD of the logit."}),
    ("--unknown-chances", {"is_flag": True, "help": "The platform must learn all chances."}),
    ("--stop-halfway", {"default": 0.0, "help": "The chance that a visit ends halfway."}),
    ("--like-everyone", {"default": 0.0, "help": "The share of accounts that like everyone."}),
)

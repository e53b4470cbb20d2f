"""The flags that say how simulated people behave."""

from dataclasses import dataclass

from app.cli.flags.bundles import EFFECTS, bundle, changed_history, only_given
from requite.errors import InvalidInput
from requite.model.fields import validated
from requite.model.history import History
from requite.simulation.scenario import OpenMarket, Scenario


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
    built_in_model: bool
    stop_halfway: float
    like_everyone: float
    change_of_mind: float | None
    waves: int | None
    skim: tuple[float, float] | None
    inbox: float | None
    inbox_depth: float | None

    def scenario(self, history: History) -> Scenario:
        """`history` is the policy's, from which the people's may differ."""
        comings = only_given(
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
        values["built_in_model"] = self.built_in_model
        if self.inbox_depth is not None and not self.inbox:
            raise InvalidInput("--inbox-depth needs --inbox, the share of people who have one")
        values |= only_given(
            waves=self.waves, skim=self.skim, inbox=self.inbox, inbox_depth=self.inbox_depth
        )
        values |= only_given(change_of_mind=self.change_of_mind)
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
        return validated(Scenario, values | only_given(warm_up=self.warm_up))


scenario_options = bundle(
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
    ("--built-in-model", {"is_flag": True, "help": "The platform gets no vectors and no scorer."}),
    ("--stop-halfway", {"default": 0.0, "help": "The chance that a visit ends halfway."}),
    ("--like-everyone", {"default": 0.0, "help": "The share of accounts that like everyone."}),
    (
        "--change-of-mind",
        {
            "type": float,
            "help": "The chance that an expired pass is decided afresh.  [default: 0.2]",
        },
    ),
    ("--waves", {"type": int, "help": "People come in this many turns a day.  [default: 1]"}),
    (
        "--skim",
        {
            "type": (float, float),
            "metavar": "A B",
            "help": "Beta shapes of people's chances of reading one more profile, such as 5 1.2.",
        },
    ),
    ("--inbox", {"type": float, "help": "The share who answer likes outside their batch."}),
    ("--inbox-depth", {"type": float, "help": "Their mean answers in a visit.  [default: 8]"}),
)

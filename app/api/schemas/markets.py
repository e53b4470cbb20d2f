"""Markets, policies, runs and comparisons."""

from datetime import datetime
from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Field, SkipValidation, create_model, model_validator

from app.api.schemas.common import Page, example
from app.services import forecasts
from app.services.forecasts import PolicyForecast
from app.store import comparisons, markets, runs
from requite.likes.report import FitReport
from requite.model.fields import Checked, Numeric
from requite.model.history import History
from requite.model.settings import MAX_PERIOD, MarketSettings, PolicyChoice


class Market(MarketSettings):
    name: str
    period: int = Field(description="The one in force; 0 before the first run.")
    next_run_at: datetime | None

    @classmethod
    def of(cls, market: markets.Market) -> Self:
        due = None if market.finished else market.next_run_at
        return cls(name=market.name, period=market.period, next_run_at=due, **vars(market.settings))


def _without_reported(given: Any) -> Any:
    """What GET gave can be edited and sent back."""
    if not isinstance(given, dict):
        return given
    reported = Market.model_fields.keys() - MarketSettings.model_fields.keys()
    return {name: value for name, value in given.items() if name not in reported}


class MarketInput(MarketSettings):
    """Every setting that is left out takes its default."""

    model_config = example({"timezone": "America/Chicago", "plan_at": "04:00", "batch_size": 3})

    _accept_an_answer = model_validator(mode="before")(_without_reported)


def _changes_of(model: type[BaseModel], **nested: Any) -> dict[str, Any]:
    """Its fields, each optional and nullable. Their values are checked once they are merged."""
    fields = {}
    for name, field in model.model_fields.items():
        unchecked = Annotated[field.rebuild_annotation() | None, SkipValidation()]  # type: ignore[valid-type]
        no_default = Field(default_factory=lambda: None, description=field.description)
        fields[name] = (nested.get(name, unchecked), no_default)
    return fields


HistoryChanges = create_model("HistoryChanges", __base__=Checked, **_changes_of(History))


class _MarketChanges(Checked):
    model_config = example({"batch_size": 5})

    _accept_an_answer = model_validator(mode="before")(_without_reported)


MarketChanges = create_model(
    "MarketChanges",
    __doc__="The settings to change. Null clears a setting that may be null, and resets any other.",
    __base__=_MarketChanges,
    **_changes_of(MarketSettings, history=HistoryChanges | None),
)


class MarketPage(Page[Market]): ...


class PolicySwitch(PolicyChoice):
    model_config = example({"name": "dh-int", "options": {"fill": True}})

    name: str = Field(max_length=128, description="One of `GET /admin/policies`.")


class PolicyDescription(BaseModel):
    name: str
    description: str
    options: dict[str, Any] = Field(description="Each option's JSON Schema, with its default.")


class PolicyPage(Page[PolicyDescription]): ...


class Stats(BaseModel):
    period: int
    users: int
    potentials: int = Field(description="Open pairs.")
    backlog: int = Field(description="Likes that wait for an answer.")
    likes: int
    dislikes: int
    matches: int


class RunRequest(Checked):
    model_config = example({"period": 1})

    period: Annotated[int, Field(ge=1, le=MAX_PERIOD), Numeric]


class Job(BaseModel):
    id: int
    market: str
    error: str | None = Field(description="Why the last try failed.")
    created_at: datetime
    finished_at: datetime | None


class RunSummary(BaseModel):
    """The market as the period began. Shares are of the users who were planned for."""

    users: int
    potentials: int
    backlog: int
    shows: int
    expected_matches: float = Field(description="This period's, if everyone evaluates everything.")
    share_with_match: float
    top_tenth_exposure: float = Field(description="The most shown tenth's share of all shows.")
    boost_shows: float = Field(0, description="That the boosts then in force are expected to add.")
    boost_cost: float = Field(0, description="The matches that those are expected to cost.")
    timings: dict[str, float] = Field(
        description="Seconds by stage, added up over the parts. The stages may change."
    )


class Run(Job):
    period: int
    policy: str
    options: dict[str, Any]
    status: Literal["queued", "running", "published", "failed"]
    parts: int = Field(
        description="In how many the night is planned: 1 if whole, or not yet split."
    )
    parts_done: int = Field(description="How many of those have been planned.")
    objective: float | None = Field(description="The value of the published batches.")
    bound: float | None = Field(description="No plan is worth more; null if the policy has none.")
    gap: float | None = Field(description="1 − objective / bound.")
    seconds: float | None = Field(description="From reading the market to publishing.")
    fallback: str | None = Field(description="Why the policy's own plan was not published.")
    warnings: list[str] = Field(description="Sentences on what looks wrong, with cause and cure.")
    summary: RunSummary | None
    fit: FitReport | None = Field(description="Null where there were no swipes to learn from.")

    @classmethod
    def of(cls, run: runs.Run) -> Self:
        chosen = {"policy": run.policy.name, "options": run.policy.options}
        return cls.model_validate(vars(run) | chosen)


class RunPage(Page[Run]):
    pruned: bool = Field(description="Whether the list ends here because older runs were pruned.")


class Comparison(Job):
    status: Literal["queued", "running", "done", "failed"]
    period: int | None = Field(description="The period that was in force when it began.")
    results: list[PolicyForecast] | None
    verdict: str | None = Field(
        description="Which is better by the fair count and by how much, or that it cannot tell."
    )

    @classmethod
    def of(cls, comparison: comparisons.Comparison) -> Self:
        verdict = " ".join(forecasts.verdict(comparison.results)) or None
        return cls.model_validate(vars(comparison) | {"verdict": verdict})


class AdminChange(BaseModel):
    id: int
    at: datetime
    actor: str
    action: str
    market: str
    detail: dict[str, Any]


class AdminChangePage(Page[AdminChange]): ...

"""Starting, counting, reading and stopping live experiments."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import timedelta
from typing import Any

from pydantic import BaseModel, ConfigDict, Field, field_validator
from sqlalchemy import Connection

from app.services import audit
from app.services.backend import Backend
from app.store import carries, experiments, markets, runs
from app.store.experiments import Experiment
from app.store.markets import Market
from app.store.runs import Run
from requite.errors import Conflict, InvalidInput
from requite.experiments.analysis import analyse
from requite.experiments.counts import Counts, periods_needed
from requite.experiments.design import MAX_MARKETS, Design
from requite.experiments.result import ExperimentResult
from requite.experiments.units import Record
from requite.model.fields import Id
from requite.model.settings import MarketSettings

_EXAMPLE: Any = {
    "markets": ["houston"],
    "arms": [{"name": "recent"}, {"name": "dh-int"}],
    "periods": 112,
}
_ABOUT_A_DAY = timedelta(hours=12), timedelta(hours=36)


class ExperimentRequest(Design):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    markets: list[Id] = Field(min_length=1, max_length=MAX_MARKETS)

    @field_validator("markets")
    @classmethod
    def _each_once(cls, names: list[str]) -> list[str]:
        for name in names:
            if names.count(name) > 1:
                raise ValueError(f"{name!r} is listed twice")
        return names

    @property
    def design(self) -> Design:
        return Design(**{name: getattr(self, name) for name in Design.model_fields})


@dataclass(frozen=True)
class Report:
    experiment: Experiment
    records: list[Record]  # one for each of its parts
    result: ExperimentResult


def lock_markets(connection: Connection, asked: ExperimentRequest) -> list[Market]:
    """In the request's order, if they all exist and both arms can serve them."""
    found = markets.lock_all(connection, asked.markets)
    for place, name in enumerate(asked.markets):
        if name not in found:
            field = f"markets.{place}"
            raise InvalidInput(f"{field}: there is no market {name!r}", field=field)
        asked.check_arms(name, found[name].settings)
    return [found[name] for name in asked.markets]


def _check_horizon(market: str, settings: MarketSettings, last_period: int, field: str) -> None:
    if settings.horizon is not None and settings.horizon <= last_period:
        raise InvalidInput(
            f"{field}: the horizon of {market!r}, {settings.horizon}, is too near. The experiment "
            f"lasts until period {last_period}, and ends with the run after that",
            field=field,
        )


def check_free(connection: Connection, market: Market) -> None:
    """The caller has locked the market."""
    if part := experiments.open_part(connection, market.key):
        raise Conflict(
            f"{market.name!r} is in experiment {part.experiment_id} until its period "
            f"{part.last_period} is over. Wait for that, or stop the experiment"
        )


def check_settings(connection: Connection, market: Market, settings: MarketSettings) -> None:
    """Refuses settings under which the locked market's experiment could not go on."""
    if part := experiments.open_part(connection, market.key):
        try:
            part.design.check_arms(market.name, settings)
            _check_horizon(market.name, settings, part.last_period, "horizon")
        except InvalidInput as error:
            cause = str(error).partition(": ")[2]
            raise InvalidInput(f"{cause}. Stop experiment {part.experiment_id} first") from error


def _differences(before: BaseModel, after: BaseModel) -> Iterator[str]:
    """The fields' names, like `history.gamma`."""
    for name, old in before:
        new = getattr(after, name)
        if isinstance(old, BaseModel) and isinstance(new, BaseModel):
            yield from (f"{name}.{inner}" for inner in _differences(old, new))
        elif old != new:
            yield name


def note_settings(connection: Connection, market: Market, settings: MarketSettings) -> None:
    """The locked market is getting these. Its experiment's result will name those that differ."""
    changed = set(_differences(market.settings, settings)) - {"keep_periods"}  # it changes no plan
    if changed and (part := experiments.open_part(connection, market.key)):
        experiments.add_changed_settings(connection, part, sorted(changed))


def _count(
    connection: Connection, market_key: int, design: Design, period: int, step: int
) -> dict[int, Counts]:
    observed = experiments.observe(connection, market_key, period, periods_needed(design, step))
    return observed.count_step(design, period, step)


def _pasts_so_far(backend: Backend, asked: ExperimentRequest) -> dict[int, dict[int, Counts]]:
    """By the market's key. They tell at once what the experiment could detect.

    It can take a while, so no market is locked yet.
    """
    with backend.db.snapshot(long=True) as connection:
        return {
            market.key: _count(connection, market.key, asked, market.period, -1)
            for market in markets.list_all(connection)
            if market.name in asked.markets
        }


def _first_period(connection: Connection, market: Market) -> int:
    """A run that is already under way keeps its policy, as it does at a switch."""
    under_way = runs.of_period(connection, market.key, market.period + 1)
    return market.period + (2 if under_way and under_way.status != "failed" else 1)


def start(backend: Backend, actor: str, asked: ExperimentRequest) -> Report:
    design, detail = asked.design, asked.design.model_dump()
    assignment, pasts = design.assign(len(asked.markets)), _pasts_so_far(backend, asked)
    with audit.change(backend, actor, "start experiment", asked.markets, detail) as connection:
        locked = lock_markets(connection, asked)
        detail["id"] = id_ = experiments.create(connection, design)
        for place, (market, arms) in enumerate(zip(locked, assignment, strict=True)):
            check_free(connection, market)
            first = _first_period(connection, market)
            _check_horizon(market.name, market.settings, first + design.periods - 1, "periods")
            part = experiments.add_part(connection, id_, place, market, first, arms)
            experiments.add_counts(connection, part, pasts.get(market.key, {}))
            carries.forget_other_policies(connection, market.key, market.policy)
    return get(backend, id_)


def count_ended_period(connection: Connection, run: Run) -> None:
    """Part of publishing `run`, which has locked the market and ends the period before.

    So each period is counted exactly once, whatever crashes, and the counts outlive erasures.
    """
    part = experiments.open_part(connection, run.market_key)
    if part is None or run.period < part.first_period:
        return
    period = run.period - 1
    step = period - part.first_period
    counts = _count(connection, run.market_key, part.design, period, step)
    if step >= 0:
        ended = runs.of_period(connection, run.market_key, period)
        assert ended
        assert ended.finished_at
        shortest, longest = _ABOUT_A_DAY
        is_nightly = markets.get(connection, run.market_key).settings.plan_at is not None
        is_a_day = shortest <= markets.now(connection) - ended.finished_at <= longest
        counts[step] = replace(
            counts[step], fallback=ended.fallback is not None, irregular=is_nightly and not is_a_day
        )
    experiments.add_counts(connection, part, counts)
    # An arm that comes back starts afresh, and does not work off a plan from two blocks ago.
    carries.forget_other_policies(connection, run.market_key, run.policy)
    if period == part.last_period:
        experiments.end_part(connection, part, completed=True)


def leave(connection: Connection, market_key: int) -> None:
    """For a locked market that is being deleted. What has been counted of it stays."""
    if part := experiments.open_part(connection, market_key):
        experiments.end_part(connection, part)


def stop(backend: Backend, actor: str, id_: int) -> Report:
    """Published batches stay. Stopping one that has ended changes nothing."""
    report = get(backend, id_)
    if report.experiment.status != "running":
        return report
    names = [part.market for part in report.experiment.parts]
    with audit.change(backend, actor, "stop experiment", names, {"id": id_}) as connection:
        locked = markets.lock_all(connection, names)
        for part in experiments.get(connection, id_).parts:
            if part.ended_at is None:
                market = locked[part.market]
                experiments.end_part(connection, part)
                experiments.mark_stopped(connection, id_)
                runs.set_policy_if_queued(connection, market.key, market.policy)
    return get(backend, id_)


def _read(connection: Connection, id_: int) -> tuple[Experiment, list[Record]]:
    experiment = experiments.get(connection, id_)
    return experiment, [
        Record(
            part.market,
            part.arms,
            experiments.counts(connection, part),
            bool(part.ended_at),
            part.changed_settings,
        )
        for part in experiment.parts
    ]


def _report(experiment: Experiment, records: list[Record]) -> Report:
    return Report(experiment, records, analyse(experiment.design, records))


def get(backend: Backend, id_: int) -> Report:
    with backend.db.snapshot() as connection:
        found = _read(connection, id_)
    return _report(*found)


def latest(backend: Backend, before_id: int, limit: int) -> list[Report]:
    """Newest first."""
    with backend.db.snapshot() as connection:
        ids = experiments.latest_ids(connection, before_id, limit)
        found = [_read(connection, id_) for id_ in ids]
    return [_report(*one) for one in found]


def under_way(backend: Backend) -> dict[str, experiments.Enrolment]:
    """The part of each market that is in an experiment, by the market's name."""
    with backend.db.transaction() as connection:
        return {part.market: part for part in experiments.open_parts(connection)}

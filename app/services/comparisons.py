"""Forecasting policies, batch sizes and designs. The market is only read."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Annotated, Any

import numpy as np
from pydantic import ConfigDict, Field

from app.jobs.leases import Lease
from app.services import audit, lone_jobs
from app.services import markets as market_service
from app.services.backend import Backend
from app.services.forecasts import Estimate, FairCount, PolicyForecast
from app.services.planning import read_prepared
from app.store import comparisons, directory, markets
from app.store.comparisons import Comparison
from app.store.jobs import JobKind
from app.store.markets import Market
from requite.errors import Conflict, InvalidInput, RejectedPlan
from requite.model.diagnosis import require_gender
from requite.model.fields import BatchSize, Checked, Label, Numeric
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Evaluations, State
from requite.policies.registry import build_policy
from requite.simulation.loop import Fitted, Tick, resume
from requite.simulation.run import SimulatedRun
from requite.simulation.scenario import Scenario
from requite.simulation.statistics import Interval
from requite.simulation.verdict import joint_gain

_EXAMPLE: Any = {
    "policies": [{"name": "recent"}, {"name": "dh-plus"}],
    "variants": [{"policy": {"name": "dh-plus"}, "batch_size": 5}],
    "periods": 7,
    "runs": 5,
}


class Design(Checked):
    """As in a market's settings."""

    initiators: Label | None
    simultaneous: bool


class Variant(Checked):
    """A policy, in the market with other settings. What is left out stays as it is."""

    policy: PolicyChoice
    batch_size: BatchSize | None = None
    design: Design | None = None

    def changes(self) -> dict[str, Any]:
        sized = {} if self.batch_size is None else {"batch_size": self.batch_size}
        return sized | (self.design.model_dump() if self.design else {})

    def applied_to(self, settings: MarketSettings) -> MarketSettings:
        return settings.model_copy(update=self.changes())

    def label(self, present: MarketSettings) -> str:
        notes = [f"{name} = {json.dumps(value)}" for name, value in self.policy.options.items()]
        own = self.applied_to(present)
        if own.batch_size != present.batch_size:
            notes.append(f"K = {own.batch_size}")
        if own.initiators != present.initiators:
            notes.append(f"{own.initiators or 'anyone'} opens")
        if own.simultaneous != present.simultaneous:
            notes.append("simultaneous" if own.simultaneous else "sequential")
        return f"{self.policy.name} ({', '.join(notes)})" if notes else self.policy.name


class ComparisonRequest(Checked):
    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE]})

    policies: list[PolicyChoice] = Field(
        min_length=1, max_length=20, description="The first is the baseline, usually `recent`."
    )
    variants: list[Variant] = Field(
        default_factory=list, max_length=20, description="Their results follow the policies'."
    )
    periods: Annotated[int, Field(ge=1, le=28), Numeric] = 7
    runs: Annotated[int, Field(ge=2, le=30), Numeric] = 5

    def candidates(self) -> list[Variant]:
        return [*(Variant(policy=policy) for policy in self.policies), *self.variants]


def request(backend: Backend, actor: str, name: str, asked: ComparisonRequest) -> Comparison:
    values = asked.model_dump()
    with audit.change(backend, actor, "compare policies", name, values) as connection:
        market = markets.get(connection, name, lock=True)
        for candidate in asked.candidates():
            settings = candidate.applied_to(market.settings)
            build_policy(candidate.policy, settings)
            if settings.initiators not in (None, market.settings.initiators):
                require_gender(
                    settings.initiators, directory.genders(connection, market.key), "variants"
                )
        if market.finished:
            raise Conflict("the market has reached its horizon, so there is nothing to forecast")
        comparison = comparisons.get(connection, comparisons.create(connection, market.key, values))
    backend.dispatcher.send(JobKind.COMPARISON, comparison.id)
    return comparison


def get(backend: Backend, id_: int) -> Comparison:
    with backend.db.transaction() as connection:
        return comparisons.get(connection, id_)


def adopt(backend: Backend, actor: str, comparison: Comparison, place: int) -> None:
    """Run the market as that candidate was run, in its policy and in all that any of them varied.

    So adopting another afterwards undoes the first, and no other setting is touched.
    """
    results = comparison.results or []
    if not 0 <= place < len(results):
        raise InvalidInput("this comparison has no such candidate")
    candidates = ComparisonRequest.model_validate(comparison.request).candidates()
    varied = {name for candidate in candidates for name in candidate.changes()}
    changes = {name: results[place]["fair_count"][name] for name in varied}
    market_service.switch_policy(
        backend, actor, comparison.market, candidates[place].policy, changes
    )


def execute(backend: Backend, id_: int) -> None:
    advice = "ask for fewer policies, periods or runs"
    lone_jobs.execute(backend, JobKind.COMPARISON, id_, _compare, if_too_long=advice)


def _starting_state(backend: Backend, market_key: int) -> tuple[Market, State, Fitted]:
    """The pairs, chances and people of tonight's run, fixed for the whole forecast."""
    market, prepared = read_prepared(backend, market_key)
    state, snapshot = prepared.state, prepared.snapshot
    fixed = market.settings.model_dump() | {"potentials": "supplied", "history": snapshot.history}
    start = replace(
        state,
        settings=MarketSettings.model_validate(fixed),
        potentials=snapshot.potentials,
        backlog=prepared.backlog,
        # What hidden users do makes no match, so for a forecast they are as good as paused.
        users=replace(state.users, paused=state.users.paused | state.users.hidden),
        evaluations=Evaluations.of(),
    )
    return market, start, Fitted(snapshot.attendance, prepared.tally)


def _compare(backend: Backend, lease: Lease, tick: Tick) -> None:
    comparison = get(backend, lease.claim.id)
    asked = ComparisonRequest.model_validate(comparison.request)
    market, state, fitted = _starting_state(backend, comparison.market_key)
    horizon = market.settings.horizon
    periods_left = max(horizon - market.period, 1) if horizon else asked.periods + 1
    scenario = Scenario(
        periods=min(asked.periods, periods_left), sees_horizon=periods_left <= asked.periods
    )

    def play(candidate: Variant, run: int) -> SimulatedRun:
        start = replace(state, settings=candidate.applied_to(state.settings))
        choice, seed = candidate.policy, market.settings.seed
        try:
            return resume(start, choice, scenario, seed, run, fitted=fitted, tick=tick)
        except RejectedPlan as error:  # say whose it was
            raise InvalidInput(f"{choice.name}: {error.reason}") from error

    candidates = asked.candidates()
    played = [[play(candidate, run) for run in range(asked.runs)] for candidate in candidates]
    found = _forecasts(market, candidates, played, market_ends=scenario.sees_horizon)
    results = [forecast.model_dump() for forecast in found]
    with lease.transaction() as connection:
        lease.finish(connection, "done")
        comparisons.set_results(connection, comparison.id, market.period, results)


def _forecasts(
    market: Market,
    candidates: list[Variant],
    played: list[list[SimulatedRun]],
    *,
    market_ends: bool,
) -> Iterator[PolicyForecast]:
    made = np.array([[run.expected_live_matches for run in runs] for runs in played])
    waiting = np.array([[run.in_hand for run in runs] for runs in played])
    fair = (made if market_ends else made + waiting).tolist()
    for place, candidate in enumerate(candidates):
        settings = candidate.applied_to(market.settings)
        gain = joint_gain(fair[place], fair[0], len(candidates))
        yield PolicyForecast(
            policy=candidate.policy.name,
            options=candidate.policy.options,
            expected_matches=Estimate.of(Interval.of_mean(made[place])),
            difference=Estimate.of(Interval.of_mean(made[place] - made[0])),
            in_backlog=Estimate.of(Interval.of_mean(waiting[place])),
            fair_count=FairCount(
                label=candidate.label(market.settings),
                batch_size=settings.batch_size,
                initiators=settings.initiators,
                simultaneous=settings.simultaneous,
                in_force=(candidate.policy, settings) == (market.policy, market.settings),
                runs=fair[place],
                gain=Estimate.of(gain) if gain else None,
            ),
        )

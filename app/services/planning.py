"""Planning the users of one snapshot, who are a whole market or a part of one."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial

from sqlalchemy import Connection

from app.jobs.solver_process import SolverJob
from app.jobs.solver_supervisor import SolverSupervisor
from app.services.backend import Backend
from app.store import carries, locks, markets, past, promotions, short_lists, state
from app.store.markets import Market
from app.store.ranks import Ranks
from app.store.runs import Run
from requite.model.plan import Carry, Plan
from requite.model.state import State
from requite.night.last_run import LastRun
from requite.night.period import Part, Prepared, prepare
from requite.night.publication import Publication, publication_of
from requite.policies.rivals.greedy import Greedy, GreedyAtFetch


@dataclass(frozen=True)
class Night:
    """All that has been read, and is planned from."""

    run: Run
    ranks: Ranks
    prepared: Prepared
    carry: Carry
    read_at: datetime


class Stopwatch:
    """Seconds by stage. A stage that comes again is added to."""

    def __init__(self, laps: Mapping[str, float] = {}) -> None:
        self.laps = dict(laps)
        self._last = time.perf_counter()

    def lap(self, name: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.add({name: self._last - before})

    def add(self, laps: Mapping[str, float]) -> None:
        for name, seconds in laps.items():
            self.laps[name] = round(self.laps.get(name, 0) + seconds, 4)


def read_prepared(backend: Backend, key_or_name: int | str) -> tuple[Market, Prepared]:
    """The market as tonight's run would prepare it whole, in memory only."""
    with SolverSupervisor(backend.config) as solver, backend.db.snapshot(long=True) as connection:
        market = markets.get(connection, key_or_name)
        whole, ranks = state.read(connection, market)
        last_run = carries.last_run(connection, market.key, ranks)
        return market, _prepare(connection, whole, ranks, last_run, solver)


def _prepare(
    connection: Connection,
    read: State,
    ranks: Ranks,
    last_run: LastRun,
    solver: SolverSupervisor,
    part: Part | None = None,
) -> Prepared:
    may_be_drawn = read.active() & ~part.guests if part else read.active()
    decided = partial(past.decided, connection, ranks, may_be_drawn)
    return prepare(read, last_run, decided, solver.asking(read.settings.scorer), part)


def prepare_night(
    connection: Connection,
    run: Run,
    read: State,
    ranks: Ranks,
    solver: SolverSupervisor,
    watch: Stopwatch,
    part: Part | None = None,
) -> Night:
    """In the snapshot from which the state was `read`."""
    carried = carries.read(connection, run.market_key, carries.name_for(run.policy))
    # A carry that was made under other options would mislead the policy.
    carry = carried.for_users(ranks) if carried and carried.policy == run.policy else Carry()
    last_run = carries.last_run(connection, run.market_key, ranks)
    watch.lap("read")
    prepared = _prepare(connection, read, ranks, last_run, solver, part)
    watch.lap("prepare")
    return Night(run, ranks, prepared, carry, read_at=markets.now(connection))


def plan_night(solver: SolverSupervisor, night: Night) -> tuple[Plan, Publication, str | None]:
    """The plan, what is published of it and, if it is not the policy's own, the reason."""
    prepared = night.prepared
    job = SolverJob(night.run.policy, prepared.state.settings, prepared.snapshot, night.carry)
    plan, trouble = solver.plan(job)
    if plan and prepared.is_part and not plan.at_fetch:
        plan, trouble = None, trouble or "the policy made no short lists"
    if plan is None:
        greedy = GreedyAtFetch() if prepared.is_part else Greedy()
        plan = replace(greedy.plan(prepared.snapshot, Carry()), carry=night.carry)
        trouble = f"{trouble}; published greedy's plan"
    elif trouble:
        trouble = f"{trouble}; published the best plan so far"
    return plan, publication_of(prepared, plan), trouble


def write_lists(connection: Connection, night: Night, published: Publication) -> None:
    market_key, period, keys = night.run.market_key, night.run.period, night.ranks.keys
    locks.prevent_removal(connection, market_key)  # or an erasure would miss the new list
    short_lists.write(connection, market_key, period, keys, published.short_lists, night.read_at)
    promotions.write(connection, market_key, keys, published.promotions)

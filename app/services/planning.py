"""A run: read one snapshot of a market, plan its next period, and publish the batches."""

import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
from sqlalchemy import Connection

from app.jobs.leases import Lease, work_on
from app.jobs.solver_process import SolverJob
from app.jobs.solver_supervisor import SolverSupervisor
from app.services import experiments
from app.services.backend import Backend
from app.store import (
    batches,
    carries,
    feed,
    locks,
    markets,
    past,
    potentials,
    runs,
    short_lists,
    state,
    stats,
    users,
)
from app.store.jobs import JobKind
from app.store.markets import Market
from app.store.ranks import Ranks
from app.store.runs import Run
from requite.likes.report import FitReport
from requite.model.plan import Carry, Plan
from requite.model.settings import PolicyChoice
from requite.model.state import Potentials
from requite.model.summary import summarise
from requite.night.period import Prepared, prepare
from requite.night.publication import Publication, publication_of
from requite.policies.registry import build_policy

# Evaluations wait while their users are locked, so potentials are stored a few at a time.
_PAIRS_PER_TRANSACTION = 2000
_WRITERS = 2  # Postgres keeps up indexes on one processor a connection

log = logging.getLogger("requite.worker")


@dataclass(frozen=True)
class _Night:
    """All that a run has read, and plans from."""

    run: Run
    market: Market
    ranks: Ranks
    prepared: Prepared
    carry: Carry
    read_at: datetime


class _Stopwatch:
    def __init__(self) -> None:
        self.laps: dict[str, float] = {}
        self._last = time.perf_counter()

    def lap(self, name: str) -> None:
        before, self._last = self._last, time.perf_counter()
        self.laps[name] = round(self._last - before, 4)


def execute(backend: Backend, run_id: int) -> None:
    work = partial(_run, backend)
    work_on(backend.db, JobKind.RUN, run_id, work, lease_seconds=backend.config.lease_seconds)


def _run(backend: Backend, lease: Lease) -> None:
    watch = _Stopwatch()
    with SolverSupervisor(backend.config, lease.check) as solver, ThreadPoolExecutor(2) as beside:
        solver.start()
        night = _read(backend, lease, solver, watch)
        fit = beside.submit(night.prepared.fit_report)
        stored = beside.submit(_store_potentials, lease, night)
        plan, fallback = _plan(solver, night)
        published = publication_of(night.prepared, plan)
        watch.lap("solve")
        stored.result()
        watch.lap("store_potentials")
    _publish(lease, night, plan, published, fallback, fit.result(), watch)
    fields = {"market": night.market.name, "run": night.run.id, "period": night.run.period}
    log.info("run published", extra={"fields": fields | {"fallback": fallback, **watch.laps}})

    with backend.db.transaction(long=True) as connection:
        market_key, ended_period = night.market.key, night.market.period
        counts = stats.of_period(connection, market_key, ended_period)
        runs.set_counts(connection, market_key, ended_period, counts)
    with backend.db.transaction(long=True) as connection:
        locks.prevent_removal(connection, market_key)
        short_lists.drop_unused(connection, market_key, night.run.period, night.ranks.keys)


def read_prepared(backend: Backend, key_or_name: int | str) -> tuple[Market, Prepared]:
    """The market as tonight's run would prepare it, in memory only."""
    with SolverSupervisor(backend.config) as solver, backend.db.snapshot(long=True) as connection:
        market = markets.get(connection, key_or_name)
        return market, _prepare(connection, market, solver)[0]


def _prepare(
    connection: Connection,
    market: Market,
    solver: SolverSupervisor,
    on_read: Callable[[], None] = lambda: None,
) -> tuple[Prepared, Ranks]:
    market_state, ranks = state.read(connection, market)
    last_run = carries.last_run(connection, market.key, ranks)
    on_read()
    ask = solver.asking(market.settings.scorer) if market.settings.scorer else None
    decided = partial(past.decided, connection, ranks, market_state.active())
    return prepare(market_state, last_run, decided, ask), ranks


def _read(backend: Backend, lease: Lease, solver: SolverSupervisor, watch: _Stopwatch) -> _Night:
    with backend.db.snapshot(long=True) as connection:
        run, read_at = runs.get(connection, lease.claim.id), markets.now(connection)
        market = markets.get(connection, run.market_key)
        carried = carries.read(connection, market.key, carries.name_for(run.policy))
        prepared, ranks = _prepare(connection, market, solver, partial(watch.lap, "read"))
        watch.lap("prepare")
    # A carry that was made under other options would mislead the policy.
    carry = carried.for_users(ranks) if carried and carried.policy == run.policy else Carry()
    return _Night(run, market, ranks, prepared, carry, read_at)


def _plan(solver: SolverSupervisor, night: _Night) -> tuple[Plan, str | None]:
    """The plan to publish and, if it is not the policy's own, the reason."""
    snapshot, settings = night.prepared.snapshot, night.market.settings
    job = SolverJob(night.run.policy, settings, snapshot, night.carry)
    plan, trouble = solver.plan(job)
    if plan and not trouble:
        return plan, None
    if plan:
        return plan, f"{trouble}; published the best plan so far"
    greedy = build_policy(PolicyChoice(name="greedy"), settings).plan(snapshot, Carry())
    return replace(greedy, carry=night.carry), f"{trouble}; published greedy's plan"


def _store_potentials(lease: Lease, night: _Night) -> None:
    market_key, keys = night.market.key, night.ranks.keys

    @contextmanager
    def locked(pairs: Potentials) -> Iterator[Connection]:
        """One user of each pair is enough to keep its evaluations out."""
        with lease.transaction() as connection:
            potentials.skip_the_disk(connection)
            locks.prevent_removal(connection, market_key)
            users.lock_keys(connection, np.unique(pairs.a), market_key)
            yield connection

    def drop(pairs: Potentials) -> None:
        with locked(pairs) as connection:
            potentials.drop(connection, market_key, pairs)

    def add(pairs: Potentials) -> None:
        with locked(pairs) as connection:
            present = users.keys_in(connection, market_key, among=np.union1d(pairs.a, pairs.b))
            potentials.add(connection, market_key, pairs, present)

    for write, ranked in ((drop, night.prepared.dropped), (add, night.prepared.added)):
        pairs = potentials.by_keys(ranked, keys)
        # Cut between users, or each transaction would wait for the lock of the one before it.
        cuts = np.unique(np.searchsorted(pairs.a, pairs.a[::_PAIRS_PER_TRANSACTION])).tolist()
        parts = [pairs[start:end] for start, end in pairwise([*cuts, len(pairs)])]
        with ThreadPoolExecutor(_WRITERS) as writers:
            list(writers.map(write, parts))


def _publish(
    lease: Lease,
    night: _Night,
    plan: Plan,
    published: Publication,
    fallback: str | None,
    fit: FitReport | None,
    watch: _Stopwatch,
) -> None:
    prepared, keys, market_key = night.prepared, night.ranks.keys, night.market.key
    for_later_runs = prepared.left_by(plan).to_carries()
    for_later_runs[carries.name_for(night.run.policy)] = plan.carry
    summary: dict[str, Any] = summarise(prepared.snapshot, plan.shows)
    warnings = prepared.warnings(plan)

    with lease.transaction() as connection:
        locks.prevent_removal(connection, market_key)  # or an erasure would miss the new batch
        period, lists = night.run.period, published.short_lists
        planned, sizes = published.with_batch, prepared.state.batch_sizes()
        batches.write(connection, market_key, period, keys, planned, sizes, published.batches)
        short_lists.write(connection, market_key, period, keys, lists, night.read_at)
        markets.begin_period(connection, market_key, period, keys[prepared.spam.comes_last])
        feed.add_publication(connection, market_key, period)
        for name, carry in for_later_runs.items():
            carries.write(connection, market_key, night.run.id, name, carry, keys)
        experiments.count_ended_period(connection, night.run)
        watch.lap("publish")
        lease.finish(connection, "published")
        runs.set_result(
            connection,
            night.run.id,
            plan,
            seconds=round(sum(watch.laps.values()), 3),
            fallback=fallback,
            warnings=warnings,
            summary=summary | {"timings": watch.laps},
            fit=fit.model_dump(mode="json") if fit else None,
        )

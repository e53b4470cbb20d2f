"""A run, from its claim to its publication: whole in one job, or in parts that any worker takes.

`requite.night.parts` has the method, and `app.store.run_steps` the order of the jobs.
"""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from sqlalchemy import Connection

from app.jobs.leases import Lease, LeaseLost, work_on
from app.jobs.solver_supervisor import SolverSupervisor
from app.services import drawn_pairs, passes, planning, publishing
from app.services.backend import Backend
from app.services.planning import Stopwatch
from app.store import archives, carries, locks, markets, part_state, run_steps, runs, state, users
from app.store.jobs import JobKind
from app.store.ranks import Ranks
from app.store.run_steps import DONE, PRICED, Step
from app.store.runs import Run
from requite.errors import InvalidInput
from requite.likes.model import LikeModel
from requite.likes.report import FitReport
from requite.likes.spam import Spam
from requite.model.arrays import Ints
from requite.model.plan import Carry
from requite.model.settings import MarketSettings
from requite.night.areas import split
from requite.night.parts import POLICY, NightResult, joined, learn, needs_tonights_prices, result_of
from requite.night.period import Part
from requite.policies.registry import build_policy


@dataclass(frozen=True)
class _Split:
    """What a run's worker leaves for its parts. Its arrays have a value for each of the `keys`."""

    keys: Ints
    part_of: Ints
    settings: MarketSettings  # so that a change during the night cannot set the parts at odds
    model: Carry
    spam: Spam
    fit: FitReport | None
    warnings: list[str]
    timings: dict[str, float]


@dataclass(frozen=True)
class _HandedIn:
    result: NightResult
    timings: dict[str, float]


def execute(backend: Backend, run_id: int) -> None:
    work = partial(_run, backend)
    work_on(backend.db, JobKind.RUN, run_id, work, lease_seconds=backend.config.lease_seconds)


def execute_step(backend: Backend, step_id: int) -> None:
    work = partial(_step, backend)
    work_on(backend.db, JobKind.STEP, step_id, work, lease_seconds=backend.config.lease_seconds)


def _run(backend: Backend, lease: Lease) -> None:
    with backend.db.transaction(long=True) as connection:
        run = runs.get(connection, lease.claim.id)
        is_split = _is_split(connection, run, backend.config.part_users)
    passes.expire(lease, run.market_key)
    if not (is_split and _split_market(backend, lease, run)):
        _plan_whole(backend, lease, run)


def _is_split(connection: Connection, run: Run, part_users: int) -> bool:
    """Batches that are served as planned must keep the design together, so they need one plan."""
    settings = markets.get(connection, run.market_key).settings
    if settings.horizon or not users.are_at_least(connection, run.market_key, part_users + 1):
        return False
    try:
        return build_policy(run.policy, settings).picks_at_fetch()
    except InvalidInput:  # which the solver will report, as the reason for a fallback
        return False


def _plan_whole(backend: Backend, lease: Lease, run: Run) -> None:
    """No other job shares this night, so what can run beside the plan does."""
    watch = Stopwatch()
    with SolverSupervisor(backend.config, lease.check) as solver, ThreadPoolExecutor(2) as beside:
        solver.start()
        with backend.db.snapshot(long=True) as connection:
            market = markets.get(connection, run.market_key)
            whole, ranks = state.read(connection, market)
            night = planning.prepare_night(connection, run, whole, ranks, solver, watch)
            del whole
        fit = beside.submit(night.prepared.fit_report)
        stored = beside.submit(drawn_pairs.store, lease, night, writers=2)
        plan, published, fallback = planning.plan_night(solver, night)
        everyone = np.arange(len(ranks.keys), dtype=np.int32)
        result = result_of(night.prepared, plan, published, everyone, fallback)
        watch.lap("solve")
        stored.result()
        watch.lap("store_potentials")
    with lease.transaction() as connection:
        planning.write_lists(connection, night, published)
        publishing.publish(connection, run, ranks.keys, result)
        watch.lap("publish")
        lease.finish(connection, "published")
        publishing.record(connection, run, result, fit.result(), watch.laps, parts=1)
    publishing.follow_up(backend, run, ranks.keys, result, watch.laps)


def _split_market(backend: Backend, lease: Lease, run: Run) -> bool:
    """False if the market has this moment become one that is planned whole."""
    watch = Stopwatch()
    with backend.db.snapshot(long=True) as connection:
        market = markets.get(connection, run.market_key)
        bare, ranks = state.read_without_pairs(connection, market)
        last_run = carries.last_run(connection, market.key, ranks)
    if market.settings.horizon or len(ranks.keys) <= backend.config.part_users:
        return False
    part_of = split(bare, backend.config.part_users)
    watch.lap("split")
    with SolverSupervisor(backend.config, lease.check) as solver:
        model, spam, fit, warnings = learn(bare, last_run, solver.asking(market.settings.scorer))
    watch.lap("learn")
    left = _Split(
        ranks.keys, part_of, market.settings, model.to_carry(), spam, fit, warnings, watch.laps
    )
    data = archives.pack(left)
    with lease.transaction() as connection:
        locks.prevent_removal(connection, market.key)
        queued = run_steps.begin(connection, lease.claim, data, int(part_of.max()) + 1)
    if queued is None:
        raise LeaseLost
    backend.dispatcher.send(JobKind.STEP, *queued)
    return True


def _step(backend: Backend, lease: Lease) -> None:
    with backend.db.snapshot(long=True) as connection:
        step = run_steps.get(connection, lease.claim.id)
        run = runs.get(connection, step.run_id)
    left = archives.unpack(_Split, step.split)
    if step.part is None:
        queued = _join(backend, lease, run, left)
    else:
        queued = _plan_part(backend, lease, run, left, step)
    backend.dispatcher.send(JobKind.STEP, *queued)


def _plan_part(backend: Backend, lease: Lease, run: Run, left: _Split, step: Step) -> list[int]:
    """One thing at a time, so that a part takes one core, its connection to Postgres included."""
    watch, everyone = Stopwatch(), Ranks(left.keys)
    with SolverSupervisor(backend.config, lease.check) as solver:
        solver.start()
        with backend.db.snapshot(long=True) as connection:
            if step.prices:
                first = run_steps.result_so_far(connection, lease.claim.id)
                watch.laps = archives.unpack(_HandedIn, first).timings
            market = replace(markets.get(connection, run.market_key), settings=left.settings)
            ours, ranks = part_state.read(
                connection, market, everyone, left.keys[left.part_of == step.part]
            )
            in_market = everyone.of(ranks.keys)
            part = Part(
                guests=left.part_of[in_market] != step.part,
                model=LikeModel.from_carry(left.model.among(in_market)),
                spam=Spam.from_carry(left.spam.to_carry().among(in_market), len(in_market)),
                draws=step.prices is None,
            )
            night = planning.prepare_night(connection, run, ours, ranks, solver, watch, part)
            del ours
        if step.prices:
            night = replace(night, carry=archives.unpack(Carry, step.prices).among(in_market))
        plan, published, fallback = planning.plan_night(solver, night)
        watch.lap("solve")
    drawn_pairs.store(lease, night, writers=1)
    watch.lap("store_potentials")
    result = result_of(night.prepared, plan, published, in_market, fallback)
    is_final = step.prices is not None or not needs_tonights_prices(night.prepared, plan)
    with lease.transaction() as connection:
        locks.prevent_removal(connection, market.key)
        if is_final:  # unseen until the market's period advances
            planning.write_lists(connection, night, published)
        watch.lap("store_lists")
        data = archives.pack(_HandedIn(result, watch.laps))
        run_steps.take_turn(connection, run.id)
        lease.finish(connection, DONE if is_final else PRICED)
        return run_steps.hand_in(connection, lease.claim.id, run.id, data)


def _join(backend: Backend, lease: Lease, run: Run, left: _Split) -> list[int]:
    """Publish the night, unless some parts have waited for the others' prices."""
    watch = Stopwatch(left.timings)
    with backend.db.snapshot(long=True) as connection:
        handed_in, is_final = run_steps.results(connection, run.id)
    parts = [archives.unpack(_HandedIn, data) for data in handed_in]
    result = joined([part.result for part in parts], len(left.keys))
    if not is_final:
        prices = archives.pack(result.carries[POLICY])
        with lease.transaction() as connection:
            locks.prevent_removal(connection, run.market_key)
            run_steps.take_turn(connection, run.id)
            lease.finish(connection, DONE)
            return run_steps.queue_again(connection, run.id, prices)

    result = replace(result, warnings=[*result.warnings, *left.warnings])
    for part in parts:
        watch.add(part.timings)
    with lease.transaction() as connection:
        publishing.publish(connection, run, left.keys, result)
        watch.lap("publish")
        run_steps.take_turn(connection, run.id)
        lease.finish(connection, DONE)
        run_steps.end_run(connection, run.id, "published")
        publishing.record(connection, run, result, left.fit, watch.laps, parts=len(parts))
    publishing.follow_up(backend, run, left.keys, result, watch.laps)
    return []

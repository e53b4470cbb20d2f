"""Queueing runs, and recovering lost jobs. Any number of schedulers may do so at once."""

import logging
from datetime import datetime

from sqlalchemy import Connection

from app.jobs.dispatch import Dispatcher
from app.store import experiments, jobs, markets, promotions, run_steps, runs, short_lists
from app.store.database import Database
from app.store.jobs import JobKind
from app.store.markets import Market
from requite.errors import Conflict
from requite.model.clock import date_served, next_run_at

log = logging.getLogger("requite.scheduler")


def queue_run(connection: Connection, market: Market, period: int) -> int:
    """The period's one run, queued anew if it failed. The caller has locked the market."""
    run = runs.of_period(connection, market.key, period)
    if run is not None and run.status != "failed":
        return run.id
    horizon = market.settings.horizon
    if horizon is not None and period > horizon:
        raise Conflict(f"period: {period} is beyond the horizon, {horizon}", field="period")
    if period != market.period + 1:
        raise Conflict(f"period: the next one is {market.period + 1}, not {period}", field="period")
    policy = experiments.policy_for(connection, market, period)
    if run is None:
        return runs.create(connection, market.key, period, policy)
    runs.requeue(connection, run.id, policy)
    return run.id


def start_due_runs(db: Database, now: datetime | None = None) -> None:
    """However many nights a market has missed, it gets one run."""
    with db.transaction() as connection:
        now = now or markets.now(connection)
        for market in markets.lock_due(connection, now):
            day = date_served(market.settings, now)
            due = next_run_at(market.settings, now, day)
            markets.set_schedule(connection, market.key, last_run_date=day, next_run_at=due)
            if not market.finished:
                run_id = queue_run(connection, market, market.period + 1)
                log.info("run due", extra={"fields": {"market": market.name, "run": run_id}})


def recover_jobs(db: Database, dispatcher: Dispatcher, lease_seconds: float) -> None:
    """Take jobs from dead workers, and send messages for all that may have lost theirs."""
    for kind in JobKind:
        with db.transaction() as connection:
            for id_ in jobs.release_abandoned(connection, kind, lease_seconds):
                log.warning("job abandoned", extra={"fields": {"job": kind.value, "id": id_}})
            waiting = jobs.needing_a_message(connection, kind, lease_seconds)
        if waiting:
            dispatcher.send(kind, *waiting)
    _fail_split_runs(db)


def _fail_split_runs(db: Database) -> None:
    """A night is published whole or not at all, so one step that keeps failing ends its run."""
    with db.transaction() as connection:
        for failure in run_steps.failures(connection):
            run_steps.end_run(connection, failure.run_id, "failed", failure.cause)
            short_lists.drop_unpublished(connection, failure.market_key, failure.period)
            promotions.drop_unpublished(connection, failure.market_key, failure.period)

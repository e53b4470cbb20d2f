"""Beginning a period with a night's result, whether it was planned whole or in parts."""

import logging
from typing import Any

from sqlalchemy import Connection

from app.services import boosts, experiments, outcomes
from app.services.backend import Backend
from app.store import batches, carries, feed, locks, markets, promotions, runs, short_lists, stats
from app.store.runs import Run
from requite.likes.report import FitReport
from requite.likes.spam import Spam
from requite.model.arrays import Ints
from requite.night.last_run import SPAM
from requite.night.parts import POLICY, NightResult

log = logging.getLogger("requite.worker")


def publish(connection: Connection, run: Run, keys: Ints, result: NightResult) -> None:
    """Its short lists are written by now. The caller ends the run in the same transaction."""
    market_key, period, places = run.market_key, run.period, result.places
    spam = Spam.from_carry(result.carries[SPAM], len(keys))
    locks.prevent_removal(connection, market_key)  # or an erasure would miss the new batch
    batches.write(
        connection, market_key, period, keys, places.user, places.batch_size, result.batches
    )
    for name, carry in result.carries.items():
        stored_as = carries.name_for(run.policy) if name == POLICY else name
        carries.write(connection, market_key, run.id, stored_as, carry, keys)
    markets.begin_period(connection, market_key, period, keys[spam.comes_last])
    feed.add_publication(connection, market_key, period)
    experiments.count_ended_period(connection, run)


def record(
    connection: Connection,
    run: Run,
    result: NightResult,
    fit: FitReport | None,
    timings: dict[str, float],
    parts: int,
) -> None:
    """Once the run has ended."""
    summary: dict[str, Any] = {**result.summary, "timings": timings}
    report = fit.model_dump(mode="json") if fit else None
    runs.set_result(connection, run.id, result, parts=parts, summary=summary, fit=report)


def follow_up(
    backend: Backend, run: Run, keys: Ints, result: NightResult, timings: dict[str, float]
) -> None:
    """What nobody needs to wait for."""
    fields = {"market": run.market, "run": run.id, "period": run.period}
    log.info("run published", extra={"fields": fields | {"fallback": result.fallback, **timings}})
    with backend.db.transaction(long=True) as connection:
        counts = stats.of_period(connection, run.market_key, run.period - 1)
        runs.set_counts(connection, run.market_key, run.period - 1, counts)
    with backend.db.transaction(long=True) as connection:
        locks.prevent_removal(connection, run.market_key)
        short_lists.drop_unused(connection, run.market_key, run.period, keys)
    with backend.db.transaction(long=True) as connection:
        locks.prevent_removal(connection, run.market_key)
        promotions.drop_spent(connection, run.market_key, run.period)
    boosts.catch_up(backend, run)
    outcomes.close_period(backend, run.market_key)

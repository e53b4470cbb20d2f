"""Whether the service can serve, and how each market's nights and groups are faring."""

from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Self

from app.services.backend import Backend
from app.store import evaluations, markets, runs, schema, verdicts
from app.store.fast_lane import FastLane
from app.store.markets import Market
from app.store.runs import Run
from requite.errors import Unavailable
from requite.outcomes.verdict import Concern

# Long enough for a large market to wait its turn and be planned, without raising an alarm.
LATE_AFTER = timedelta(minutes=30)


async def require_ready(evaluation_lane: FastLane) -> None:
    """That a like can be written. Redis is not asked: batches and evaluations work without it."""
    if reason := schema.mismatch(await schema.revision_on(evaluation_lane)):
        raise Unavailable(reason)
    await evaluations.rehearse(evaluation_lane)


@dataclass(frozen=True)
class MarketHealth:
    market: Market
    published: Run | None  # the run in force
    coming: Run | None  # the next one, if it is queued, running or failed
    now: datetime
    concerns: list[Concern]  # about the groups that did worst, as of the last run

    @classmethod
    def from_runs(
        cls,
        market: Market,
        found: dict[tuple[int, int], Run],
        now: datetime,
        concerns: list[Concern],
    ) -> Self:
        """`found` holds runs by their market's key and their period."""
        key, period = market.key, market.period
        return cls(market, found.get((key, period)), found.get((key, period + 1)), now, concerns)

    @property
    def failed(self) -> bool:
        return self.coming is not None and self.coming.status == "failed"

    @property
    def overdue(self) -> timedelta:
        """How long a run that is due, or was asked for, has gone unpublished."""
        due = self.coming.created_at if self.coming else self.market.next_run_at
        if due is None or self.market.finished:
            return timedelta()
        return max(self.now - due, timedelta())

    @property
    def late(self) -> bool:
        return self.overdue > LATE_AFTER

    @property
    def why_late(self) -> tuple[str, str]:
        """What has become of the run, and the cure."""
        if self.coming is None:
            return "was due, and was never queued", "check that a scheduler is at work"
        if self.coming.status == "queued":
            return "is queued, and no worker has taken it", "start or add a worker"
        return "is still being planned", "give the worker more processors, or split the market"

    @property
    def busy(self) -> bool:
        return self.coming is not None and not self.failed


def of_markets(backend: Backend) -> list[MarketHealth]:
    with backend.db.snapshot() as connection:
        found = {(run.market_key, run.period): run for run in runs.in_force_and_next(connection)}
        now, listed = markets.now(connection), markets.list_all(connection)
        concerns = verdicts.read(connection, [market.key for market in listed])
        return [MarketHealth.from_runs(one, found, now, concerns[one.key]) for one in listed]


def of_market(backend: Backend, name: str) -> MarketHealth:
    with backend.db.snapshot() as connection:
        market = markets.get(connection, name)
        listed = runs.latest(connection, market.key, market.period + 2, 2)
        found = {(market.key, run.period): run for run in listed}
        concerns = verdicts.read(connection, [market.key])[market.key]
        return MarketHealth.from_runs(market, found, markets.now(connection), concerns)


def fallbacks(backend: Backend) -> dict[int, int]:
    """For each market's key, how many of its runs have fallen back."""
    with backend.db.transaction() as connection:
        return runs.count_fallbacks(connection)

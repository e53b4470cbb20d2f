"""How a market has fared, period by period."""

from dataclasses import dataclass
from datetime import datetime

from app.services.backend import Backend
from app.store import runs, stats
from app.store.markets import Market
from app.store.runs import Run
from app.store.stats import PeriodCounts
from requite.model.settings import PolicyChoice

_PERIODS_SHOWN = 90  # a quarter of a year, which a chart can still tell apart


@dataclass(frozen=True)
class Period:
    number: int
    began: datetime
    policy: PolicyChoice
    summary: dict[str, float]
    counts: PeriodCounts | None  # None while the period is under way

    def matches(self) -> int | None:
        return self.counts.matches if self.counts else None

    def swipes(self) -> int | None:
        return self.counts.openings + self.counts.answers if self.counts else None

    def opening_like_rate(self) -> float | None:
        counts = self.counts
        return counts.openings_liked / counts.openings if counts and counts.openings else None

    def answer_like_rate(self) -> float | None:
        counts = self.counts
        return counts.answers_liked / counts.answers if counts and counts.answers else None


@dataclass(frozen=True)
class MarketView:
    periods: list[Period]  # oldest first
    today: PeriodCounts


def read(backend: Backend, market: Market) -> MarketView:
    with backend.db.snapshot() as connection:

        def period(run: Run, began: datetime) -> Period:
            counts = run.counts
            # They are stored just after the next run publishes, unless the worker died just then.
            if counts is None and run.period < market.period:
                counts = stats.of_period(connection, market.key, run.period)
            return Period(run.period, began, run.policy, run.summary or {}, counts)

        listed = runs.latest(connection, market.key, market.period + 1, _PERIODS_SHOWN)
        return MarketView(
            periods=[period(run, run.finished_at) for run in reversed(listed) if run.finished_at],
            today=stats.of_period(connection, market.key, market.period),
        )

"""Prometheus metrics. Counters add up over the API's processes; gauges come from the database."""

import os
from collections.abc import Iterator

from prometheus_client import REGISTRY, CollectorRegistry, Counter, Histogram, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.multiprocess import MultiProcessCollector
from prometheus_client.registry import Collector

from app.services import health, webhook
from app.services.backend import Backend
from requite.errors import Unavailable

LATENCY = Histogram(
    "requite_request_seconds",
    "Time to answer a request.",
    ["method", "route", "status"],
    buckets=(0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10),
)
_EVALUATIONS = Counter("requite_evaluations", "New evaluations, without repeats.", ["decision"])
EVALUATIONS = {True: _EVALUATIONS.labels("like"), False: _EVALUATIONS.labels("dislike")}
MATCHES = Counter("requite_matches", "Matches made.")

_GAUGES = {
    "period": "The period in force.",
    "plan_age_seconds": "Time since the newest plan was published.",
    "run_overdue_seconds": "How long a run that is due has gone unpublished.",
    "run_failed": "1 if the next period's run has failed.",
    "run_seconds": "How long the newest run took.",
    "run_gap": "The newest run's certified gap.",
    "run_fallback": "1 if the newest run fell back.",
    "group_left_out": "1 if too many of some group went unseen or unmatched, at the newest run.",
}


class _Markets(Collector):
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def collect(self) -> Iterator[Metric]:
        try:
            markets, fallbacks = health.of_markets(self._backend), health.fallbacks(self._backend)
            lag, up = webhook.lag(self._backend), 1
        except Unavailable:
            markets, fallbacks, lag, up = [], {}, None, 0
        yield GaugeMetricFamily("requite_database_up", "1 if the database answers.", up)
        if lag is not None:
            text = "How long the next event for the webhook has waited; 0 if there is none."
            yield GaugeMetricFamily("requite_webhook_lag_seconds", text, lag.total_seconds())
        gauges = {
            name: GaugeMetricFamily(f"requite_{name}", text, labels=["market"])
            for name, text in _GAUGES.items()
        }
        fell = CounterMetricFamily("requite_fallbacks", "Runs that fell back.", labels=["market"])
        for one in markets:
            fell.add_metric([one.market.name], fallbacks.get(one.market.key, 0))
            for name, value in _values(one).items():
                if value is not None:
                    gauges[name].add_metric([one.market.name], value)
        yield from (*gauges.values(), fell)


def _values(one: health.MarketHealth) -> dict[str, float | None]:
    values: dict[str, float | None] = {
        "period": one.market.period,
        "run_overdue_seconds": one.overdue.total_seconds(),
        "run_failed": one.failed,
        "group_left_out": bool(one.concerns),
    }
    if (run := one.published) and run.finished_at:
        values["plan_age_seconds"] = (one.now - run.finished_at).total_seconds()
        values |= {
            "run_seconds": run.seconds,
            "run_gap": run.gap,
            "run_fallback": bool(run.fallback),
        }
    return values


def render(backend: Backend) -> bytes:
    registry = CollectorRegistry()
    if "PROMETHEUS_MULTIPROC_DIR" in os.environ:
        MultiProcessCollector(registry)
    else:
        registry.register(REGISTRY)
    registry.register(_Markets(backend))
    return generate_latest(registry)

"""What is wrong with the service or a market, why, and what to do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import timedelta
from typing import Literal, NamedTuple

from redis import RedisError

from app.console.pages import sentence, span
from app.jobs import presence
from app.jobs.dispatch import LARGE_QUEUE, SMALL_QUEUE
from app.services import experiments, health, webhook
from app.services.backend import Backend
from app.services.health import MarketHealth
from app.store import vitals
from app.store.experiments import Enrolment
from app.store.vitals import Vitals
from requite.model.settings import PolicyChoice
from requite.outcomes.verdict import Concern

_STALE_AFTER = timedelta(days=2)  # for the batches of a market without a nightly run
_WEBHOOK_LATE_AFTER = timedelta(minutes=5)  # longer than a receiver takes to restart


class Finding(NamedTuple):
    level: Literal["bad", "warn", ""]  # the last is no fault, only a step that is still to come
    title: str
    cause: str
    cure: str
    page: str = ""  # the market's page on which to start, such as "settings"


@dataclass(frozen=True)
class Diagnosis:
    health: MarketHealth
    findings: list[Finding]  # the market's own
    of_service: list[Finding]
    experiment: Enrolment | None  # its part in one that is under way

    @property
    def policy(self) -> PolicyChoice:
        """That of its next run."""
        market = self.health.market
        return (self.experiment and self.experiment.policy_in(market.period + 1)) or market.policy

    @property
    def troubled(self) -> bool:
        return any(finding.level for finding in self.findings)

    @property
    def badges(self) -> list[tuple[str, str]]:
        """Each is a colour and a word or two. "Healthy" only ever stands alone."""
        badges: list[tuple[str, str]] = [(one.level, one.title) for one in self.findings]
        if self.health.busy:
            return [*badges, ("busy", "Planning")]
        if badges:
            return badges
        if self.health.market.finished:
            return [("", "Finished")]
        if any(finding.level == "bad" for finding in self.of_service):
            return [("warn", "Next run at risk")]
        return [("good", "Healthy") if self.health.published else ("", "No plan yet")]


def of_service(backend: Backend) -> list[Finding]:
    return [*_absent_roles(backend), *_late_webhook(backend)]


def of_markets(backend: Backend, service: list[Finding]) -> list[Diagnosis]:
    """Those in trouble come first."""
    listed = _diagnose(backend, health.of_markets(backend), service)
    return sorted(listed, key=lambda one: not one.troubled)


def of_market(backend: Backend, name: str) -> Diagnosis:
    return _diagnose(backend, [health.of_market(backend, name)], of_service(backend))[0]


def _diagnose(
    backend: Backend, markets: list[MarketHealth], service: list[Finding]
) -> list[Diagnosis]:
    with backend.db.snapshot() as connection:
        signs = vitals.read(connection, [one.market.key for one in markets])
    parts = experiments.under_way(backend)
    return [
        Diagnosis(
            one,
            [*_of_runs(one), *_of_people(one, signs[one.market.key]), *_of_groups(one)],
            service,
            parts.get(one.market.name),
        )
        for one in markets
        if one.market.key in signs  # it may have been deleted just now
    ]


def of_concern(concern: Concern) -> Finding:
    title = {"unseen": "A group goes unseen", "unmatched": "A group lacks matches"}[concern.fault]
    return Finding("warn", title, concern.cause, concern.cure, f"outcomes?by={concern.by}")


def _of_groups(one: MarketHealth) -> list[Finding]:
    return [] if one.market.finished else list(map(of_concern, one.concerns))


def _absent_roles(backend: Backend) -> Iterator[Finding]:
    try:
        small, large, scheduler = (
            presence.is_present(backend.dispatcher.redis, name)
            for name in (SMALL_QUEUE, LARGE_QUEUE, presence.SCHEDULER)
        )
    except RedisError:
        cause = "No run can start. Batches are still served, and swipes recorded."
        yield Finding("bad", "Redis is away", cause, "Check the server and REQUITE_REDIS_URL.")
        return
    cure = "Start “requite {}” with the same settings as the API, or read its log."
    if not (small and large):
        jobs = "large markets or comparisons" if small else "small markets" if large else "runs"
        cause = f"No worker that takes {jobs} is running, so those will wait."
        yield Finding("bad", "No worker", cause, cure.format("worker"))
    if not scheduler:
        cause = "No scheduler is running, so no nightly run will start."
        yield Finding("bad", "No scheduler", cause, cure.format("scheduler"))


def _late_webhook(backend: Backend) -> Iterator[Finding]:
    lag = webhook.lag(backend)
    if lag and lag > _WEBHOOK_LATE_AFTER:
        cause = f"The next event has waited {span(lag)}, so your app hears of no likes or matches."
        cure = (
            "Check that REQUITE_WEBHOOK_URL answers with a 2xx status. The scheduler's log has the "
            "cause under “delivery failed”, and it keeps trying."
        )
        yield Finding("warn", "The webhook is behind", cause, cure)


def _of_runs(one: MarketHealth) -> Iterator[Finding]:
    market, run, coming = one.market, one.published, one.coming
    if coming and one.failed:
        cause = f"The run for period {coming.period} failed: {coming.error or 'no cause is known'}"
        cure = "Remove the cause, which the worker's log has in full, and plan the period again."
        yield Finding("bad", "Failed", sentence(cause), cure, "runs")
    elif one.late:
        cause, cure = one.why_late
        cause = f"The run for period {market.period + 1} {cause}. Users keep their old batches."
        yield Finding("bad", f"Late by {span(one.overdue)}", cause, sentence(cure), "runs")
    if run is None or run.finished_at is None or market.finished:
        return
    if run.fallback:
        cure = (
            "If it ran out of time or memory, raise REQUITE_SOLVER_SECONDS or "
            "REQUITE_SOLVER_MEMORY_MB. Otherwise read the worker's log, or choose another policy."
        )
        yield Finding("warn", "Fallback", sentence(run.fallback), cure, "policy")
    age = one.now - run.finished_at
    if market.settings.plan_at is None and age > _STALE_AFTER and coming is None:
        cause = f"The batches are {span(age)} old, and runs start only on request."
        yield Finding("warn", "Old batches", cause, "Set a time for the nightly run.", "settings")


def _of_people(one: MarketHealth, signs: Vitals) -> Iterator[Finding]:
    run, supplied = one.published, one.market.settings.potentials == "supplied"
    if one.market.finished:
        return
    if not signs.has_users:
        cure = "Add them with PUT /users/{id}, or load a folder with “requite import”."
        yield Finding("", "No users yet", "Nobody has joined this market.", cure)
        return
    shows_nobody = run and run.summary and not run.summary["shows"]
    if run and run.warnings:  # each has its own cure
        title = "Nobody is shown" if shows_nobody else "Warning"
        cause = "\n".join([f"The run for period {run.period} found this:", *run.warnings])
        cure = "This stays until the next run. Once you have mended it, you can plan at once."
        yield Finding("warn", title, cause, cure, "plan")
    elif not signs.has_visible_users:
        cure = "Resume or unhide them on their pages, or through PATCH /users/{id}."
        yield Finding(
            "warn", "Nobody is shown", "Every user is paused, hidden or banned.", cure, "users"
        )
    elif supplied and not signs.has_potentials:
        cause = "The app is to supply the pairs who may meet, and there are none to show."
        cure = (
            "Send them to POST /markets/{market}/potentials, "
            "or let Requite draw them from users' preferences."
        )
        yield Finding("warn", "No potentials", cause, cure, "settings")
    elif shows_nobody:  # an earlier release's run, which has no warnings
        cure = "Open a user's page, which says what keeps their batch short."
        yield Finding(
            "warn", "Nobody is shown", "The last run found nobody to show.", cure, "users"
        )
    if signs.is_silent and not shows_nobody:
        cause = "Batches have been out for over a day, and no swipe has come in."
        cure = "Check that the app fetches batches, and sends swipes to POST /evaluations."
        yield Finding("warn", "No swipes", cause, cure)

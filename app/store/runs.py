"""Queries on runs. Their life as jobs is in `jobs.py`."""

from dataclasses import asdict, dataclass
from typing import Any

from sqlalchemy import Connection

from app.store import query
from app.store.jobs import JOB_COLUMNS, Job, JobKind
from app.store.stats import PeriodCounts
from requite.errors import NotFound
from requite.model.plan import gap_between
from requite.model.settings import PolicyChoice
from requite.night.parts import NightResult

_COLUMNS = f"""{JOB_COLUMNS}, job.period, job.policy, job.objective, job.bound, job.gap,
    job.seconds, job.fallback, job.warnings, job.summary, job.fit, job.outcome, job.parts,
    CASE WHEN job.status = 'published' THEN job.parts ELSE (
        SELECT count(part) FROM run_steps WHERE run_id = job.id AND status = 'done'
    ) END AS parts_done"""
_SELECT = f"SELECT {_COLUMNS} FROM runs job JOIN markets m ON m.key = job.market_key"


@dataclass(frozen=True)
class Run(Job):
    period: int
    policy: PolicyChoice
    warnings: list[str]  # sentences from `requite.model.diagnosis`; empty until it is published
    parts: int  # 1 until it is split, and if it is planned whole
    parts_done: int
    # These are None until it is published.
    objective: float | None
    bound: float | None
    gap: float | None
    seconds: float | None
    fallback: str | None  # why the policy's own plan was not the one published
    summary: dict[str, Any] | None  # the market as the period began, and the stages' timings
    fit: dict[str, Any] | None  # the like model's `FitReport`
    # What people did in its period. None until the next run is published.
    counts: PeriodCounts | None


def _run(policy: dict[str, Any], outcome: dict[str, int] | None, **columns: Any) -> Run:
    counts = PeriodCounts(**outcome) if outcome else None
    return Run(policy=PolicyChoice.model_validate(policy), counts=counts, **columns)


def get(connection: Connection, id_: int) -> Run:
    run = query.first(connection, _run, f"{_SELECT} WHERE job.id = %(id)s", id=id_)
    if run is None:
        raise NotFound(f"there is no run {id_}", field="id")
    return run


def of_period(connection: Connection, market_key: int, period: int) -> Run | None:
    sql = f"{_SELECT} WHERE job.market_key = %(market)s AND job.period = %(period)s"
    return query.first(connection, _run, sql, market=market_key, period=period)


def latest(connection: Connection, market_key: int, before_period: int, limit: int) -> list[Run]:
    """Newest first."""
    sql = f"""{_SELECT} WHERE job.market_key = %(market)s AND job.period < %(before)s
        ORDER BY job.period DESC LIMIT %(limit)s"""
    return query.rows(connection, _run, sql, market=market_key, before=before_period, limit=limit)


def last_fitted(connection: Connection, market_key: int, fewest_held_out: int) -> Run | None:
    """The newest whose like model was fitted, and tested on at least that many new evaluations."""
    sql = f"""{_SELECT} WHERE job.market_key = %(market)s
        AND CAST(job.fit ->> 'held_out' AS integer) >= %(fewest)s
        AND (%(fewest)s = 0 OR job.fit -> 'is_quiet' IS DISTINCT FROM 'true')
        ORDER BY job.period DESC LIMIT 1"""
    return query.first(connection, _run, sql, market=market_key, fewest=fewest_held_out)


def in_force_and_next(connection: Connection) -> list[Run]:
    """For every market, the run in force and the one after it, where they exist."""
    sql = f"""SELECT {_COLUMNS} FROM markets m CROSS JOIN LATERAL (
        SELECT * FROM runs WHERE market_key = m.key AND period >= m.period LIMIT 2) AS job"""
    return query.rows(connection, _run, sql)


def count_fallbacks(connection: Connection) -> dict[int, int]:
    """By market key. Pruned runs count too, since a counter must not fall."""
    sql = """SELECT market_key, sum(fallbacks) AS count FROM (
            SELECT market_key, fallbacks FROM prunings
            UNION ALL SELECT market_key, 1 FROM runs WHERE fallback IS NOT NULL
        ) AS fallen GROUP BY market_key"""
    found = query.columns(connection, sql)
    return dict(zip(found["market_key"], found["count"], strict=True))


def market_exceeds(connection: Connection, kind: JobKind, id_: int, user_count: int) -> bool:
    """Whether the job's market has more users than that. It counts no further."""
    sql = f"""SELECT EXISTS (
        SELECT FROM users WHERE market_key = (SELECT market_key FROM {kind} WHERE id = %(id)s)
        OFFSET %(count)s)"""
    return query.value(connection, sql, id=id_, count=user_count)


def create(connection: Connection, market_key: int, period: int, policy: PolicyChoice) -> int:
    """Queue a run, and give its id."""
    sql = """INSERT INTO runs (market_key, period, policy)
        VALUES (%(market)s, %(period)s, %(policy)s) RETURNING id"""
    stored = query.jsonb(policy.model_dump())
    return query.value(connection, sql, market=market_key, period=period, policy=stored)


def set_policy_if_queued(connection: Connection, market_key: int, policy: PolicyChoice) -> None:
    sql = """UPDATE runs SET policy = %(policy)s
        WHERE market_key = %(market)s AND finished_at IS NULL AND status = 'queued'"""
    query.execute(connection, sql, market=market_key, policy=query.jsonb(policy.model_dump()))


def requeue(connection: Connection, id_: int, policy: PolicyChoice) -> None:
    """Give a failed run all its tries again."""
    sql = """UPDATE runs SET status = 'queued', policy = %(policy)s, tries = 0, error = NULL,
            touched_at = NULL, finished_at = NULL, parts = 1
        WHERE id = %(id)s AND status = 'failed'"""
    query.execute(connection, sql, id=id_, policy=query.jsonb(policy.model_dump()))


def set_result(
    connection: Connection,
    id_: int,
    result: NightResult,
    *,
    parts: int,
    summary: dict[str, Any],
    fit: dict[str, Any] | None,
) -> None:
    sql = """UPDATE runs SET objective = %(objective)s, bound = %(bound)s, gap = %(gap)s,
            seconds = round(CAST(extract(epoch FROM finished_at - started_at) AS numeric), 3),
            fallback = %(fallback)s, warnings = %(warnings)s, parts = %(parts)s,
            summary = %(summary)s, fit = %(fit)s
        WHERE id = %(id)s"""
    query.execute(
        connection,
        sql,
        id=id_,
        objective=result.objective,
        bound=result.bound,
        gap=gap_between(result.objective, result.bound),
        fallback=result.fallback,
        warnings=result.warnings,
        parts=parts,
        summary=query.jsonb(summary),
        fit=query.jsonb(fit),
    )


def set_counts(connection: Connection, market_key: int, period: int, counts: PeriodCounts) -> None:
    sql = """UPDATE runs SET outcome = %(counts)s
        WHERE market_key = %(market)s AND period = %(period)s"""
    stored = query.jsonb(asdict(counts))
    query.execute(connection, sql, market=market_key, period=period, counts=stored)

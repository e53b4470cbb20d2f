"""The life of a job, which is a row of one of the tables in `JobKind`.

A message in Redis is only a hint that a job waits. The row decides who works on it: a claim
raises `attempt`, and only the holder of the latest attempt may renew or finish. `touched_at` is
when a queued job's message was last seen to, and a running one's last heartbeat. `tries` counts
claims too, but starts again when a failed job is asked for anew.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from enum import StrEnum
from functools import partial

from sqlalchemy import Connection

from app.store import query
from app.store.connections import milliseconds
from app.store.locks import Lock, take

# Enough to outlast a restart or two. A job that fails every time must end, and say why.
MAX_TRIES = 5

# The fields of `Job`, from a job's table as `job` and its market as `m`.
JOB_COLUMNS = """job.id, job.market_key, m.name AS market, job.status, job.error, job.created_at,
    job.finished_at"""

_CLAIM_HOLDS = "id = %(id)s AND attempt = %(attempt)s AND status = 'running'"
# Testing `finished_at` adds nothing to the status, but lets Postgres use the index of pending jobs.
_QUEUED = "finished_at IS NULL AND status = 'queued'"
_RUNNING = "finished_at IS NULL AND status = 'running'"
_STALE = "touched_at < now() - %(lease)s"


class JobKind(StrEnum):
    """The value is the name of the table."""

    RUN = "runs"
    STEP = "run_steps"
    COMPARISON = "comparisons"
    SIMULATION = "experiment_simulations"


@dataclass(frozen=True)
class Job:
    """What all kinds of job have in common."""

    id: int
    market_key: int
    market: str
    status: str
    error: str | None  # why the last try failed
    created_at: datetime
    finished_at: datetime | None


@dataclass(frozen=True)
class Claim:
    """A worker's right to a job. It holds until the job ends or is taken away."""

    kind: JobKind
    id: int
    attempt: int

    @property
    def tag(self) -> str:
        """The `application_name` of a transaction that writes for this job."""
        return f"requite {self.kind} {self.id}"


def tag_transaction(connection: Connection, claim: Claim, lease_seconds: float) -> None:
    """Make sure that a worker who stalls in this transaction does not keep its locks."""
    sql = """SELECT set_config('application_name', %(tag)s, true),
        set_config('idle_in_transaction_session_timeout', %(milliseconds)s, true)"""
    query.execute(connection, sql, tag=claim.tag, milliseconds=milliseconds(lease_seconds))


def any_lone_running(connection: Connection) -> bool:
    """Of the jobs that go one at a time. Callers take turns, so the answer holds until commit."""
    take(connection, Lock.LONE_JOB)
    kinds = (JobKind.COMPARISON, JobKind.SIMULATION)
    running = " UNION ALL ".join(f"SELECT FROM {kind} WHERE {_RUNNING}" for kind in kinds)
    return query.value(connection, f"SELECT EXISTS ({running})")


def claim(connection: Connection, kind: JobKind, id_: int) -> Claim | None:
    """Take a queued job, or return None if it is someone else's or over."""
    sql = f"""UPDATE {kind} SET status = 'running', started_at = now(), touched_at = now(),
            attempt = attempt + 1, tries = tries + 1
        WHERE id = %(id)s AND status = 'queued' RETURNING id, attempt"""
    return query.first(connection, partial(Claim, kind), sql, id=id_)


def renew(connection: Connection, claim: Claim) -> bool:
    """Whether the claim still holds."""
    sql = f"UPDATE {claim.kind} SET touched_at = now() WHERE {_CLAIM_HOLDS}"
    return query.execute(connection, sql, id=claim.id, attempt=claim.attempt) == 1


def finish(connection: Connection, claim: Claim, status: str, error: str | None = None) -> bool:
    """Whether the claim still held. If not, nothing is changed."""
    sql = f"""UPDATE {claim.kind}
        SET status = %(status)s, error = %(error)s, finished_at = clock_timestamp()
        WHERE {_CLAIM_HOLDS}"""
    changed = query.execute(
        connection, sql, id=claim.id, attempt=claim.attempt, status=status, error=error
    )
    return changed == 1


def retry_or_fail(connection: Connection, claim: Claim, error: str) -> None:
    """Queue the job for another try, or fail it after the last."""
    sql = f"""UPDATE {claim.kind} SET status = 'queued', error = %(error)s
        WHERE {_CLAIM_HOLDS} AND tries < {MAX_TRIES}"""
    if not query.execute(connection, sql, id=claim.id, attempt=claim.attempt, error=error):
        finish(connection, claim, "failed", error)


def release_abandoned(connection: Connection, kind: JobKind, lease_seconds: float) -> list[int]:
    """Take running jobs away from workers whose heartbeat has stopped, and give their ids."""

    def abandoned(locking: str) -> list[Claim]:
        sql = f"SELECT id, attempt FROM {kind} WHERE {_RUNNING} AND {_STALE} {locking}"
        lease = timedelta(seconds=lease_seconds)
        return query.rows(connection, partial(Claim, kind), sql, lease=lease)

    # A stalled worker may hold the job's row, so its transaction is ended first.
    evict = """SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE
        application_name = %(tag)s AND datname = current_database() AND usename = current_user"""
    for stalled in abandoned(""):
        query.execute(connection, evict, tag=stalled.tag)
    released = abandoned("FOR UPDATE SKIP LOCKED")
    for stalled in released:
        retry_or_fail(connection, stalled, "its worker stopped answering")
    return [stalled.id for stalled in released]


def needing_a_message(connection: Connection, kind: JobKind, lease_seconds: float) -> list[int]:
    """The ids of queued jobs that have had no message yet, or none lately."""
    sql = f"SELECT id FROM {kind} WHERE {_QUEUED} AND (touched_at IS NULL OR {_STALE}) ORDER BY id"
    return query.columns(connection, sql, lease=timedelta(seconds=lease_seconds))["id"]


def was_sent(connection: Connection, kind: JobKind, id_: int) -> bool:
    sql = f"SELECT EXISTS (SELECT FROM {kind} WHERE id = %(id)s AND touched_at IS NOT NULL)"
    return query.value(connection, sql, id=id_)


def mark_sent(connection: Connection, kind: JobKind, id_: int) -> None:
    sql = f"UPDATE {kind} SET touched_at = now() WHERE id = %(id)s AND status = 'queued'"
    query.execute(connection, sql, id=id_)

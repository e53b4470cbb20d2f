"""The life of a job, which is a row of `runs` or `comparisons`.

A message in Redis is only a hint that a job waits. The row decides who works on it: a claim
raises `attempt`, and only the holder of the latest attempt may renew or finish. `touched_at` is
the last message sent for a queued job, and the last heartbeat of a running one.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Table, Update, func, or_, select, text

from app.store.locks import Lock, take

MAX_TRIES = 5


@dataclass(frozen=True)
class Claim:
    table: Table
    id: int
    attempt: int

    def update(self) -> Update:
        """Changes the row only while this claim holds."""
        return self.table.update().filter_by(id=self.id, attempt=self.attempt, status="running")


def _stale(table: Table, lease_seconds: float) -> ColumnElement[bool]:
    return table.c.touched_at < func.now() - timedelta(seconds=lease_seconds)


def _tag(table: Table, id_: int) -> str:
    return f"requite {table.name} {id_}"


def tag_transaction(connection: Connection, claim: Claim, lease_seconds: float) -> None:
    """Make sure that a worker who stalls in this transaction does not keep its locks."""
    query = """SELECT set_config('application_name', :tag, true),
        set_config('idle_in_transaction_session_timeout', :patience, true)"""
    arguments = {"tag": _tag(claim.table, claim.id), "patience": f"{lease_seconds * 1000:.0f}"}
    connection.execute(text(query), arguments)


def any_running(connection: Connection, table: Table) -> bool:
    """Callers take turns, so the answer holds until the transaction ends."""
    take(connection, Lock.LONE_JOB)
    running = select(table.c.id).filter_by(finished_at=None, status="running")
    return connection.execute(running).first() is not None


def claim(connection: Connection, table: Table, id_: int) -> Row[Any] | None:
    """Take a queued job, or return None if it is someone else's or over."""
    started = {"status": "running", "started_at": func.now(), "touched_at": func.now()}
    counted = {"attempt": table.c.attempt + 1, "tries": table.c.tries + 1}
    statement = table.update().filter_by(id=id_, status="queued").values(started | counted)
    return connection.execute(statement.returning(table)).first()


def renew(connection: Connection, claim: Claim) -> bool:
    return connection.execute(claim.update().values(touched_at=func.now())).rowcount == 1


def finish(connection: Connection, claim: Claim, status: str, **values: Any) -> bool:
    done = {"status": status, "error": None, "finished_at": func.clock_timestamp()}
    return connection.execute(claim.update().values(done | values)).rowcount == 1


def give_up(connection: Connection, claim: Claim, error: str, *, for_good: bool = False) -> None:
    """Queue the job for another try, or fail it after the last."""
    if not for_good:
        again = claim.update().where(claim.table.c.tries < MAX_TRIES)
        connection.execute(again.values(status="queued", error=error))
    finish(connection, claim, "failed", error=error)


def requeue(connection: Connection, table: Table, id_: int, **values: Any) -> None:
    anew = {"status": "queued", "tries": 0, "error": None, "touched_at": None, "finished_at": None}
    connection.execute(table.update().filter_by(id=id_, status="failed").values(anew | values))


def release_abandoned(connection: Connection, table: Table, lease_seconds: float) -> list[int]:
    """Take running jobs away from workers whose heartbeat has stopped."""
    pending = select(table.c.id, table.c.attempt).filter_by(finished_at=None, status="running")
    abandoned = pending.where(_stale(table, lease_seconds))
    for id_, _ in connection.execute(abandoned).all():
        evict = """SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE
            application_name = :tag AND datname = current_database() AND usename = current_user"""
        connection.execute(text(evict), {"tag": _tag(table, id_)})
    rows = connection.execute(abandoned.with_for_update(skip_locked=True)).all()
    for id_, attempt in rows:
        give_up(connection, Claim(table, id_, attempt), "its worker stopped answering")
    return [id_ for id_, _ in rows]


def unsent(connection: Connection, table: Table, lease_seconds: float) -> Sequence[int]:
    """Queued jobs that have had no message yet, or none lately."""
    pending = select(table.c.id).filter_by(finished_at=None, status="queued").order_by(table.c.id)
    due = or_(table.c.touched_at.is_(None), _stale(table, lease_seconds))
    return connection.execute(pending.where(due)).scalars().all()


def mark_sent(connection: Connection, table: Table, id_: int) -> None:
    statement = table.update().filter_by(id=id_, status="queued")
    connection.execute(statement.values(touched_at=func.now()))


def market_is_larger(connection: Connection, table: Table, id_: int, user_count: int) -> bool:
    query = f"""SELECT EXISTS (SELECT FROM users WHERE market_key =
        (SELECT market_key FROM {table.name} WHERE id = :id) OFFSET :count)"""
    return connection.execute(text(query), {"id": id_, "count": user_count}).scalar_one()

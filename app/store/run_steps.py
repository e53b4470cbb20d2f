"""The steps of a night in parts: a job for each part, and when all have ended one to join them.

The run's own worker only splits the market, and then lets go of the run. It stays `running`, with
no lease to lapse, until its last step ends it. So no worker ever waits for another.

A part ends as `done`, or as `priced` if it is to be planned again at the other parts' prices. The
rows hold users' keys but no ids, and go when the run ends.
"""

from dataclasses import dataclass

from sqlalchemy import Connection

from app.store import query
from app.store.jobs import Claim
from requite.errors import NotFound

DONE, PRICED = "done", "priced"


@dataclass(frozen=True)
class Step:
    run_id: int
    part: int | None  # None for the step that joins the parts
    split: bytes
    prices: bytes | None  # once every part has been planned, if some are to be again


def begin(connection: Connection, claim: Claim, split: bytes, parts: int) -> list[int] | None:
    """Queue the parts in place of the claimed run, and give their ids. None if it was taken away.

    The new `attempt` ends the claim, so that no late heartbeat can start the lease again.
    """
    sql = """UPDATE runs SET parts = %(parts)s, attempt = attempt + 1, touched_at = NULL
        WHERE id = %(run)s AND attempt = %(attempt)s AND status = 'running'"""
    if not query.execute(connection, sql, run=claim.id, attempt=claim.attempt, parts=parts):
        return None
    sql = "INSERT INTO run_splits (run_id, data) VALUES (%(run)s, %(split)s)"
    query.execute(connection, sql, run=claim.id, split=split)
    sql = """INSERT INTO run_steps (market_key, run_id, part)
        SELECT market_key, id, generate_series(0, parts - 1) FROM runs WHERE id = %(run)s
        RETURNING id"""
    return query.columns(connection, sql, run=claim.id)["id"]


def get(connection: Connection, id_: int) -> Step:
    sql = """SELECT run_id, part, data, prices FROM run_steps JOIN run_splits USING (run_id)
        WHERE id = %(id)s"""
    found = query.columns(connection, sql, id=id_)  # which, unlike `rows`, reads bytes as they are
    if not found["run_id"]:
        raise NotFound(f"there is no step {id_}", field="id")
    return Step(*(column[0] for column in found.values()))


def take_turn(connection: Connection, run_id: int) -> None:
    """Before a step ends, so that exactly one part finds that it was the last."""
    query.execute(connection, "SELECT FROM runs WHERE id = %(run)s FOR NO KEY UPDATE", run=run_id)


def hand_in(connection: Connection, id_: int, run_id: int, result: bytes) -> list[int]:
    """Of a part that has just ended. If it was the last, this queues the join and gives its id."""
    sql = "UPDATE run_steps SET result = %(result)s WHERE id = %(id)s"
    query.execute(connection, sql, id=id_, result=result)
    sql = """INSERT INTO run_steps (market_key, run_id)
        SELECT market_key, id FROM runs WHERE id = %(run)s AND NOT EXISTS (
            SELECT FROM run_steps WHERE run_id = %(run)s AND status NOT IN (%(done)s, %(priced)s))
        RETURNING id"""
    return query.columns(connection, sql, run=run_id, done=DONE, priced=PRICED)["id"]


def results(connection: Connection, run_id: int) -> tuple[list[bytes], bool]:
    """Those of all parts in order, and whether they are final."""
    sql = """SELECT result, status FROM run_steps WHERE run_id = %(run)s AND part IS NOT NULL
        ORDER BY part"""
    found = query.columns(connection, sql, run=run_id)
    return found["result"], PRICED not in found["status"]


def queue_again(connection: Connection, run_id: int, prices: bytes) -> list[int]:
    """The parts that were only priced. Gives their ids."""
    sql = "UPDATE run_splits SET prices = %(prices)s WHERE run_id = %(run)s"
    query.execute(connection, sql, run=run_id, prices=prices)
    sql = """UPDATE run_steps
        SET status = 'queued', tries = 0, touched_at = NULL, finished_at = NULL
        WHERE run_id = %(run)s AND status = %(priced)s RETURNING id"""
    return query.columns(connection, sql, run=run_id, priced=PRICED)["id"]


def result_so_far(connection: Connection, id_: int) -> bytes:
    sql = "SELECT result FROM run_steps WHERE id = %(id)s"
    return query.columns(connection, sql, id=id_)["result"][0]


def end_run(connection: Connection, run_id: int, status: str, error: str | None = None) -> None:
    """Any step that is still at work has lost its job, and so can write no short list."""
    sql = """UPDATE runs SET status = %(status)s, error = %(error)s, finished_at = clock_timestamp()
        WHERE id = %(run)s"""
    query.execute(connection, sql, run=run_id, status=status, error=error)
    query.execute(connection, "DELETE FROM run_splits WHERE run_id = %(run)s", run=run_id)


@dataclass(frozen=True)
class StepFailure:
    run_id: int
    market_key: int
    period: int
    cause: str


def failures(connection: Connection) -> list[StepFailure]:
    """Of the steps that have used up their tries. Their runs are locked, and others passed over."""
    sql = """SELECT s.run_id, r.market_key, r.period,
            coalesce('part ' || s.part + 1 || ' of ' || r.parts || ': ', '') || s.error AS cause
        FROM run_steps s JOIN runs r ON r.id = s.run_id
        WHERE s.status = 'failed' AND r.status = 'running' FOR NO KEY UPDATE OF r SKIP LOCKED"""
    return query.rows(connection, StepFailure, sql)

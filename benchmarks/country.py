"""A real app's path: places, filters and learnt chances. `python -m benchmarks.country --users N`

`--commands` times `requite plan` against `greedy`. Otherwise the country goes through the service
for some nights. By day its people come, swipe and leave as in a live market, but straight into the
database, since millions of requests would take hours.
"""

import subprocess
import sys
import tempfile
from datetime import datetime
from pathlib import Path

import click
import numpy as np

from app.client.service import Service, market_route, path
from app.client.upload import Upload, configure
from app.store import evaluations, query
from app.store.evaluations import NewEvaluation
from benchmarks.live import live
from benchmarks.night import run_with_peak_memory, timed
from requite.files.writer import write_market
from requite.simulation.country import generate_country
from tests.stack import Stack

LEAVE_CHANCE, LOGIN_CHANCE = 0.03, 0.6
FETCHES_PER_TRANSACTION, EVALUATIONS_PER_TRANSACTION = 1000, 10_000
VECTORS_PER_REQUEST = 3000


def commands(users: int) -> None:
    with tempfile.TemporaryDirectory() as scratch:

        def plan(size: int, policy: str) -> float:
            folder = Path(scratch) / str(size)
            if not folder.exists():
                write_market(generate_country(size), folder)
            command = [sys.executable, "-m", "app", "plan", folder, "--policy", policy]
            return timed(subprocess.run, command, check=True, stderr=subprocess.DEVNULL)

        plan(100, "dh-int")  # compiles
        greedy = plan(users, "greedy")
        print(f"greedy: {greedy:.1f} s")
        for policy, size in (("dh-int", users), ("dh-plus", users), ("greedy", 10 * users)):
            seconds = plan(size, policy)
            print(f"{policy}, {size:,} users: {seconds:.1f} s, {seconds / greedy:.1f} times that")


def play_day(
    stack: Stack, ids: list[str], period: int, appeal: np.ndarray, last: np.ndarray
) -> None:
    """Keys count from 1 in the order of `ids`, since the database is new."""
    rng = np.random.default_rng(period)
    come = np.flatnonzero((period <= last) & (rng.random(len(ids)) < LOGIN_CHANCE)).astype(np.int32)
    for start in range(0, len(come), FETCHES_PER_TRANSACTION):
        with stack.backend.db.transaction(long=True) as connection:
            for user in come[start:][:FETCHES_PER_TRANSACTION].tolist():
                query.execute(connection, "SELECT serve_batch(%(id)s, true, true)", id=ids[user])
    with stack.backend.db.snapshot(long=True) as connection:
        sql = """SELECT user_key - 1 AS viewer, unnest(profiles) - 1 AS profile FROM batches
            WHERE period = %(period)s AND user_key - 1 = ANY (%(come)s)"""
        viewer, profile = query.arrays(
            connection, ["viewer", "profile"], sql, period=period, come=come
        )
    liked = rng.logistic(size=len(viewer)) < appeal[profile] - 0.5 * appeal[viewer] - 0.5
    swipes = [
        NewEvaluation(ids[one], ids[other], likes, None, None)
        for one, other, likes in zip(viewer.tolist(), profile.tolist(), liked.tolist(), strict=True)
    ]
    for start in range(0, len(swipes), EVALUATIONS_PER_TRANSACTION):
        with stack.backend.db.transaction(long=True) as connection:
            evaluations.record_all(connection, swipes[start:][:EVALUATIONS_PER_TRANSACTION], None)


def send_vectors(service: Service, ids: list[str], appeal: np.ndarray, length: int) -> None:
    """They know each user's appeal, and otherwise hold noise."""
    rng = np.random.default_rng(0)
    for start in range(0, len(ids), VECTORS_PER_REQUEST):
        part = slice(start, start + VECTORS_PER_REQUEST)
        mine, theirs = rng.normal(0, 0.3, (2, len(ids[part]), length)).round(4)
        mine[:, 0], theirs[:, 0] = 1, appeal[part]
        rows = [
            {"id": id_, "viewer_vector": sought, "profile_vector": offered}
            for id_, sought, offered in zip(ids[part], mine.tolist(), theirs.tolist(), strict=True)
        ]
        service.call("POST", path("markets", "bench", "vectors"), rows)


def nights(users: int, periods: int, vector_length: int) -> None:
    folder, rng = generate_country(users), np.random.default_rng(0)
    appeal, last = rng.normal(0, 1.5, users), rng.geometric(LEAVE_CHANCE, users)
    with live("--concurrency", "1") as (stack, service):
        configure(service, "bench", folder.settings.model_copy(update={"plan_at": None}), None)
        Upload(service, "bench", folder.ids).users(folder.profiles)
        ids = [id_ for (id_,) in stack.sql("SELECT id FROM users ORDER BY key")]
        if vector_length:
            send_vectors(service, ids, appeal, vector_length)
        for period in range(1, periods + 1):
            service.call("POST", f"{market_route('bench')}/runs", {"period": period})
            run, peak = run_with_peak_memory(stack, service, period)
            queued, published = (
                datetime.fromisoformat(run[at]) for at in ("created_at", "finished_at")
            )
            stages = ", ".join(f"{name} {s:.2f}" for name, s in run["summary"]["timings"].items())
            print(
                f"night {period}: {(published - queued).total_seconds():.2f} s from queued to "
                f"published, {peak:.2f} GB, gap {run['gap']:.2%}, "
                f"{run['summary']['potentials']:,} pairs ({stages})",
                flush=True,
            )
            if period < periods:
                play_day(stack, ids, period, appeal, last)


@click.command()
@click.option("--users", default=15_000, show_default=True)
@click.option("--periods", default=10, show_default=True)
@click.option("--vectors", "vector_length", default=0, help="Give users vectors of this length.")
@click.option("--commands", "by_command", is_flag=True)
def main(users: int, periods: int, vector_length: int, by_command: bool) -> None:
    commands(users) if by_command else nights(users, periods, vector_length)


if __name__ == "__main__":
    main()

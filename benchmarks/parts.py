"""A night in parts through the service: `python -m benchmarks.parts --users N --workers 2`.

Each worker has one process. It times night 1, makes up nine days (`made_up_past`), and times night
10. With several `--workers`, each night is timed on each number of them, from one copy of the
database. With `--wait`, it waits for a line of input before each timing.
"""

import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import click
import psutil
import psycopg

from app.cli.embedded.role import RoleProcess
from app.services import runs
from app.store import markets
from benchmarks.made_up_past import add_days, add_users
from requite.model.settings import MarketSettings
from tests.stack import Stack, until

DAYS = 9


def memory(worker: RoleProcess) -> float:
    """In GB: of its processes and the solver's together."""
    with suppress(psutil.Error):
        parent = psutil.Process(worker.process.pid)
        return sum(p.memory_info().rss for p in (parent, *parent.children(recursive=True))) / 1e9
    return 0


def night(stack: Stack, period: int, workers: int, wait: bool) -> float:
    """Seconds from queued to published."""
    alive = [stack.folder / f"alive-{period}-{workers}-{number}" for number in range(workers)]
    roles = [stack.start("worker", "--concurrency", "1", "--alive-file", str(f)) for f in alive]
    roles.append(stack.start("scheduler"))
    until(lambda: all(file.exists() for file in alive))
    stack.sql("CHECKPOINT")
    if wait:
        input("ready\n")
    run, peak = runs.request(stack.backend, "benchmark", "bench", period), 0.0
    before = psutil.cpu_times()
    while not run.finished_at:
        for _ in range(4):
            peak = max(peak, *map(memory, roles[:-1]))
            time.sleep(0.25)
        run = runs.get(stack.backend, run.id)
    after, seconds = psutil.cpu_times(), (run.finished_at - run.created_at).total_seconds()
    assert run.summary, run.error
    assert not run.fallback, run.fallback
    busy = (after.user + after.system - before.user - before.system) / seconds
    stages = ", ".join(f"{name} {s:.1f}" for name, s in run.summary["timings"].items())
    print(
        f"night {period}, {workers} workers: {seconds:.1f} s, {run.parts} parts, "
        f"{peak:.2f} GB a worker, {busy:.2f} cores busy, gap {run.gap:.2%}, "
        f"{run.summary['potentials']:,} pairs ({stages})",
        flush=True,
    )
    for role in roles:
        role.stop()
    return seconds


@contextmanager
def undone(stack: Stack) -> Iterator[None]:
    """The database is afterwards as it was before."""
    name = stack.database_url.rpartition("/")[2]
    with psycopg.connect(stack.postgres.url, autocommit=True) as connection:
        stack.backend.db.close()
        connection.execute(f"CREATE DATABASE before TEMPLATE {name} STRATEGY FILE_COPY")
        yield
        connection.execute(f"DROP DATABASE {name} WITH (FORCE)")
        connection.execute(f"ALTER DATABASE before RENAME TO {name}")


@click.command()
@click.option("--users", default=300_000, show_default=True)
@click.option("--part-users", default=100_000, show_default=True)
@click.option("--workers", default=[2], multiple=True, show_default=True)
@click.option("--towns", type=int, help="1 for a single city.")
@click.option("--first-only", is_flag=True)
@click.option("--wait", is_flag=True)
def main(
    users: int,
    part_users: int,
    workers: list[int],
    towns: int | None,
    first_only: bool,
    wait: bool,
) -> None:
    with (
        tempfile.TemporaryDirectory() as scratch,
        Stack(Path(scratch), part_users=part_users) as stack,
    ):
        with stack.backend.db.transaction() as connection:
            markets.create_if_missing(connection, "bench")
            settings = MarketSettings(potentials="preferences", plan_at=None)
            markets.set_settings(connection, 1, settings)
        add_users(stack, users, towns)
        for period in (1,) if first_only else (1, DAYS + 1):
            if period > 1:
                add_days(stack, users, DAYS)
            seconds = []
            if len(workers) > 1:
                with undone(stack):  # so that the first too starts from a copy, with cold buffers
                    pass
            for count in workers[:-1]:
                with undone(stack):
                    seconds.append(night(stack, period, count, wait))
            last = night(stack, period, workers[-1], wait)
            if seconds:
                print(f"  {seconds[0] / last:.2f} times as fast", flush=True)
        ((size,),) = stack.sql("SELECT pg_database_size(current_database())")
        print(f"the database has {size / 1e9:.1f} GB")


if __name__ == "__main__":
    main()

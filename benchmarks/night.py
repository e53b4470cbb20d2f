"""From an import to published batches: `python -m benchmarks.night --scale 10`.

With `--folder DIR` it takes that market, without its invalid rows, in place of a synthetic one.
"""

import subprocess
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from typing import Any

import click
import numpy as np
import psutil

from app.cli.embedded.postgres import binaries
from app.client.service import Service
from app.client.upload import Upload, configure
from benchmarks.live import live
from requite.files.folder import Decisions, MarketFolder
from requite.files.reader import read_market
from requite.simulation.generator import generate
from tests.stack import Stack

MOST_EVALUATIONS = 200_000


def timed(work: Callable[..., Any], *arguments: Any, **options: Any) -> float:
    began = time.perf_counter()
    work(*arguments, **options)
    return time.perf_counter() - began


def rate(name: str, count: int, seconds: float) -> None:
    if count:
        print(f"{name:12} {count:11,} rows in {seconds:6.1f} s: {count / seconds:7,.0f}/s")


def run_with_peak_memory(
    stack: Stack, service: Service, period: int
) -> tuple[dict[str, Any], float]:
    """The peak, in GB, of the worker's processes and the solver's together."""
    worker, peak = psutil.Process(stack.worker.process.pid), 0
    with ThreadPoolExecutor(1) as beside:
        running = beside.submit(service.run, "bench", period)
        while not running.done():
            with suppress(psutil.Error):
                family = (worker, *worker.children(recursive=True))
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.05)
    return running.result(), peak / 1e9


def raw_copy(stack: Stack, period: int) -> tuple[float, float]:
    """Binary COPY by psql: of the rows that a run reads, out; of the lists that it wrote, in."""

    def psql(*commands: str) -> float:
        words = [binaries() / "psql", "-q", "-v", "ON_ERROR_STOP=1", stack.database_url]
        return timed(subprocess.run, words + [f"--command={c}" for c in commands], check=True)

    file = stack.folder / "short_lists.copy"
    out = psql(
        *(f"\\copy {table} TO /dev/null BINARY" for table in ("users", "potentials", "backlogs"))
    )
    psql(
        f"\\copy (SELECT * FROM short_lists WHERE period = {period}) TO '{file}' BINARY",
        f"CREATE TABLE copy_{period} (LIKE short_lists INCLUDING ALL)",
    )
    return out, psql(f"\\copy copy_{period} FROM '{file}' BINARY")


def past_decisions(folder: MarketFolder) -> Decisions:
    """Both users' decisions on a sample of the pairs, by their chances."""
    pairs, draws = folder.potentials, np.random.default_rng(0)
    pairs = pairs[draws.permutation(len(pairs))[: min(MOST_EVALUATIONS, len(pairs) // 10) // 2]]
    liked = draws.random(2 * len(pairs)) < np.concatenate([pairs.a_likes_b, pairs.b_likes_a])
    return Decisions.of(
        np.concatenate([pairs.a, pairs.b]), np.concatenate([pairs.b, pairs.a]), liked
    )


@click.command()
@click.option("--scale", default=1.0, show_default=True)
@click.option("--folder", "path", type=Path)
@click.option("--periods", default=1, show_default=True)
def main(scale: float, path: Path | None, periods: int) -> None:
    folder = read_market(path, skip_invalid=True) if path else generate(scale)
    with live("--concurrency", "1") as (stack, service):
        configure(service, "bench", folder.settings.model_copy(update={"plan_at": None}), None)
        upload, past = Upload(service, "bench", folder.ids), past_decisions(folder).ordered()
        rate(
            "users",
            len(folder.ids),
            timed(upload.users, {i: folder.profiles[i] for i in folder.ids}),
        )
        rate("potentials", len(folder.potentials), timed(upload.potentials, folder.potentials))
        rate("evaluations", len(past), timed(upload.history, past))
        for period in range(1, periods + 1):
            run, peak = run_with_peak_memory(stack, service, period)
            stages = run["summary"]["timings"]
            copy_out, copy_in = raw_copy(stack, period)
            moving = stages["read"] + stages["publish"]
            print(
                f"period {period}: {run['seconds']:.1f} s, {peak:.2f} GB, gap {run['gap']:.2%},"
                f" {run['summary']['potentials']:,} pairs\n  "
                + ", ".join(f"{stage} {seconds:.2f} s" for stage, seconds in stages.items())
                + f"\n  read + publish: {moving / stages['solve']:.2f} of the solve,"
                f" {moving / (copy_out + copy_in):.2f} of COPY ({copy_out:.2f} + {copy_in:.2f} s)"
            )
        for table in ("users", "potentials", "short_lists", "evaluations", "matches"):
            query = f"SELECT count(*), pg_total_relation_size('{table}') FROM {table}"
            ((rows, size),) = stack.sql(query)
            if rows:
                print(f"{table:12} {size / rows:5.0f} bytes a row, with indexes")


if __name__ == "__main__":
    main()

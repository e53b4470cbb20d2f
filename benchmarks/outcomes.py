"""The page of outcomes and a user's reach, in a large market: `python -m benchmarks.outcomes`.

The market's week is made up, and today's period is as full as any. The first request finds no
period counted, as after an upgrade. Processor time is that of the API and Postgres together, and
says more than the clock where the machine is shared. The yardstick is Postgres counting the
week's swipes by user, once.
"""

import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import click
import numpy as np
import psutil

from app.services import outcomes
from app.store import markets
from benchmarks.made_up_past import add_days, add_users
from requite.model.settings import MarketSettings
from tests.console.browsing import Operator
from tests.stack import Stack, bearer, token

DAYS = 8
# In place of a night's potentials. `add_days` tries 40% of them, which fills most batches.
_PAIRS = """INSERT INTO potentials (market_key, low_key, high_key)
    SELECT 1, key, key + step FROM users, generate_series(1, 60) AS step WHERE key + step <= %s"""
_ATTRIBUTES = """UPDATE users SET attributes = jsonb_build_object(
        'smokes', CASE WHEN key % 5 = 0 THEN 'yes' ELSE 'no' END,
        'languages', jsonb_build_array('l' || key % 7, 'l' || key % 11))"""
_YARDSTICK = """SELECT count(*) FROM (
    SELECT count(*) FROM evaluations WHERE period > %s GROUP BY user_key) AS by_user"""


def processor_seconds() -> float:
    """Of this process and all that it has started, with those that have ended."""
    total, me = 0.0, psutil.Process()
    for process in (me, *me.children(recursive=True)):
        with suppress(psutil.Error):
            total += sum(process.cpu_times()[:4])
    return total


def measure(name: str, work: Callable[[], object], times: int = 5, against: float = 0) -> float:
    """Gives the processor time of one."""
    clock, before = [], processor_seconds()
    for _ in range(times):
        started = time.perf_counter()
        work()
        clock.append(time.perf_counter() - started)
    spent = (processor_seconds() - before) / times
    ratio = f", {spent / against:.2f} times the yardstick's" if against else ""
    print(f"{name}: {statistics.median(clock):.2f} s; processor {spent:.2f} s{ratio}", flush=True)
    return spent


def fill(stack: Stack, users: int, towns: int | None) -> None:
    with stack.backend.db.transaction() as connection:
        markets.create_if_missing(connection, "bench")
        markets.set_settings(connection, 1, MarketSettings(potentials="preferences", plan_at=None))
    add_users(stack, users, towns)
    stack.sql(_ATTRIBUTES)
    # Their indexes would take longer to fill than all the rest.
    stack.sql("CREATE TABLE pairs (LIKE potentials)")
    stack.sql("ALTER TABLE potentials RENAME TO kept; ALTER TABLE pairs RENAME TO potentials")
    stack.sql(_PAIRS, users)
    add_days(stack, users, DAYS)
    stack.sql("DROP TABLE potentials; ALTER TABLE kept RENAME TO potentials")
    stack.sql("CHECKPOINT")  # or it would run during the measurements


def measure_all(stack: Stack, users: int) -> None:
    api = stack.serve()
    Operator(api)  # logs it in

    def get(route: str, **parameters: str) -> None:
        api.get(route, params=parameters).raise_for_status()

    ((today,),) = stack.sql("SELECT count(*) FROM evaluations WHERE period = %s", DAYS)
    print(f"{users:,} users, and {today:,} swipes today")
    yardstick = measure("yardstick", partial(stack.sql, _YARDSTICK, DAYS - 7))
    page = partial(get, "/console/markets/bench/outcomes")
    measure("the page, with no period counted", page, 1, yardstick)
    for by in ("gender", "age", "tenure", "attribute.smokes", "attribute.languages"):
        measure(f"the page by {by}", partial(page, by=by), against=yardstick)

    outcomes.close_period(stack.backend, 1)
    stack.sql("DELETE FROM user_counts WHERE period = %s", DAYS - 1)
    measure("a worker, after a run", partial(outcomes.close_period, stack.backend, 1), 1, yardstick)
    ((size,),) = stack.sql("SELECT sum(length(records)) / %s FROM user_counts", DAYS - 1)
    print(f"a period's counts take {size / 1e6:.1f} MB")

    ids = iter(f"w{number}" for number in np.random.default_rng(0).permutation(users // 3))

    def as_token() -> None:
        id_ = next(ids)
        api.get(f"/users/{id_}/reach", headers=bearer(token(id_))).raise_for_status()

    measure("reach, for the backend", lambda: get(f"/users/{next(ids)}/reach"), against=yardstick)
    measure("reach, for a token that has not asked", as_token, against=yardstick)
    measure("a user's page", lambda: get(f"/console/users/{next(ids)}"), against=yardstick)
    measure("an erasure", lambda: api.delete(f"/users/{next(ids)}").raise_for_status())


@click.command()
@click.option("--users", default=300_000, show_default=True)
@click.option("--towns", type=int, help="1 for a single city, where reach costs most.")
def main(users: int, towns: int | None) -> None:
    with tempfile.TemporaryDirectory() as scratch, Stack(Path(scratch)) as stack:
        fill(stack, users, towns)
        measure_all(stack, users)


if __name__ == "__main__":
    main()

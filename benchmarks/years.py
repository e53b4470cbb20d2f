"""What a long past costs: `python -m benchmarks.years nights`, and `… swipes`.

The market is one town, so after a year most of its pairs are decided. Its past is copied straight
into the database as an import would leave it: everyone has swiped three times a day, and has
answered each like on the next day.
"""

import statistics
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import click
import numpy as np

from app.client.service import Service
from app.client.upload import Upload, configure
from app.store import query
from benchmarks.country import joiners, play_day
from benchmarks.live import live
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import LONG_AGO
from tests.stack import Stack

SWIPES_A_DAY, LIKE_CHANCE = 3, 0.3
LATER_NIGHTS = 3
QUIET_SECONDS = 3


def _profiles(prefix: str, users: int) -> dict[str, Profile]:
    """The women come first, in order of id."""
    kinds = [("woman", "man")] * (users // 2) + [("man", "woman")] * (users // 2)
    return {
        f"{prefix}{number:07}": Profile(gender=own, seeking=[sought], age=20 + number % 20)
        for number, (own, sought) in enumerate(kinds)
    }


def _copy_past(stack: Stack, users: int, days: int, *, dated: bool) -> None:
    """Keys count from 1, and so does the market's, since the database is new."""
    rng, half = np.random.default_rng(0), users // 2
    count = round(users * SWIPES_A_DAY * days / (1 + LIKE_CHANCE))
    woman, man = np.divmod(rng.choice(half * half, count, replace=False).astype(np.int32), half)
    she_opens = rng.random(count) < 0.5
    opener, other = np.where(she_opens, [woman, man + half], [man + half, woman]) + 1
    day = (np.arange(count) * days // count - days + 1).astype(np.int32)
    liked, liked_back = rng.random((2, count)) < LIKE_CHANCE
    answered, waits = liked & (day < 0), liked & (day == 0)
    matched = answered & liked_back

    def periods(of_days: np.ndarray) -> np.ndarray:
        return of_days if dated else np.full_like(of_days, LONG_AGO)

    def copy(table: str, rows: np.ndarray, **columns: Any) -> None:
        given = {name: np.broadcast_to(column, count)[rows] for name, column in columns.items()}
        with stack.backend.db.transaction(long=True) as connection:
            query.copy_in(connection, table, **given)

    imported = {"market_key": np.int32(1), "historical": True}
    swipes = imported | {"recorded_period": np.int32(0), "was_potential": False}
    for stretch in np.array_split(np.arange(count), days):  # day by day, as a market lives
        for rows, viewer, profile, likes, on, is_answer in (
            (stretch, opener, other, liked, day, False),
            (stretch[answered[stretch]], other, opener, liked_back, day + 1, True),
        ):
            ends = {"user_key": viewer, "profile_key": profile, "liked": likes}
            flags = {"answer": is_answer and dated, "matched": is_answer & likes}
            copy("evaluations", rows, period=periods(on), **ends, **flags, **swipes)
    copy("backlogs", waits, user_key=other, profile_key=opener)
    ends = {"low_key": woman + 1, "high_key": man + half + 1}
    copy("matches", matched, period=periods(day + 1), **ends, **imported)
    if dated:
        stack.sql("UPDATE users SET last_seen = 0, seen_bits = %s", 2 ** min(days, 56) - 1)
    stack.sql("VACUUM ANALYZE")  # as autovacuum does within minutes of an import


@contextmanager
def _old_market(
    users: int, days: int, *, dated: bool
) -> Iterator[tuple[Stack, Service, list[str]]]:
    with live("--concurrency", "1") as (stack, service):
        settings = MarketSettings(potentials="preferences", plan_at=None)
        profiles, few = _profiles("u", users), _profiles("warm", 40)
        for market, people in (("bench", profiles), ("warm", few)):
            configure(service, market, settings, None)
            Upload(service, market, list(people)).users(people)
        service.run("warm", 1)  # loads the solver
        _copy_past(stack, users, days, dated=dated)
        yield (
            stack,
            service,
            [id_ for (id_,) in stack.sql("SELECT id FROM users ORDER BY key")][:users],
        )


def _time_nights(users: int, days: int, *, dated: bool) -> dict[str, float]:
    with _old_market(users, days, dated=dated) as (stack, service, ids):
        seconds = []
        for period in range(1, LATER_NIGHTS + 2):
            run = service.run("bench", period)
            stages = ", ".join(f"{name} {s:.2f}" for name, s in run["summary"]["timings"].items())
            pairs = run["summary"]["potentials"]
            print(f"{days} days, night {period}: {pairs:,} pairs ({stages})", flush=True)
            seconds.append(run["seconds"])
            if period <= LATER_NIGHTS:
                play_day(stack, ids, period, np.zeros(users), np.full(users, period))
        some = [profile.model_dump() for profile in _profiles("", 10).values()]
        return {
            "the first night": seconds[0],
            "a later night": statistics.median(seconds[1:]),
            "a joiner's first batch": joiners(service, some),
        }


@click.group()
def main() -> None: ...


@main.command()
@click.option("--users", default=4000, show_default=True)
@click.option("--days", default=25, show_default=True)
@click.option("--undated", is_flag=True, help="The import has no dates.")
def nights(users: int, days: int, undated: bool) -> None:
    """Nights with ten times the past."""
    young, old = (_time_nights(users, past, dated=not undated) for past in (days, 10 * days))
    for name, seconds in young.items():
        print(f"{name}: {seconds:.3f} s and {old[name]:.3f} s, {old[name] / seconds:.2f} times")


@main.command()
@click.option("--users", default=6000, show_default=True)
@click.option("--days", default=365, show_default=True)
def swipes(users: int, days: int) -> None:
    """The longest that a swipe takes during the first night, which stores every potential."""
    with _old_market(users, days, dated=True) as (stack, service, ids):
        rng = np.random.default_rng(1)

        def swipe() -> float:
            """One on a decided pair takes the same locks as any other."""
            her, him = rng.integers(users // 2, size=2)
            body = {"user_id": ids[her], "profile_id": ids[-1 - him], "decision": "dislike"}
            began = time.perf_counter()
            status = stack.api.post("/evaluations", json=body).status_code
            assert status in (200, 201, 409), status
            return time.perf_counter() - began

        def report(when: str, seconds: list[float]) -> None:
            p99, longest = 1000 * np.percentile(seconds, [99, 100])
            print(f"{when}: {len(seconds):,} swipes, p99 {p99:.0f} ms, longest {longest:.0f} ms")

        swipe()  # opens the connections
        quiet, during, until = [], [], time.monotonic() + QUIET_SECONDS
        while time.monotonic() < until:
            quiet.append(swipe())
        with ThreadPoolExecutor(1) as beside:
            night = beside.submit(service.run, "bench", 1)
            while not night.done():
                during.append(swipe())
        report("before the night", quiet)
        report(f"during its {night.result()['seconds']:.1f} s", during)


if __name__ == "__main__":
    main()

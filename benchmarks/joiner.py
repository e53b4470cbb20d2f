"""A joiner's first batch in a large market, against a small one: `python -m benchmarks.joiner`.

Each market has a service and a database of its own, and the two take turns. To make them cheap to
build, users are copied straight into the table, and the one night that precedes the joiners draws
only a few potentials for each. So a search reads as many users and as large carries as in a real
market, but counts shorter lists of potentials, which costs the same at any size.
"""

import statistics
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import click
import numpy as np

from app.client.service import Service, path
from app.client.upload import configure
from benchmarks.live import live
from benchmarks.night import timed
from requite.model.settings import MarketSettings
from requite.simulation.country import generate_country
from tests.stack import Stack

SMALL, POTENTIALS, JOINERS = 15_000, 4, 60
CITY_DEGREES = 0.3  # from edge to edge: about 30 km
FIELDS = ["gender", "seeking", "age", "min_age", "max_age", "max_distance_km"]

Person = dict[str, Any]


def people(count: int, in_one_city: bool) -> list[Person]:
    profiles = generate_country(count).profiles.values()
    places = [(profile.latitude, profile.longitude) for profile in profiles]
    if in_one_city:
        places = (CITY_DEGREES * np.random.default_rng(0).random((count, 2))).tolist()
    return [
        {name: getattr(profile, name) for name in FIELDS} | {"latitude": north, "longitude": east}
        for profile, (north, east) in zip(profiles, places, strict=True)
    ]


def copy_in(stack: Stack, members: list[Person]) -> None:
    """Into the database's only market, as if they had joined before its first night."""
    ((market,),) = stack.sql("SELECT key FROM markets")
    columns = ", ".join(members[0])
    sql = f"""COPY users (id, market_key, first_period, awake_since, paused, sees_likes, {columns})
        FROM STDIN"""
    with stack.connection() as connection, connection.cursor().copy(sql) as copy:
        for number, member in enumerate(members):
            copy.write_row((f"u{number}", market, 1, 0, False, False, *member.values()))


@contextmanager
def market_of(members: list[Person]) -> Iterator[Service]:
    with live("--concurrency", "1") as (stack, service):
        settings = MarketSettings(potentials="preferences", max_potentials=POTENTIALS, plan_at=None)
        configure(service, "bench", settings, None)
        copy_in(stack, members)
        stack.sql("ANALYZE")
        service.run("bench", 1)
        stack.sql("VACUUM ANALYZE")
        yield service


def join(service: Service, id_: str, person: Person) -> float:
    """The milliseconds that their first fetch takes."""

    def fetch() -> None:
        assert service.call("GET", path("users", id_, "batch"))["status"] == "ready"

    service.call("PUT", path("users", id_), person | {"market": "bench"})
    return 1000 * timed(fetch)


@click.command()
@click.option("--users", default=300_000, show_default=True)
@click.option("--city", is_flag=True, help="All live in one city, and not in many towns.")
def main(users: int, city: bool) -> None:
    crowds = [people(count, city) for count in (SMALL, users)]
    with ExitStack() as running:
        services = [running.enter_context(market_of(crowd)) for crowd in crowds]
        waits: list[list[float]] = [[], []]
        for number in range(JOINERS):
            for service, crowd, its_waits in zip(services, crowds, waits, strict=True):
                person = crowd[number * len(crowd) // JOINERS]
                its_waits.append(join(service, f"joiner-{number}", person))
    for crowd, (first, *later) in zip(crowds, waits, strict=True):
        print(
            f"among {len(crowd):,}: median {statistics.median(later):.0f} ms, "
            f"longest {max(later):.0f} ms, and {first:.0f} ms for the first after the night"
        )
    small, large = (statistics.median(its_waits[1:]) for its_waits in waits)
    print(f"{large / small:.2f} times as long")


if __name__ == "__main__":
    main()

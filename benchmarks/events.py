"""What events cost a swipe, and the feed its readers: `python -m benchmarks.events`."""

import re
import statistics
import time
from collections.abc import Callable
from pathlib import Path

import click

import app.store
from app.services import events
from benchmarks.live import live, load_market
from benchmarks.load import request, send
from benchmarks.routes import evaluations
from requite.simulation.generator import generate
from tests.stack import Stack, token

ROUNDS = 30
LIKES = 100_000


def swipes(stack: Stack, requests: list[bytes]) -> None:
    """Today's SQL function takes turns with a copy that lacks the event's insert."""
    ours = (Path(app.store.__file__).parent / "sql" / "apply_evaluation.sql").read_text()
    without, found = re.subn(r"INSERT INTO feed_events.*?;", "NULL;", ours, flags=re.S)
    assert found == 1
    step, ratios = len(requests) // (2 * ROUNDS), []
    for round_ in range(ROUNDS):
        rates = {}
        for function in (ours, without) if round_ % 2 else (without, ours):
            stack.sql(function)
            part, requests = requests[:step], requests[step:]
            rates[function] = send(stack.api.base_url.port, part).per_second
        ratios.append(rates[ours] / rates[without])
    low, median, high = statistics.quantiles(ratios)
    print(f"POST evaluation: {median:.0%} of its rate without events ({low:.0%} to {high:.0%})")


def seconds(work: Callable[[], object]) -> float:
    began = time.perf_counter()
    work()
    return time.perf_counter() - began


def reading(stack: Stack) -> None:
    def add_likes() -> None:
        stack.sql(f"""INSERT INTO feed_events (type, market_key, period, user_key, profile_key)
            SELECT 'like.received', market_key, 1, (SELECT min(key) FROM users), key
            FROM users, generate_series(1, 100) LIMIT {LIKES}""")

    def catch_up() -> None:
        events.events(stack.backend, None, after=2**62, limit=500)

    catch_up()
    add_likes()
    print(f"Giving positions to {LIKES:,} likes: {seconds(catch_up):.2f} s")
    stack.sql("VACUUM feed_events")
    print(f"A page of 500: {seconds(lambda: events.events(stack.backend, None, 0, 500)):.3f} s")
    print(f"An empty poll: {min(seconds(catch_up) for _ in range(5)):.3f} s")
    stack.sql("UPDATE users SET hidden = true WHERE key = (SELECT min(key) FROM users)")
    add_likes()
    catch_up()
    stack.sql("VACUUM feed_events")
    print(f"The same, with {LIKES:,} likes held: {min(seconds(catch_up) for _ in range(5)):.3f} s")


@click.command()
@click.option("--scale", default=10.0, show_default=True)
def main(scale: float) -> None:
    folder = generate(scale)
    with live() as (stack, service):
        load_market(service, "bench", folder)
        service.run("bench", 1)
        stack.sql("VACUUM ANALYZE")
        tokens = {id_: token(id_) for id_ in folder.ids}
        fetches = [request("GET", f"/users/{id_}/batch", own) for id_, own in tokens.items()]
        swipes(stack, list(evaluations(send(stack.api.base_url.port, fetches).bodies, tokens)))
        reading(stack)


if __name__ == "__main__":
    main()

"""The webhook's rate, one event at a time and side by side: `python -m benchmarks.webhook`.

A real scheduler works off likes that wait, among users of whom a few are much liked. The receiver
is on loopback, answers each after a fixed time, and checks that every user's events come in order.
"""

import asyncio
import base64
import json
import os
import tempfile
import time
from pathlib import Path

import click
import numpy as np
import uvloop

from app.client.service import Service
from app.client.upload import Upload, configure
from requite.simulation.country import generate_country
from tests.stack import ADMIN_KEY, Stack

USERS, LIKES = 5000, 30_000
WARM_UP_SECONDS, SECONDS = 1, 4
SECRET = "whsec_" + base64.b64encode(os.urandom(32)).decode()


def add_likes(stack: Stack) -> None:
    """In place of any before. The most liked tenth of the users gets about half of them."""
    rng = np.random.default_rng(0)
    appeal = rng.lognormal(0, 1.3, USERS)
    likers, liked = (
        rng.integers(USERS, size=LIKES),
        rng.choice(USERS, LIKES, p=appeal / appeal.sum()),
    )
    stack.sql("TRUNCATE feed_events, feed_progress")
    stack.sql(
        """INSERT INTO feed_events (type, market_key, period, user_key, profile_key)
        SELECT 'like.received', (SELECT key FROM markets), 1, one + 1, other + 1
        FROM unnest(%s::int[], %s::int[]) AS given (one, other) WHERE one <> other""",
        likers.tolist(),
        liked.tolist(),
    )


async def rate(stack: Stack, concurrency: int, answer_seconds: float) -> float:
    taken: list[tuple[float, bytes]] = []

    async def receive(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        try:
            while True:
                head = (await reader.readuntil(b"\r\n\r\n")).lower()
                body = await reader.readexactly(int(head.split(b"content-length:")[1].split()[0]))
                await asyncio.sleep(answer_seconds)
                taken.append((time.perf_counter(), body))
                writer.write(b"HTTP/1.1 204 No Content\r\n\r\n")
        except (asyncio.IncompleteReadError, ConnectionError):
            writer.close()

    async with await asyncio.start_server(receive, "127.0.0.1", 0, backlog=1000) as server:
        scheduler = stack.start(
            "scheduler",
            webhook_url=f"http://127.0.0.1:{server.sockets[0].getsockname()[1]}",
            webhook_secret=SECRET,
            webhook_concurrency=concurrency,
        )
        while not taken:
            assert scheduler.process.poll() is None, scheduler.log.read_text()
            await asyncio.sleep(0.05)
        await asyncio.sleep(WARM_UP_SECONDS + SECONDS)
        await asyncio.to_thread(scheduler.stop)
    check_order([body for _, body in taken])
    began = taken[0][0] + WARM_UP_SECONDS
    return sum(began < at <= began + SECONDS for at, _ in taken) / SECONDS


def check_order(bodies: list[bytes]) -> None:
    latest: dict[str, int] = {}
    for event in map(json.loads, bodies):
        for user in (event["data"]["user_id"], event["data"]["profile_id"]):
            assert latest.get(user, 0) < event["id"]
            latest[user] = event["id"]


@click.command()
@click.option("--answer-ms", default=20.0, show_default=True, help="How long the receiver takes.")
@click.option("--concurrency", multiple=True, default=[16, 64, 256], show_default=True)
def main(answer_ms: float, concurrency: tuple[int, ...]) -> None:
    os.environ["no_proxy"] = "127.0.0.1"
    folder = generate_country(USERS)
    with tempfile.TemporaryDirectory() as scratch, Stack(Path(scratch)) as stack:
        with Service(stack.serve().url, ADMIN_KEY) as service:
            configure(service, "bench", folder.settings.model_copy(update={"plan_at": None}), None)
            Upload(service, "bench", folder.ids).users(folder.profiles)
        rates = {}
        for most in (1, *concurrency):
            add_likes(stack)
            rates[most] = uvloop.run(rate(stack, most, answer_ms / 1000))
            print(f"{most:3} at a time: {rates[most]:5,.0f}/s, {rates[most] / rates[1]:.1f} times")


if __name__ == "__main__":
    main()

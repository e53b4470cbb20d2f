"""A load generator for loopback that costs little beside the server that it measures."""

import asyncio
import json
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import uvloop

CONNECTIONS = 16


def request(method: str, route: str, credential: str, body: Any = None) -> bytes:
    content = b"" if body is None else json.dumps(body).encode()
    head = (
        f"{method} {route} HTTP/1.1\r\nHost: 127.0.0.1\r\nAuthorization: Bearer {credential}\r\n"
        f"Content-Type: application/json\r\nContent-Length: {len(content)}\r\n\r\n"
    )
    return head.encode() + content


@dataclass
class Load:
    seconds: float = 0
    latencies: list[float] = field(default_factory=list)
    ended_at: list[float] = field(default_factory=list)  # by the wall clock
    bodies: list[bytes] = field(default_factory=list)

    @property
    def per_second(self) -> float:
        return len(self.latencies) / self.seconds

    def p99_ms(self, since: float = 0, until: float = np.inf) -> float:
        ended, latencies = np.array(self.ended_at), np.array(self.latencies)
        return 1000 * np.quantile(latencies[(ended >= since) & (ended - latencies <= until)], 0.99)


def send(
    port: int,
    requests: Iterable[bytes],
    seconds: float = 600,
    done: Callable[[], bool] = lambda: False,
) -> Load:
    """Each connection sends its next request as soon as it has an answer, which must be 2xx."""
    load, waiting, began = Load(), iter(requests), time.perf_counter()

    async def caller() -> None:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        for one in waiting:
            sent = time.perf_counter()
            writer.write(one)
            head = await reader.readuntil(b"\r\n\r\n")
            body = await reader.readexactly(int(head.split(b"content-length: ")[1].split()[0]))
            assert head[9:10] == b"2", head + body
            load.latencies.append(time.perf_counter() - sent)
            load.ended_at.append(time.time())
            load.bodies.append(body)
            if sent - began > seconds or done():
                break
        writer.close()

    async def callers() -> None:
        await asyncio.gather(*(caller() for _ in range(CONNECTIONS)))

    uvloop.run(callers())
    load.seconds = time.perf_counter() - began
    return load

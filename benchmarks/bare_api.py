"""The baseline of the API's benchmarks: FastAPI on an async psycopg pool, one statement a route."""

import os
import signal
import sys
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import httpx
from fastapi import FastAPI
from psycopg_pool import AsyncConnectionPool
from pydantic import BaseModel

from app import processes
from app.cli.embedded.server import free_port
from tests.stack import Stack, answers, until

pool = AsyncConnectionPool(
    os.environ.get("REQUITE_DATABASE_URL", ""), min_size=10, kwargs={"autocommit": True}, open=False
)


@asynccontextmanager
async def lifespan(_app: FastAPI) -> AsyncIterator[None]:
    async with pool:
        yield


app = FastAPI(lifespan=lifespan)


class Evaluation(BaseModel):
    user_id: str
    profile_id: str
    decision: str


@app.get("/users/{user_id}/batch")
async def select(user_id: str) -> dict[str, Any]:
    async with pool.connection() as connection:
        cursor = await connection.execute("SELECT key FROM users WHERE id = %s", (user_id,))
        return {"row": await cursor.fetchone()}


@app.post("/evaluations", status_code=201)
async def insert(body: Evaluation) -> dict[str, bool]:
    async with pool.connection() as connection:
        values = (body.user_id, body.profile_id, body.decision)
        await connection.execute("INSERT INTO bare VALUES (%s, %s, %s)", values)
    return {"matched": False}


@contextmanager
def running(stack: Stack) -> Iterator[int]:
    """On the stack's database. Gives its port."""
    stack.sql(
        "CREATE TABLE bare (user_id text, profile_id text, decision text, id serial PRIMARY KEY)"
    )
    port = free_port()
    command = [sys.executable, "-m", "uvicorn", f"{__name__}:app", "--port", str(port)]
    server = processes.spawn(
        [*command, "--no-access-log", "--log-level", "warning"],
        orphan_signal=signal.SIGTERM,
        env=stack.environment(),
    )
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False) as client:
            until(lambda: answers(client, "/users/x/batch"))
        yield port
    finally:
        processes.stop(server, signal.SIGTERM)

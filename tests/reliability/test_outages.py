"""The API and Postgres die under load, and no acknowledged evaluation is lost."""

import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import httpx
import pytest

from tests.stack import Stack, answers, until
from tests.town import Town, ok, refused

ROUNDS = [1, pytest.param(10, marks=pytest.mark.drill)]


class Load:
    """Four callers who send new evaluations, each of which is tried once, until they run out."""

    def __init__(self, town):
        self.town = town
        self.arcs = itertools.product(town.women + town.men, repeat=2)
        self.acknowledged, self.refusals = [], []
        self.done = threading.Event()

    def _call(self):
        for arc in self.arcs:
            if self.done.is_set():
                return
            try:
                answer = self.town.evaluate(*arc) if arc[0] != arc[1] else None
            except httpx.TransportError:
                time.sleep(0.1)
                continue
            if answer and answer.is_success:
                self.acknowledged.append(tuple(map(self.town.id, arc)))
            elif answer:
                self.refusals.append(answer)
            time.sleep(0.002)

    def __enter__(self):
        self.threads = ThreadPoolExecutor(4)
        self.callers = [self.threads.submit(self._call) for _ in range(4)]
        return self

    def __exit__(self, *_):
        self.done.set()
        self.threads.shutdown()
        for caller in self.callers:
            caller.result()

    def flows(self):
        target = len(self.acknowledged) + 100
        until(lambda: len(self.acknowledged) >= target)

    def check(self, stack):
        stored = stack.sql(
            """SELECT u.id, p.id FROM evaluations
            JOIN users u ON u.key = user_key JOIN users p ON p.key = profile_key"""
        )
        assert set(self.acknowledged) <= set(stored)
        stats = self.town.stats()
        assert stats["likes"] == stats["backlog"] + 2 * stats["matches"]
        for answer in self.refusals:
            refused(answer, 503)
            assert int(answer.headers["retry-after"]) > 0


@pytest.mark.parametrize("rounds", ROUNDS)
def test_killing_the_api(stack, rounds):
    api = stack.serve()
    with Load(Town(api).populate(100, 100)) as load:
        for _ in range(rounds):
            load.flows()
            api.role.stop(signal.SIGKILL)
            api.role.start()
        load.flows()
    load.check(stack)


@pytest.mark.parametrize("rounds", ROUNDS)
def test_crashing_postgres(tmp_path, rounds):
    with Stack(tmp_path, lease_seconds=2) as stack:
        stack.start("worker")
        stack.start("scheduler")
        api = stack.serve()
        town = Town(api).populate(100, 100)
        with Load(town) as load:
            for _ in range(rounds):
                load.flows()
                run_id = town.ask_for_run()
                stack.postgres.stop(signal.SIGQUIT)  # no checkpoint: it must replay its log
                refused(api.get("/readyz"), 503, "database")
                refused(api.get(town.at("w0", "batch")), 503)
                ok(api.get("/healthz"))
                assert "requite_database_up 0" in api.get("/metrics").text
                until(lambda: load.refusals)
                stack.postgres.start()
                until(lambda: answers(api, "/readyz"))
                town.published(run_id)
            load.flows()
        load.check(stack)

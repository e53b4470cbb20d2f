"""Unhiding many users while someone whom they all know is erased."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from app.services import markets, users
from tests.stack import until
from tests.town import Town

ROWS = {"matches": "low_key, high_key", "feed_events": "key"}


@pytest.mark.parametrize("table", ROWS)
@pytest.mark.parametrize("erased", ["user", "market"])
def test_an_erasure_locks_in_the_order_of_an_unhide(service, table, erased):
    """An unhide that has come as far as its first row can still get all the others."""
    town = Town(service.api).join("w0", "w1", hidden=True).join("m0").join("w2", "w3", hidden=True)
    for woman in ("w3", "w1", "w2", "w0"):
        town.evaluate(woman, "m0")
        town.evaluate("m0", woman)
    lock = f"""SELECT FROM {table} WHERE market_key = (SELECT key FROM markets WHERE name = %s)
        ORDER BY {ROWS[table]}"""
    erase = {
        "user": lambda: users.erase(service.backend, town.id("m0")),
        "market": lambda: markets.delete(service.backend, "test", town.name),
    }[erased]
    waits_for = "SELECT FROM pg_stat_activity WHERE %s = ANY (pg_blocking_pids(pid))"
    with ThreadPoolExecutor(1) as threads, service.connection() as unhide:
        with unhide.transaction():
            unhide.execute(f"{lock} LIMIT 1 FOR NO KEY UPDATE", [town.name])
            erasure = threads.submit(erase)
            until(lambda: service.sql(waits_for, unhide.info.backend_pid))
            assert unhide.execute(f"{lock} FOR NO KEY UPDATE NOWAIT", [town.name]).rowcount >= 4
        erasure.result()
    assert service.api.get(town.at("m0")).status_code == 404

"""Pruning the markets that have `keep_periods`, a small step at a time."""

import logging
import time

from app.store import prunings
from app.store.database import Database
from app.store.outages import Locked

log = logging.getLogger("requite.scheduler")


def prune(db: Database, seconds: float) -> None:
    """For about that long at most. Markets take turns, so a large one holds up no other."""
    deadline = time.monotonic() + seconds
    with db.transaction() as connection:
        waiting = prunings.due(connection)
    while waiting and time.monotonic() < deadline:
        market_key = waiting.pop(0)
        try:
            if not step(db, market_key):
                waiting.append(market_key)
        except Locked:
            log.debug("a market is busy, and is pruned next time")


def step(db: Database, market_key: int) -> bool:
    """Gives whether nothing is left to prune."""
    with db.transaction() as connection:
        sweep = prunings.next_sweep(connection, market_key)
        return sweep is None or (
            prunings.delete_runs(connection, sweep) and prunings.delete_batches(connection, sweep)
        )

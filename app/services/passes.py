"""Letting dislikes expire, in the markets that have `pass_periods`."""

import numpy as np

from app.jobs.leases import Lease
from app.store import locks, markets, taking_back, users

_PER_TRANSACTION = 500  # live swipes wait meanwhile for the users that these name


def expire(lease: Lease, market_key: int) -> None:
    """Before a run reads the market."""
    with lease.transaction() as connection:
        market = markets.get(connection, market_key)
        if market.settings.pass_periods is None:
            return
        until = market.period - market.settings.pass_periods
        viewers, profiles = taking_back.due_passes(connection, market, until)
    for start in range(0, len(viewers), _PER_TRANSACTION):
        some = viewers[start:][:_PER_TRANSACTION], profiles[start:][:_PER_TRANSACTION]
        with lease.transaction(long=False) as connection:
            locks.prevent_removal(connection, market_key)
            users.lock_keys(connection, np.union1d(*some), market_key)
            taking_back.expire(connection, market, until, *some)

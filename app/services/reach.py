"""How many suit a user, and what each of their limits costs them.

A user chooses their own limits and place, and so could put a question that only one person
decides. If they could ask at will, no rounding would hide the answer, and noise would average out.
So a token's counts are blurred, and also stay as they are for the period. Only a change of the
user's own preferences has them counted again, and only twice.
"""

import hashlib

import numpy as np

from app.services.backend import Backend
from app.store import markets, reaches, users
from app.store.reaches import Told
from app.store.users import User
from requite.day.reach import Reach, limits_of
from requite.model.profile import DECIDE_WHO_SUITS

_COUNTS_A_PERIOD = 3


def exact(backend: Backend, user_id: str) -> Reach:
    with backend.db.snapshot() as connection:
        user = users.get(connection, user_id)
        market = markets.get(connection, user.market_key)
        return reaches.count(connection, market, user, discreetly=False)


def for_token(backend: Backend, user_id: str) -> Reach:
    with backend.db.transaction() as connection:
        user = users.get(connection, user_id)
        market = markets.get(connection, user.market_key)
        told, asked = reaches.lock_told(connection, user), _digest(user)
        times = told.times_counted if told.period == market.period else 0
        if times == 0 or (told.asked != asked and times < _COUNTS_A_PERIOD):
            counted = reaches.count(connection, market, user, discreetly=True)
            blurred = counted.blurred(np.random.default_rng())  # seeded by the operating system
            told = Told(market.period, times + 1, asked, blurred.model_dump())
            reaches.set_told(connection, user.key, told)
    reach = Reach.model_validate(told.reach)
    # An app must not advise the user to drop a limit that they have dropped since.
    limits = limits_of(user.profile, market.settings)
    more = {limit: reach.more_without[limit] for limit in limits if limit in reach.more_without}
    return Reach(suitable=reach.suitable, more_without=more)


def _digest(user: User) -> bytes:
    preferences = [getattr(user.profile, name) for name in DECIDE_WHO_SUITS]
    return hashlib.sha256(repr([user.market_key, *preferences]).encode()).digest()

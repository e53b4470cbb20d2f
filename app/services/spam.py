"""The accounts that like everyone, as a market's last run found them."""

from dataclasses import dataclass

import numpy as np

from app.services.backend import Backend
from app.store import carries, markets, users
from requite.likes.spam import Spam
from requite.night.last_run import SPAM


@dataclass(frozen=True)
class Spammer:
    id: str
    chance: float
    swipes: int
    likes: int
    usual_likes: float
    hidden: bool


def accounts(backend: Backend, market: str) -> list[Spammer]:
    """In order of id, less those that have left the market since."""
    with backend.db.snapshot() as connection:
        market_key = markets.get(connection, market).key
        if (stored := carries.read(connection, market_key, SPAM)) is None:
            return []
        spam = Spam.from_carry(stored.carry, len(stored.keys))
        ranks = np.flatnonzero(spam.likes_everyone)
        rank_of = dict(zip(stored.keys[ranks].tolist(), ranks.tolist(), strict=True))
        found = users.with_keys(connection, market_key, stored.keys[ranks])
    return [
        Spammer(
            id=user.id,
            chance=float(spam.chance[rank := rank_of[user.key]]),
            swipes=int(spam.swipes[rank]),
            likes=int(spam.likes[rank]),
            usual_likes=round(float(spam.usual_likes[rank]), 1),
            hidden=bool(user.profile.hidden),
        )
        for user in found
    ]

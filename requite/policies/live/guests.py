"""How a part of a split night allows for its guests, of whose pairs it has only a share.

A guest's slots and queue are mostly filled from elsewhere. So their prices are not found here, but
taken from their own part's last plan. Without one, they are given that share of their slots.
"""

from typing import NamedTuple

import numpy as np

from requite.model.arrays import Bools, Floats
from requite.policies.live.board import Queues
from requite.policies.live.forecast import PriceForecast
from requite.policies.live.prospects import Prospects
from requite.policies.live.turns import Elsewhere


class Carried(NamedTuple):
    """For each user, from one plan to the next. NaN where there is nothing yet."""

    slot_price: Floats
    slot_worth: Floats  # of the user's island
    premium: Floats
    # For the parts in which they are a guest:
    turn_price: Floats
    room: Floats
    likes_sent_to: Floats


class Guests(NamedTuple):
    """One value for each user."""

    is_guest: Bools
    share: Floats  # of their pairs that are here
    last: Carried

    @property
    def is_priced(self) -> Bools:
        return self.is_guest & ~np.isnan(self.last.turn_price)

    def elsewhere(self, users: Prospects, ahead: PriceForecast) -> Elsewhere:
        guess = users.visit * users.reach * (ahead.prices + ahead.slot_worth / 2)
        worth = np.where(self.is_priced, self.last.turn_price, guess)
        return Elsewhere(self.is_guest, worth * self.is_guest)

    def queues(self, alone: Queues) -> Queues:
        """The likes from other parts take up room. Where unknown, they fill their share of it."""
        room = np.where(self.is_priced, self.last.room, alone.room)
        likes = np.where(self.is_priced, self.last.likes_sent_to, room)
        return alone._replace(room=room - (1 - self.share) * likes)

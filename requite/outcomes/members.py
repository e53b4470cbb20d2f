"""A market's users, as far as their outcomes need them."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.model.state import State
from requite.model.users import VISITS_KEPT


@dataclass(frozen=True)
class Members:
    """One value for each user, in any order."""

    today: int
    is_visible: Bools  # the others are shown to nobody on purpose, and count nowhere
    is_active: Bools  # neither paused, banned nor idle
    is_incognito: Bools
    age: Floats
    # As in `Activity`:
    first_period: Ints
    matches: Ints
    last_seen: Ints
    seen_bits: Keys

    def __len__(self) -> int:
        return len(self.age)

    @classmethod
    def of(cls, state: State) -> Self:
        users, activity = state.users, state.activity
        return cls(
            today=state.period,
            is_visible=~(users.hidden | users.banned),
            is_active=state.active(),
            is_incognito=users.incognito,
            age=users.age,
            first_period=activity.first_period,
            matches=activity.matches,
            last_seen=activity.last_seen,
            seen_bits=activity.seen_bits,
        )

    @property
    def are_counted(self) -> Bools:
        return self.is_visible & self.is_active

    def visits_in(self, periods: range) -> Ints:
        """In how many of these periods each user came. Only the last `VISITS_KEPT` are known."""
        now = int(self.last_seen.max(initial=self.today))  # a period may just have begun
        ago = [now - period for period in periods]
        wanted = sum(1 << bit for bit in ago if bit < VISITS_KEPT)
        # NumPy shifts by 64 or more to 0.
        bits = self.seen_bits << (now - self.last_seen)
        return np.bitwise_count(bits & wanted).astype(np.int32)

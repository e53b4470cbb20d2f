"""What a run leaves for the day that follows, and for the next run, beside its policy's carry."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

from requite.attendance.habits import Tally
from requite.likes.model import LikeModel
from requite.likes.spam import Spam
from requite.model.arrays import Floats
from requite.model.attendance import Attendance
from requite.model.plan import Carry
from requite.night.exposure import Exposure

# The names under which its parts are stored.
LIKE_MODEL, ATTENDANCE, HABITS, SPAM, PRICES = "likes", "attendance", "habits", "spam", "prices"
EXPOSURE = "exposure"


@dataclass(frozen=True)
class LastRun:
    model: LikeModel | None
    attendance: Attendance
    tally: Tally
    spam: Spam
    answer_prices: Floats | None  # if its policy sets any
    exposure: Exposure

    def to_carries(self) -> dict[str, Carry]:
        """A run that fits no like model leaves the one before in place."""
        prices = {} if self.answer_prices is None else {"answer": self.answer_prices}
        return {
            ATTENDANCE: self.attendance.to_carry(),
            HABITS: self.tally.to_carry(),
            SPAM: self.spam.to_carry(),
            PRICES: Carry(users=prices),
            EXPOSURE: self.exposure.to_carry(),
            **({LIKE_MODEL: self.model.to_carry()} if self.model else {}),
        }

    @classmethod
    def from_carries(cls, stored: Callable[[str], Carry | None], user_count: int) -> Self:
        """`stored` gives each by its name, indexed like today's users. Any may be missing."""
        model, prices = stored(LIKE_MODEL), stored(PRICES) or Carry()
        return cls(
            model=LikeModel.from_carry(model) if model else None,
            attendance=Attendance.from_carry(stored(ATTENDANCE) or Carry(), user_count),
            tally=Tally.from_carry(stored(HABITS) or Carry(), user_count),
            spam=Spam.from_carry(stored(SPAM) or Carry(), user_count),
            answer_prices=prices.users.get("answer"),
            exposure=Exposure.from_carry(stored(EXPOSURE) or Carry(), user_count),
        )

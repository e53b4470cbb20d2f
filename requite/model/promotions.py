"""Shows that go on top of any policy's plan: super likes, boosts, and people who have gone unseen.

All three are *promotions*. `requite.night.promoting` finds the viewers, and at a viewer's first
fetch `requite.day.promote` gives each promoted profile a place in the batch.
"""

from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
from pydantic import Field

from requite.model.arrays import Chances, Floats, Ints
from requite.model.fields import Checked, Numeric
from requite.model.rows import Rows


@dataclass(frozen=True)
class Promotions(Rows):
    viewer: Ints
    profile: Ints
    reason: Ints  # a `Reason`, from SUPER_LIKE on
    period: Ints  # a super like waits from then on, and any other holds for that period alone
    like_chance: Chances
    back_chance: Chances
    lot: Chances  # how far down the batch it goes, from 0 to 1


@dataclass(frozen=True)
class SuperLikes(Rows):
    sender: Ints
    receiver: Ints
    # The receiver's decision on the sender was made in view of it if it fell in this period or
    # later. That is the period after the super like's own, if the decision was there first.
    known_from: Ints


class Boost(Checked):
    factor: Annotated[float, Field(gt=1, le=10), Numeric] = Field(
        description="The user is shown about this many times as often as they would have been."
    )
    periods: Annotated[int, Field(ge=1, le=1000), Numeric] = Field(
        1, description="For how many, counting the present one. Before the first run, from 1."
    )

    def last_period(self, today: int) -> int:
        return max(today, 1) + self.periods - 1


@dataclass(frozen=True)
class Boosts(Rows):
    """At most one for each user."""

    user: Ints
    last_period: Ints
    factor: Chances

    def changed(self, user: int, boost: Boost | None, today: int) -> Self:
        """With this boost in place of the user's."""
        others = self[self.user != user]
        return (
            others.plus(self.of([user], [boost.last_period(today)], [boost.factor]))
            if boost
            else others
        )

    def factors(self, period: int, user_count: int) -> Floats:
        """For each user, and 1 for those without a boost in that period."""
        factors, in_force = np.ones(user_count), self[self.last_period >= period]
        factors[in_force.user] = in_force.factor
        return factors

"""What an experiment counts in a market's period. The counts name nobody.

A user is *active* in a period if they came in it or in the six before. Counting only that day's
visitors would punish a policy for bringing people back more often, and counting every account
would let the long gone water a market down.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from requite.experiments.design import PAST_PERIODS, Design
from requite.model.arrays import Bools, Ints, Keys
from requite.model.clock import WEEK
from requite.model.users import VISITS_KEPT


@dataclass(frozen=True)
class Counts:
    """One period of one market. These names are stored."""

    matches: float  # whole, except where a simulation puts the expected number
    active: int
    visitors: int
    returning: int  # of the visitors, those who had come in the period before too
    # Since the block's washout ended, or since the past began:
    people: int  # who have come
    people_matched: int  # of those, the ones who have got a match
    fallback: bool = False  # the policy's own plan was not the one published
    irregular: bool = False  # it was far from a day long, though the market has nightly runs


@dataclass(frozen=True)
class Observed:
    """A market's users and matches, as the period that is to be counted ends."""

    # For each user, as in `requite.model.users.Activity`:
    last_seen: Ints
    seen_bits: Keys
    # For each match of the last `periods_needed`, its two users (−1 if gone) and its period:
    match_users: tuple[Ints, Ints]
    match_period: Ints
    match_is_imported: Bools  # such a match is part of a market's past, but no arm made it

    def _came(self, first: int, last: int) -> Bools:
        """Who came in any period from `first` to `last`."""
        ahead = self.last_seen.astype(np.int64) - last
        # Bit n now stands for n periods before `last`. NumPy shifts by 64 or more to 0.
        bits = self.seen_bits >> np.maximum(ahead, 0) << np.maximum(-ahead, 0)
        in_bits = (bits & (2 ** min(last - first + 1, VISITS_KEPT) - 1)) > 0
        return in_bits | ((first <= self.last_seen) & (self.last_seen <= last))

    def _count(self, period: int, since: int, *, is_past: bool) -> Counts:
        visitors, people = self._came(period, period), self._came(since, period)
        recent = (since <= self.match_period) & (self.match_period <= period)
        recent &= is_past | ~self.match_is_imported
        matched = np.unique(np.concatenate([users[recent] for users in self.match_users]))
        return Counts(
            matches=int((self.match_period[recent] == period).sum()),
            active=int(self._came(period - WEEK + 1, period).sum()),
            visitors=int(visitors.sum()),
            returning=int((visitors & self._came(period - 1, period - 1)).sum()),
            people=int(people.sum()),
            people_matched=int(people[matched[matched >= 0]].sum()),
        )

    def count_step(self, design: Design, period: int, step: int) -> dict[int, Counts]:
        """By step, what is to be kept when this one ends. At step −1, that is the whole past."""
        since = period - periods_needed(design, step) + 1
        if step >= 0:
            return {step: self._count(period, since, is_past=False)}
        agos = range(PAST_PERIODS)
        return {-1 - ago: self._count(period - ago, since, is_past=True) for ago in agos}


def periods_needed(design: Design, step: int) -> int:
    """How many periods of matches it takes to count a step, itself included."""
    if step < 0:
        return PAST_PERIODS
    return max(step - design.counted(design.block_of(step)).start, 0) + 1


@dataclass(frozen=True)
class ArmTotals:
    """The counts of several periods together: a block's after its washout, or a market's past."""

    periods: int
    matches: float
    active: int  # summed over the periods
    people: int
    people_matched: int
    visits: int  # those whose next period has been counted
    returns: int  # of those, the ones that were followed by a visit in it

    @classmethod
    def of(cls, counts: Mapping[int, Counts], steps: list[int]) -> Self:
        """A return is credited to the period before it, whose batch the user came back after."""
        followed = [step for step in steps if step + 1 in counts]
        return cls(
            periods=len(steps),
            matches=sum(counts[step].matches for step in steps),
            active=sum(counts[step].active for step in steps),
            people=counts[steps[-1]].people,
            people_matched=counts[steps[-1]].people_matched,
            visits=sum(counts[step].visitors for step in followed),
            returns=sum(counts[step + 1].returning for step in followed),
        )

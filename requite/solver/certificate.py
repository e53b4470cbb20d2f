"""A bound below that of the prices, for when theirs is too loose to certify a good plan.

Fractions fill a pool exactly, and whole openings seldom do: that alone can put the optimum 1 to
2% under the price bound. Here each pool that receives answers is packed with whole ways instead.
What ties the pools together is charged for (a Lagrangian decomposition): the other pools' slots
by their prices, a pair's one use by a toll, and a way in two packed pools by splitting its value.
For any prices and tolls ≥ 0, and any splits, no whole solution is worth more than

    Σ over packed pools of the best packing, with each way's value net of its charges
    + Σ over the other pools of price · capacity
    + Σ over pairs of the toll
    + Σ over the ways in no packed pool of max(0, surplus − toll)

Subgradient steps lower this: a charge rises where what it pays for is over-used.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Chances, Floats
from requite.solver.demand import Demand
from requite.solver.packing import pack
from requite.solver.prices import PriceEstimate
from requite.solver.program import NO_POOL, Program

ROUNDS = (12, 18, 30)  # steps between bounds: a bound costs several steps, and gains come slower
NEAR = 0.05  # in mean values: ways with a surplus above minus this are packed from the start
# The charges have about as far to move as the gap is wide, so the first stride follows the gap.
STRIDE_PER_GAP = 0.8  # in mean values
WIDEST_GAP = 0.04  # beyond it the plan is more to blame than the bound
STRIDE_DECAY = 0.97  # for each step, so that the last of 60 is a sixth of the first
STRIDE_CUT = 4  # after a round that ended above the first bound
MOMENTUM = 0.7  # the last direction's part in the next: packings flip, and this averages them
# At a toll between the surpluses of its two best ways, a pair wants only the best. Nearer the
# second, the best keeps a margin with which to win its place in a packing.
TOLL_FROM_BEST, TOLL_FROM_SECOND = 0.3, 0.7
# Pools tie if their prices round to the same hundredth of a mean value, and they are many.
TIE_LEVELS = 100
LEAST_TIED, LEAST_TIED_SHARE = 20, 0.2  # fewer than either may be chance
TIE_STRIDE, TIE_STRIDE_DECAY = 0.015, 0.85  # all strides add up to a tenth of a mean value


class _Slack(NamedTuple):
    """The bound's subgradient: each charge should fall where its entry is positive."""

    idle_slots: Floats  # by pool, for the prices
    unused_share: Floats  # by pair, for the tolls
    disagreement: Floats  # by way, for the splits: its share in its first pool less its second


@dataclass(frozen=True)
class _Terms:
    """The terms of the bound over some of the ways."""

    packings: Floats  # each packed pool's bound
    rest: float  # the bound's other three terms
    fractional: Floats  # what each packed pool would be worth at its price
    slack: _Slack


def tighter_bounds(program: Program, start: PriceEstimate, gap: float) -> Iterator[float]:
    """True bounds on the whole solutions, each after more work. `gap` is what is to be closed."""
    near = Demand.at(program, start.prices, start.scale).surplus > -NEAR * start.scale
    charges = _Charges.first(program, start.prices, np.flatnonzero(near))
    if not charges.packed.any():
        return
    stride = min(gap, WIDEST_GAP) * STRIDE_PER_GAP * start.scale
    yield (first := charges.bound(near))
    if charges.move_ties(np.flatnonzero(near), start.scale):
        yield charges.bound(near)
    for steps in ROUNDS:
        charges.improve(np.flatnonzero(near), stride * STRIDE_DECAY ** np.arange(steps))
        stride *= STRIDE_DECAY**steps
        yield (bound := charges.bound(near))
        if bound > first:  # a few large values made the mean a poor measure of the rest
            charges = _Charges.first(program, start.prices, np.flatnonzero(near))
            stride /= STRIDE_CUT


@dataclass(frozen=True)
class _Charges:
    program: Program
    packed: Bools  # by pool: whether any flexible way ends in it
    prices: Floats  # those of packed pools stay, as the point from which ways are judged
    tolls: Chances  # by pair
    splits: Chances  # by way: what its first pool gets beyond half of the surplus

    @classmethod
    def first(cls, program: Program, prices: Floats, near: NDArray[np.intp]) -> "_Charges":
        """Each toll starts between the surpluses of a pair's two best ways."""
        subset = program.only(near)
        ways, starts = subset.ways, subset.pair_starts
        packed = np.zeros(len(prices), bool)
        packed[ways.second[ways.flexible]] = True
        tolls = np.zeros(program.ways.pair[-1] + 1, np.float32)
        surplus = np.maximum(ways.surplus(prices), 0)
        surplus = surplus[np.lexsort((-surplus, ways.pair))]
        best = starts[:-1][np.diff(starts) > 1]
        tolls[ways.pair[best]] = (
            TOLL_FROM_BEST * surplus[best] + TOLL_FROM_SECOND * surplus[best + 1]
        )
        return cls(program, packed, prices.copy(), tolls, np.zeros(len(program.ways), np.float32))

    def bound(self, near: Bools) -> float:
        """The bound over all ways. `near` grows to hold every way that matters to it.

        A packing that includes a way is worth at most the pool's fractional value plus the way's
        surplus there, so a way far enough below zero cannot improve on the packing found.
        """
        ways = self.program.ways
        surplus = Demand.at(self.program, self.prices, 1.0).surplus
        near |= surplus > 0
        at = np.flatnonzero(near)
        narrow = self._solve(self.program.only(at), at)

        margin = (narrow.fractional - narrow.packings).astype(np.float32)
        reach = np.maximum(margin[ways.first], margin[ways.second])
        reach *= 1 + self.packed.view(np.uint8)[ways.first]
        # Cut short, an answer can fill a pool's last fraction for no more than its first slot.
        at_worst = -self.prices.astype(np.float32)[ways.first]
        near |= np.maximum(surplus, at_worst, out=surplus, where=ways.flexible) > -reach
        at = np.flatnonzero(near)
        wide = self._solve(self.program.only(at), at)
        return float(np.maximum(narrow.packings, wide.packings).sum() + wide.rest)

    def move_ties(self, at: NDArray[np.intp], scale: float) -> bool:
        """Move as one the pools that share a price, if many do, and say whether they do.

        Where chances are equal, moving them one by one only sends everyone to the cheapest.
        """
        level = np.where(self.packed, 0, np.round(self.prices / scale * TIE_LEVELS))
        _, group, sizes = np.unique(level, return_inverse=True, return_counts=True)
        many = max(LEAST_TIED, LEAST_TIED_SHARE * np.count_nonzero(level))
        tied = (level > 0) & (sizes[group] > many)
        if not tied.any():
            return False
        subset, tried = self.program.only(at), []
        for stride in TIE_STRIDE * scale * TIE_STRIDE_DECAY ** np.arange(ROUNDS[0]):
            terms = self._solve(subset, at)
            tried.append((terms.packings.sum() + terms.rest, self.prices.copy()))
            idle = np.clip(np.bincount(group, terms.slack.idle_slots) / sizes, -1, 1)[group]
            self.prices[:] = np.maximum(self.prices - stride * idle * tied, 0)
        self.prices[:] = min(tried, key=lambda trial: trial[0])[1]
        return True

    def improve(self, at: NDArray[np.intp], strides: Floats) -> None:
        """One subgradient step for each of `strides`, looking only at the ways `at`."""
        subset = self.program.only(at)
        pairs = subset.ways.pair[subset.pair_starts[:-1]]
        heading: _Slack | None = None
        for stride in strides:
            slack = self._solve(subset, at).slack
            both = zip(heading or slack, slack, strict=True)
            heading = _Slack(*(MOMENTUM * old + (1 - MOMENTUM) * new for old, new in both))
            self.prices[:] = np.maximum(self.prices - stride * heading.idle_slots, 0)
            self.tolls[pairs] = np.maximum(self.tolls[pairs] - stride * heading.unused_share, 0)
            self.splits[at] -= stride * heading.disagreement

    def _solve(self, subset: Program, at: NDArray[np.intp]) -> _Terms:
        """The terms of the bound over `subset`, which holds the program's ways `at`."""
        ways, prices, packed, capacity = subset.ways, self.prices, self.packed, subset.capacity
        tolls = self.tolls[ways.pair[subset.pair_starts[:-1]]]
        surplus = ways.surplus(prices) - self.tolls[ways.pair]
        split = np.flatnonzero(packed[ways.first])
        second_packed = packed[ways.second]
        first_price = prices[ways.first[split]]
        to_first = np.maximum(surplus[split] / 2 + self.splits[at[split]], -first_price)
        surplus[split] -= to_first

        # A way is an item in each packed pool that it takes slots of.
        pool = np.concatenate([ways.first[split], ways.second[second_packed]])
        size = np.concatenate([np.ones(len(split)), ways.use[second_packed]])
        rate = np.concatenate([np.full(len(split), np.inf), ways.rate[second_packed]])
        gain = np.concatenate([to_first, surplus[second_packed]])
        packings, shares = pack(pool, gain + size * prices[pool], size, rate, capacity)

        taken = (surplus > 0).astype(np.float64)
        rest = (surplus * taken)[~second_packed].sum() + tolls.sum(dtype=np.float64)
        taken[second_packed] = shares[len(split) :]
        idle = capacity - np.bincount(ways.first, taken, len(capacity))
        idle -= np.bincount(ways.second, taken * ways.use, len(capacity))
        idle[packed] = idle[NO_POOL] = 0
        unused = 1 - np.add.reduceat(taken, subset.pair_starts[:-1])
        disagreement = np.zeros(len(ways))
        disagreement[split] = shares[: len(split)] - taken[split]
        gains = np.bincount(pool, np.maximum(gain, 0), len(capacity))
        return _Terms(
            packings=packings,
            rest=float(rest + (prices * capacity)[~packed].sum()),
            fractional=prices * capacity * packed + gains,
            slack=_Slack(  # a charge of 0 cannot fall
                idle_slots=idle * ((prices > 0) | (idle < 0)),
                unused_share=unused * ((tolls > 0) | (unused < 0)),
                disagreement=disagreement,
            ),
        )

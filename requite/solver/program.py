"""The one kind of problem that the solver solves, and what it returns.

Each pair is used in at most one of its ways, and each way takes slots from up to two pools,
such as a user's slots today. The aim is the most value that the pools can hold. With x the share
of each way that is taken:

    maximise  Σ value · x
    so that   Σ x ≤ 1                        over each pair's ways
              Σ x + Σ use · x ≤ capacity     over the ways that have a pool first, and second

A relaxation may take any shares from 0 to 1. A solution takes whole ways, except that a flexible
way is cut short where its second pool is full.

Given a price for a slot of each pool, a way's surplus is

    value − price[first] − use · price[second]

and, for any prices ≥ 0, no shares are worth more than the price bound:

    Σ price · capacity + Σ over pairs of max(0, the best surplus of its ways)
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.model.rows import Rows
from requite.solver.knapsack import knapsack_shares

NO_POOL = 0
"""Stands in where a way needs only one pool. It is never full, and its slots are free."""


class Way(NamedTuple):
    """One kind of way for many pairs. Each field is one number, or an array with one a pair."""

    first: Ints | int
    second: Ints | int
    use: Chances | float
    value: Chances
    flexible: bool
    kind: int


@dataclass(frozen=True)
class Ways(Rows):
    """A way takes one whole slot of `first` and `use` slots of `second`.

    A `flexible` way may get less than its `use`, and then earns that share of its `value`: an
    answer is cut short where its receiver is full. Any other way has a `use` of 1.
    """

    pair: Ints
    first: Ints
    second: Ints
    use: Chances
    value: Chances
    flexible: Bools
    kind: NDArray[np.int8]  # means nothing to the solver

    @classmethod
    def of_pairs(cls, count: int, kinds: Sequence[Way], start: int = 0) -> Self:
        """The ways of `count` pairs, numbered from `start`, without the worthless ones."""

        def table(field: str, dtype: type) -> NDArray[Any]:
            """A row for each pair, and a column for each kind."""
            cells: NDArray[Any] = np.empty((count, len(kinds)), dtype)
            for column, kind in enumerate(kinds):
                cells[:, column] = getattr(kind, field)
            return cells

        keep = table("value", np.float32) > np.finfo(np.float32).tiny
        pair = np.broadcast_to(np.arange(start, start + count, dtype=np.int32)[:, None], keep.shape)
        return cls(
            pair=pair[keep],
            first=table("first", np.int32)[keep],
            second=table("second", np.int32)[keep],
            use=table("use", np.float32)[keep],
            value=table("value", np.float32)[keep],
            flexible=table("flexible", np.bool_)[keep],
            kind=table("kind", np.int8)[keep],
        )

    @property
    def rate(self) -> Chances:
        """The value lost for each slot cut: infinite where none may be."""
        return np.where(self.flexible, self.value / self.use, np.float32(np.inf))

    def surplus(self, prices: Floats) -> Floats:
        """Each way's value less the price of its slots."""
        return self.value - prices[self.first] - self.use * prices[self.second]

    def worth(self, capacity: Floats) -> float:
        """What these ways earn together, the flexible ones sharing the slots that others leave."""
        whole, cut = self[~self.flexible], self[self.flexible]
        room = capacity - np.bincount(np.append(self.first, whole.second), minlength=len(capacity))
        rate = cut.value.astype(np.float64) / cut.use
        shares = knapsack_shares(cut.second, cut.use.astype(np.float64), rate, room)
        return float(whole.value.sum(dtype=np.float64) + (shares * rate).sum())


@dataclass(frozen=True)
class Program:
    """`ways` are sorted by pair. `capacity` has each pool's slots, and 0 for `NO_POOL`."""

    ways: Ways
    capacity: Floats

    @cached_property
    def pair_starts(self) -> Ints:
        """Where the ways of each pair begin, and last where they all end."""
        pair = self.ways.pair
        edges = np.ones(len(pair) + 1, bool)
        edges[1:-1] = pair[1:] != pair[:-1]
        return np.flatnonzero(edges).astype(np.int32)

    def only(self, ways: NDArray[np.intp]) -> Self:
        return type(self)(self.ways[ways], self.capacity)

    def usable(self) -> Self:
        """Without the ways that need a pool with no slots."""
        empty = self.capacity < 1
        empty[NO_POOL] = False
        if not empty.any():
            return self
        barred = empty[self.ways.first] | empty[self.ways.second]
        return self.only(np.flatnonzero(~barred)) if barred.any() else self

    def best_of_pairs(self, gains: NDArray[Any]) -> NDArray[Any]:
        """The most of `gains` over each pair's ways, or 0 if it is best left alone."""
        return np.maximum(np.maximum.reduceat(gains, self.pair_starts[:-1]), 0)


@dataclass(frozen=True)
class Relaxation:
    """Fractions of ways. No solution, whole or fractional, is worth more than `bound`."""

    ways: Ways
    shares: Floats
    prices: Floats  # of a slot in each pool
    bound: float


@dataclass(frozen=True)
class Solution:
    """Whole ways, worth `objective`. No whole solution is worth more than `bound`."""

    ways: Ways
    objective: float
    prices: Floats
    bound: float

"""A program's islands: sets of ways with no link to the rest, such as the towns of a country.

Ways that share no pool and no pair, directly or through other ways, cannot affect each other. The
best solution is then the best of each island, and the islands' bounds add up. The islands depend on
the program alone, so its solution is the same on any number of processors.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled, helper
from requite.model.arrays import Ints, Keys, place_in_group
from requite.solver.program import NO_POOL, Program

# Smaller components are put together up to about this many ways. Below it Python's own overhead,
# which only one thread can pay at a time, outweighs the compiled loops.
ISLAND_SIZE = 100_000


@dataclass(frozen=True)
class Island:
    """Where an island's ways and pools are in the whole program. Both lists are in order."""

    ways: Ints
    pools: NDArray[np.intp]  # NO_POOL first

    def of(self, whole: Program) -> Program:
        """The island as a program of its own, with its pools and pairs numbered afresh."""
        if len(self.ways) == len(whole.ways) and len(self.pools) == len(whole.capacity):
            return whole
        ways = whole.ways[self.ways.astype(np.intp)]
        number = np.empty(len(whole.capacity), np.int32)
        number[self.pools] = np.arange(len(self.pools))
        pair = np.cumsum(np.diff(ways.pair, prepend=ways.pair[0]) > 0, dtype=np.int32)
        ways = replace(ways, pair=pair, first=number[ways.first], second=number[ways.second])
        return Program(ways, whole.capacity[self.pools])


def islands_of(program: Program) -> list[Island]:
    ways = program.ways
    return islands_among(ways.pair, ways.first, ways.second, len(program.capacity))


def islands_among(pair: Ints, first: Ints, second: Ints, pool_count: int) -> list[Island]:
    """From those columns of the ways. The largest is first, so that it is not left for last."""

    def whole() -> list[Island]:
        return [Island(np.arange(len(pair), dtype=np.int32), np.arange(pool_count))]

    if len(pair) <= ISLAND_SIZE:
        return whole() if len(pair) else []
    root, sizes = np.arange(pool_count, dtype=np.int32), np.zeros(pool_count, np.int64)
    _connect(pair, first, second, root, sizes)

    # Lay the components end to end. Those that begin in the same stretch make one island.
    roots = np.argsort(-sizes, kind="stable")[: np.count_nonzero(sizes)]
    begins = np.cumsum(sizes[roots]) - sizes[roots]
    opens_island = place_in_group(begins // ISLAND_SIZE) == 0
    starts = begins[opens_island]
    if len(starts) == 1:
        return whole()

    island_of_root = np.full(pool_count, len(starts))  # pools without ways are on no island
    island_of_root[roots] = np.cumsum(opens_island) - 1
    island_of_pool = island_of_root[root]
    dealt_ways = np.empty(len(pair), np.int32)
    _deal(first, second, island_of_pool, starts.copy(), dealt_ways)
    dealt_pools = np.argsort(island_of_pool, kind="stable")
    pool_ends = np.cumsum(np.bincount(island_of_pool))
    return [
        Island(its_ways, np.union1d([NO_POOL], its_pools))
        for its_ways, its_pools in zip(
            np.split(dealt_ways, starts[1:]), np.split(dealt_pools, pool_ends), strict=False
        )
    ]


@compiled
def _connect(pair: Ints, first: Ints, second: Ints, root: Ints, sizes: Keys) -> None:
    """Union-find. Each pool's `root` becomes the lowest pool of its component.

    That pool's place in `sizes` gets the component's number of ways.
    """
    for way in range(len(pair)):
        pool = _a_pool_of(first, second, way)
        sizes[pool] += 1
        if first[way] != NO_POOL and second[way] != NO_POOL:
            _join(root, first[way], second[way])
        if way and pair[way] == pair[way - 1]:
            _join(root, pool, _a_pool_of(first, second, way - 1))
    for pool in range(len(root)):
        root[pool] = root[root[pool]]  # which is lower, and so already final
        if root[pool] != pool:
            sizes[root[pool]] += sizes[pool]
            sizes[pool] = 0


@helper
def _join(root: Ints, one: int, other: int) -> None:
    """Rem's algorithm: climb from both pools at once, pointing the higher path at the lower."""
    while root[one] != root[other]:
        if root[one] < root[other]:
            one, other = other, one
        above, root[one] = root[one], root[other]
        if above == one:
            return
        one = above


@helper
def _a_pool_of(first: Ints, second: Ints, way: int) -> int:
    return second[way] if first[way] == NO_POOL else first[way]


@compiled
def _deal(first: Ints, second: Ints, island_of_pool: Keys, places: Keys, dealt: Ints) -> None:
    """A counting sort of the ways by island. `places` is where each island's next way goes."""
    for way in range(len(first)):
        island = island_of_pool[_a_pool_of(first, second, way)]
        dealt[places[island]] = way
        places[island] += 1

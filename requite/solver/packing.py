"""The best whole items for each pool alone: a knapsack whose last item may be cut short.

It is Pisinger's branch and bound (expknap). Items are sorted by density, their profit per slot,
and taken until one does not fit: the `split`. The search then works outwards from there, adding
later items while there is room and removing earlier ones while there is not. A branch ends when

    profit + room · the next item's density

which no packing in it can exceed, is no better than the best found.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled, helper
from requite.model.arrays import Floats, Ints, Keys
from requite.solver.knapsack import descending_keys

MAX_NODES = 5000  # beyond this a pool gets the bound of its fractional knapsack
TOLERANCE = 1e-4  # a search stops this close to the optimum, and its bound allows for that
SLACK = 1e-6  # sizes are 32-bit, so a perfect fit can seem this far over

_NO_TWIN = -1
_ITEM = np.dtype(
    [(name, np.float64) for name in ("profit", "size", "rate", "density", "share")]
    + [(name, np.int32) for name in ("twin_before", "twin_after")]
)
# A change from the greedy packing: the item that it flips, and the `_Branch` that it was made in.
_CHANGE = np.dtype(
    [(name, np.int64) for name in ("item", "inner", "outer")] + [("least_rate", np.float64)]
)
_Items = NDArray[Any]  # of `_ITEM`, for one pool


class _Load(NamedTuple):
    """Of the items that are in."""

    room: float  # below 0 where they overfill the pool
    profit: float


class _Branch(NamedTuple):
    """Where the search stands. It has decided on the items between `inner` and `outer`."""

    inner: int  # the next item that may be removed
    outer: int  # the next that may be added
    least_rate: float  # no item that is in has a lower one


class _Paths(NamedTuple):
    """Room for one search, since compiled loops cannot allocate."""

    now: NDArray[Any]  # of `_CHANGE`: the way from the greedy packing to the present one
    best: Keys  # the items flipped on the way to the best packing


class _Found(NamedTuple):
    profit: float  # of the best packing
    changes: int  # the length of its path
    is_complete: bool


def pack(
    pool: Ints, profit: Floats, size: Floats, rate: Floats, capacity: Floats
) -> tuple[Floats, Floats]:
    """A bound on each pool's profit, and the share of each item that all but attains it.

    A pool that is over its capacity cuts its items of lowest `rate`, and loses that much for each
    slot cut. An item that cannot be cut has an infinite rate, and no profit is above size × rate.
    """
    at = np.flatnonzero(profit > 0)
    density = profit[at] / size[at]
    order = np.argsort(descending_keys(pool[at], density), kind="stable")
    at = at[order]
    items = np.zeros(len(at), _ITEM)
    items["profit"], items["size"], items["rate"] = profit[at], size[at], rate[at]
    items["density"] = density[order]
    counts = np.bincount(pool[at], minlength=len(capacity))
    bounds, shares = np.zeros(len(capacity)), np.zeros(len(pool))
    paths = _Paths(np.zeros(counts.max(), _CHANGE), np.zeros(counts.max(), np.int64))
    _pack_pools(items, np.cumsum(counts), capacity, paths, bounds)
    shares[at] = items["share"]
    return bounds, shares


@compiled
def _pack_pools(
    items: NDArray[Any], ends: Keys, capacity: Floats, paths: _Paths, bounds: Floats
) -> None:
    """Fills `bounds` and each item's share. A pool's items are those up to its place in `ends`."""
    start = 0
    for pool, end in enumerate(ends):
        bounds[pool] = _pack(items[start:end], capacity[pool] + SLACK, paths)
        start = end


@helper
def _pack(items: _Items, capacity: float, paths: _Paths) -> float:
    """Sets the items' shares, and gives a bound on their profit."""
    greedy, root = _fill_greedily(items, capacity)
    split = root.outer
    if split == len(items):
        return greedy.profit
    fractional = greedy.profit + greedy.room * items[split].density
    _link_twins(items)
    found = _search(items, greedy, root, paths)
    if found.is_complete:
        for at in paths.best[: found.changes]:
            items[at].share = at >= split
        return min(found.profit * (1 + TOLERANCE), fractional)
    for at in range(len(items)):
        items[at].share = at < split
    items[split].share = greedy.room / items[split].size
    return fractional


@helper
def _fill_greedily(items: _Items, capacity: float) -> tuple[_Load, _Branch]:
    """Puts items in until one does not fit."""
    load, split, least_rate = _Load(capacity, 0.0), 0, np.inf
    while split < len(items) and items[split].size <= load.room:
        load = _flip(items[split], load)
        least_rate = min(least_rate, items[split].rate)
        split += 1
    return load, _Branch(split - 1, split, least_rate)


@helper
def _flip(item: Any, load: _Load) -> _Load:
    """Puts the item in if it is out, and takes it out if it is in."""
    sign = 1 - 2 * item.share
    item.share += sign
    return _Load(load.room - sign * item.size, load.profit + sign * item.profit)


@helper
def _link_twins(items: _Items) -> None:
    """Twins differ only in profit. The search never packs the worse without the better."""
    last_whole = last_flexible = _NO_TWIN
    for at in range(len(items)):
        item = items[at]
        if item.rate == np.inf:
            twin, last_whole = last_whole, at
        else:
            twin, last_flexible = last_flexible, at
        item.twin_before = item.twin_after = _NO_TWIN
        if twin != _NO_TWIN and items[twin].size == item.size and items[twin].rate == item.rate:
            item.twin_before, items[twin].twin_after = twin, at


@helper
def _search(items: _Items, load: _Load, branch: _Branch, paths: _Paths) -> _Found:
    """Depth first, from the greedy packing. A complete search leaves the items as it found them."""
    split, depth = branch.outer, 0
    best, best_depth = load.profit, 0
    for _ in range(MAX_NODES):
        if load.room >= 0:
            at, density = _next_to_add(items, branch)
            branch = _Branch(branch.inner, at, branch.least_rate)
        else:
            at, density = _next_to_remove(items, branch)
            branch = _Branch(at, branch.outer, branch.least_rate)

        if 0 <= at < len(items) and load.profit + load.room * density > best * (1 + TOLERANCE):
            change = paths.now[depth]
            change.item = at
            change.inner, change.outer, change.least_rate = branch
            depth += 1
            load = _flip(items[at], load)
            branch = _past(branch, at < split, min(branch.least_rate, items[at].rate))
            profit = _profit_if_above(best, items, load, branch)
            if profit > best:
                best, best_depth = profit, depth
                for step in range(depth):
                    paths.best[step] = paths.now[step].item
        elif depth:  # take the last change back, and go on without it
            depth -= 1
            change = paths.now[depth]
            load = _flip(items[change.item], load)
            branch = _Branch(change.inner, change.outer, change.least_rate)
            branch = _past(branch, change.item < split, change.least_rate)
        else:
            return _Found(best, best_depth, True)
    return _Found(best, best_depth, False)


@helper
def _past(branch: _Branch, is_inner: bool, least_rate: float) -> _Branch:
    """The branch once its inner or its outer item is decided on."""
    if is_inner:
        return _Branch(branch.inner - 1, branch.outer, least_rate)
    return _Branch(branch.inner, branch.outer + 1, least_rate)


@helper
def _next_to_add(items: _Items, branch: _Branch) -> tuple[int, float]:
    """The item, and the most that a free slot can still earn. If none is left, it is the end."""
    for at in range(branch.outer, len(items)):
        better = items[at].twin_before
        if better == _NO_TWIN or items[better].share:
            return at, items[at].density
    return len(items), 0.0


@helper
def _next_to_remove(items: _Items, branch: _Branch) -> tuple[int, float]:
    """The item, and the least that it can cost to free a slot. If none is left, it is −1."""
    for at in range(branch.inner, -1, -1):
        worse = items[at].twin_after
        if worse == _NO_TWIN or not items[worse].share:
            return at, min(items[at].density, branch.least_rate)
    return -1, 0.0


@helper
def _profit_if_above(best: float, items: _Items, load: _Load, branch: _Branch) -> float:
    """The packing's profit once it is cut to fit. One that cannot beat `best` may get 0."""
    if load.room >= 0:
        return load.profit
    if load.profit + load.room * branch.least_rate <= best:
        return 0.0
    rate, size = np.inf, 0.0
    for at in range(branch.outer):
        if items[at].share and items[at].rate < rate:
            rate, size = items[at].rate, items[at].size
    # A packing that cuts a whole item is no better than one without it.
    return load.profit + load.room * rate if -load.room <= size else 0.0

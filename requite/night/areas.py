"""Splitting a large market into parts, so that few pairs cross a border.

Towns stay whole, and neighbouring towns share a part. A town that is too large is cut into pieces
of equal size, and so are the users without a location, who count as one town. The cuts follow from
places and ids alone, so they stay where they were yesterday, and pairs that were drawn within a
part stay within it.

Pairs are drawn only within a part. So that a border parts nobody for good, a few users each night
*visit*: they are planned with the part of someone within their reach, and draw their pairs there.
"""

import math
import zlib

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from requite.model.arrays import Floats, Ints, Keys
from requite.model.globe import EARTH_RADIUS_KM, points_of, reach_of
from requite.model.state import State

_CELL = 15 / EARTH_RADIUS_KM  # a town is a run of inhabited cells that touch
_SLACK = 1.1  # a part may be this much too large, if it keeps a town whole
# A round town would change its axis with every newcomer, so the later axes must be clearly longer.
_AXIS_WEIGHTS = np.array([1.0, 0.85, 0.7])
_NOWHERE = 2.0  # off the unit sphere
# A visitor's old pairs all cross tonight, and their new ones from tomorrow. So in a city, up to
# four times this share of the pairs cross.
_SHARE_OF_VISITORS = 0.02
_HOSTS = 50_000  # a sample that is dense enough to say whose area a place is in
_VISITS = 5  # sets these draws apart from others of the same seed and period


def split(state: State, most_users: int) -> Ints:
    """Each user's part tonight, numbered from 0. A part has at most about `most_users`."""
    users = state.users
    # An even number of equal parts, since a worker has two processes unless it is told otherwise.
    size = math.ceil(len(users) / (2 * math.ceil(len(users) / most_users / 2)))
    lots = np.array([zlib.crc32(id_.encode()) for id_ in users.ids]) / 2**32
    points = points_of(users)
    towns = _towns(points)
    points = np.nan_to_num(points, nan=_NOWHERE)
    pieces = [piece for town in towns for piece in _cut(town, points, lots, size)]
    sizes = np.array([len(piece) for piece in pieces])
    centres = np.array([points[piece].mean(axis=0) for piece in pieces])
    part_of = np.empty(len(users), np.int32)
    for part, packed in enumerate(_pack(np.arange(len(pieces)), centres, sizes, size)):
        part_of[np.concatenate([pieces[piece] for piece in packed])] = part
    if state.settings.potentials == "preferences":
        visitors, hosts = _visits(state)
        part_of[visitors] = part_of[hosts]
    return np.unique(part_of, return_inverse=True)[1].astype(np.int32)


def _towns(points: Floats) -> list[Keys]:
    is_placed = ~np.isnan(points[:, 0])
    town = np.full(len(points), -1)
    if is_placed.any():
        grid = (2 * math.ceil(1 / _CELL) + 1,) * 3
        places = ((points[is_placed] + 1) / _CELL).astype(int)
        cells, cell = np.unique(np.ravel_multi_index(tuple(places.T), grid), return_inverse=True)
        tree = KDTree(np.column_stack(np.unravel_index(cells, grid)))
        one, other = tree.query_pairs(1, p=np.inf, output_type="ndarray").T
        touch = coo_array((np.ones(len(one)), (one, other)), shape=(len(cells), len(cells)))
        town[is_placed] = connected_components(touch, directed=False)[1][cell]
    order = np.argsort(town, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(town[order])) + 1)


def _along_longest_axis(points: Floats) -> Floats:
    return points[:, np.argmax(points.std(axis=0) * _AXIS_WEIGHTS)]


def _cut(users: Keys, points: Floats, lots: Floats, most_users: int) -> list[Keys]:
    """Into the fewest equal pieces. Lots part those who share a place."""
    count = math.ceil(len(users) / most_users)
    if count == 1:
        return [users]
    users = users[np.lexsort((lots[users], _along_longest_axis(points[users])))]
    halves = np.split(users, [len(users) * (count // 2) // count])
    return [piece for half in halves for piece in _cut(half, points, lots, most_users)]


def _pack(pieces: Keys, centres: Floats, sizes: Keys, most_users: int) -> list[Keys]:
    """Halves them by place, as evenly as whole pieces allow, until each lot fits a part."""
    total = sizes[pieces].sum()
    if total <= most_users * _SLACK:
        return [pieces]
    count = max(math.ceil(total / most_users - (_SLACK - 1)), 2)
    pieces = pieces[np.argsort(_along_longest_axis(centres[pieces]), kind="stable")]
    before = np.cumsum(sizes[pieces])[:-1]
    halves = np.split(pieces, [np.argmin(np.abs(before - total * (count // 2) / count)) + 1])
    return [part for half in halves for part in _pack(half, centres, sizes, most_users)]


def _visits(state: State) -> tuple[Keys, Keys]:
    """The visitors, and for each a host: anyone, or whoever lives nearest a spot within reach."""
    lots = np.random.default_rng([state.settings.seed, state.period, _VISITS])
    points, reach = points_of(state.users), reach_of(state.users)
    visitors = np.flatnonzero(lots.random(len(points)) < _SHARE_OF_VISITORS)
    hosts = lots.integers(len(points), size=len(visitors))
    is_local = ~np.isnan(points[visitors, 0] + reach[visitors])
    if len(local := visitors[is_local]):
        placed = lots.permutation(np.flatnonzero(~np.isnan(points[:, 0])))[:_HOSTS]
        steps = lots.normal(0, 0.5, (len(local), 3)) * reach[local, None]
        nearest = placed[KDTree(points[placed]).query(points[local] + steps)[1]]
        is_in_reach = np.linalg.norm(points[nearest] - points[local], axis=1) <= reach[local]
        hosts[is_local] = np.where(is_in_reach, nearest, local)
    return visitors, hosts

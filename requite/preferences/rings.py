"""Where each user looks for partners: rings of the people who could be within their reach.

The whole market is shuffled once a night, which gives everyone a place. A ring holds some of the
market in that order, and a user goes round it from a start of their own, so whoever they meet first
is a fair draw. Neighbours who seek the same people share a ring, which a k-d tree fills.
"""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np
from scipy.spatial import KDTree

from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.model.globe import EARTH_RADIUS_KM, points_of, reach_of
from requite.model.users import Users

_MAX_AUDIENCES = 16  # the rarer mixes of gender and seeking share rings of everyone
_SMALLEST_CELL = 4 / EARTH_RADIUS_KM  # smaller ones would add rings faster than they shorten them
_ROUNDING = 1e-9  # the tree must not lose someone who is exactly at the limit


class Rings(NamedTuple):
    """All rings, end to end, and the searches that go round them."""

    members: Ints
    starts: Keys  # where each ring's members begin, and last where they all end
    place: Ints  # each user's, in the night's order
    # For each search. A user has two if they can also meet people whose location is unknown.
    searcher: Ints
    ring: Ints

    def only(self, kept: Bools) -> Self:
        """With only these users as members."""
        is_kept = kept[self.members]
        before = np.concatenate([[0], np.cumsum(is_kept)])
        return self._replace(members=self.members[is_kept], starts=before[self.starts])


def rings_for(users: Users, searchers: Bools, partners: Bools, order: Ints) -> Rings:
    """`order` is the night's shuffle. A searcher's rings miss no partner who may suit them."""
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    points, reach = points_of(users), reach_of(users)
    members, searching = [np.zeros(0, np.int32)], [np.zeros(0, np.intp)]
    for audience, sought in _audiences(users, searchers):
        for group, near in _neighbourhoods(points, reach, audience, sought & partners):
            members.append(order[np.sort(place[near])])
            searching.append(group[np.argsort(place[group])])
    return Rings(
        members=np.concatenate(members),
        starts=np.cumsum([len(ring) for ring in members]),
        place=place,
        searcher=np.concatenate(searching).astype(np.int32),
        ring=np.repeat(np.arange(len(members), dtype=np.int32) - 1, list(map(len, searching))),
    )


def _audiences(users: Users, searchers: Bools) -> Iterator[tuple[Bools, Bools]]:
    """Groups of searchers, the rarest first, each with all whose gender and seeking could suit."""
    kind = users.gender.astype(np.int64) * len(users.seeking_sets) + users.seeking
    kinds, counts = np.unique(kind[searchers], return_counts=True)
    common = kinds[np.argsort(-counts, kind="stable")[:_MAX_AUDIENCES]]
    yield searchers & ~np.isin(kind, common), np.ones(len(users), bool)
    for code in common[::-1].tolist():
        gender, seeking = divmod(code, len(users.seeking_sets))
        sought = np.array([name in users.seeking_sets[seeking] for name in users.genders])
        seekers = np.array([users.genders[gender] in names for names in users.seeking_sets])
        yield searchers & (kind == code), sought[users.gender] & seekers[users.seeking]


def _neighbourhoods(
    points: Floats, reach: Floats, searchers: Bools, partners: Bools
) -> Iterator[tuple[Keys, Keys]]:
    """Groups of searchers, each with the partners whom distance may not rule out."""
    is_placed = ~np.isnan(points[:, 0])
    placed = np.flatnonzero(partners & is_placed)
    # A limit binds both ways, so the partners' longest reach is a limit for everyone.
    reach = np.fmin(reach, reach[placed].max(initial=0))
    is_local = searchers & is_placed & ~np.isnan(reach)
    if (searchers & ~is_local).any():
        yield np.flatnonzero(searchers & ~is_local), np.flatnonzero(partners)
    if not is_local.any():
        return
    local, tree = np.flatnonzero(is_local), KDTree(points[placed])
    # A group shares a cube whose side is their reach, rounded up to a power of 2.
    scale = np.ceil(np.log2(np.maximum(reach[local], _SMALLEST_CELL)))
    cells = np.column_stack([scale, np.floor(points[local] / 2 ** scale[:, None])])
    by_cell = np.lexsort(cells.T)
    edges = np.flatnonzero(np.diff(cells[by_cell], axis=0).any(axis=1)) + 1
    for group in np.split(local[by_cell], edges):
        centre = points[group].mean(axis=0)
        radius = (np.linalg.norm(points[group] - centre, axis=1) + reach[group]).max()
        yield group, placed[tree.query_ball_point(centre, radius + _ROUNDING, return_sorted=False)]
    if (partners & ~is_placed).any():
        yield local, np.flatnonzero(partners & ~is_placed)

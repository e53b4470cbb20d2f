"""What a user is served of today's batch, and which of its places are due to be filled.

A batch is only ever added to. It is filtered each time it is served, so that changes hold at once.
The store's `serve_batch` filters it in the same way, and asks `due_in` when it finds a gap.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from requite.day.visibility import Obstacle
from requite.model.arrays import Bools, Floats, Ints, place_in_group
from requite.model.rows import Rows
from requite.model.settings import MarketSettings

_SETTLED = (Obstacle.SWIPED, Obstacle.OWN_BLOCK)


@dataclass(frozen=True)
class Places(Rows):
    """The shows of today's batches as they stand now, by viewer and then in their order."""

    viewer: Ints
    profile: Ints
    obstacle: Ints
    replaced: Bools  # its place has gone to another profile
    viewer_changed_last: Bools  # what decides who suits them, in a later period than the profile

    def empty(self) -> Bools:
        """Those that were lost before the user had settled them, and have not been filled again."""
        return ~self.replaced & ~np.isin(self.obstacle, (Obstacle.NONE, *_SETTLED))

    def room(self) -> Floats:
        """For each viewer: their empty places, less those that stand-ins have used up."""
        used = self.replaced & np.isin(self.obstacle, _SETTLED)
        return np.bincount(self.viewer, self.empty().astype(int) - used).astype(np.float64)

    def served(self) -> Self:
        """Replaced profiles stand in at empty places, as when a user changes a preference back."""
        may_be_seen = self[self.obstacle == Obstacle.NONE]
        spare = may_be_seen[may_be_seen.replaced]
        spare = spare[place_in_group(spare.viewer) < self.room()[spare.viewer]]
        both = self.joined([may_be_seen[~may_be_seen.replaced], spare])
        return both[np.argsort(both.viewer, kind="stable")]


class Due(NamedTuple):
    """The places of one user's batch that are to be filled now."""

    never_filled: int
    to_replace: Ints = np.zeros(0, np.int32)  # profiles, in the batch's order

    @property
    def total(self) -> int:
        return self.never_filled + len(self.to_replace)

    def replaced_by(self, found: int) -> Ints:
        """Whose places go, if only so many profiles were found."""
        return self.to_replace[: max(found - self.never_filled, 0)]


def due_in(places: Places | None, size: int, settings: MarketSettings, *, has_changed: bool) -> Due:
    """For one user's places, which are None if they have no batch.

    `refill` fills the places that were lost through someone else's doing. Someone who `has_changed`
    in this period, in a market from preferences, gets a new search: for the places that were never
    filled and, once nothing is left to swipe, for those whose profiles no longer suit. If they had
    nobody to swipe at all, it is for every empty place.

    A swipe uses its place up, and at most one batch's worth is replaced in a period. So no series
    of changes shows anyone more than two batches.
    """
    if places is None:
        return Due(never_filled=size)
    searches = has_changed and settings.potentials == "preferences"
    misfit = places.obstacle == Obstacle.MISFIT
    # Many apps send a new place at every visit. So if both have changed, the user is not to blame.
    is_due = settings.refill & ~(misfit & places.viewer_changed_last)
    if searches and not len(places.served()):
        is_due |= misfit | (Obstacle.SWIPED not in places.obstacle)
    is_due &= places.empty()
    replaced = int(places.replaced.sum())
    never_filled = max(size - len(places) + replaced, 0) * searches
    most = min(size - replaced, int(places.room().sum()))
    return Due(never_filled, places.profile[is_due][: max(most, 0)])

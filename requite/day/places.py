"""What a user is served of today's batch, and which of its places are due to be filled.

A published batch is filtered each time it is served, so that changes hold at once. The store's
`serve_batch` does the same in SQL, and a test holds the two together.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from requite.model.arrays import Bools, Ints, Keys, arc_keys, locate, pair_keys, place_in_group
from requite.model.batches import Batches
from requite.model.state import Rows, State
from requite.preferences import accepts


@dataclass(frozen=True)
class Places(Rows):
    """The shows of today's batches, by viewer and then in the order in which they are served."""

    viewer: Ints
    profile: Ints
    replaced: Bools  # its place has gone to another profile; it may stand in at an empty one

    def followed_by(self, more: Batches) -> Self:
        added = self.of(more.viewer, more.profile, np.zeros(len(more), bool))
        both = self.joined([self, added])
        return both[np.argsort(both.viewer, kind="stable")]

    def replacing(self, user: int, profiles: Ints) -> Self:
        now = (self.viewer == user) & np.isin(self.profile, profiles)
        return replace(self, replaced=self.replaced | now)


class Fates(NamedTuple):
    """For each place. One that is none of these has gone to another profile, or been blocked."""

    served: Bools
    evaluated: Bools
    outgrown: Bools  # ruled out by a change of the user's own
    lost: Bools  # through someone else's doing, as far as can be told


class Due(NamedTuple):
    """The places of one user's batch that are to be filled now."""

    never_filled: int
    to_replace: Ints  # profiles, in the batch's order

    @property
    def total(self) -> int:
        return self.never_filled + len(self.to_replace)

    def replaced_by(self, found: int) -> Ints:
        """Whose places go, if only so many profiles were found."""
        return self.to_replace[: max(found - self.never_filled, 0)]


def fates_of(places: Places, state: State, blocks_made: Keys, changed_in: Ints) -> Fates:
    """`blocks_made` are sorted `arc_keys`. `changed_in` is when each user last changed."""
    viewer, profile, users = places.viewer, places.profile, state.users
    evaluated = locate(places.keys, state.evaluations.keys)[0]
    is_open = ~(evaluated | locate(places.keys, blocks_made)[0])
    is_gone = users.paused[profile] | users.hidden[profile]
    is_gone |= locate(pair_keys(viewer, profile), state.blocked)[0]
    suits = np.ones(len(places), bool)
    if state.settings.potentials == "preferences":
        has_liked = locate(arc_keys(viewer, profile), state.backlog.keys)[0]
        suits = accepts(users, viewer, profile) & (has_liked | accepts(users, profile, viewer))
    servable, is_current = is_open & ~is_gone & suits, ~places.replaced
    empty = is_current & is_open & ~servable
    # Many apps send a new place at every visit. So if both have changed, the user is not to blame.
    outgrown = empty & ~is_gone & (changed_in[viewer] > changed_in[profile])
    # Replaced profiles stand in at empty places, as when a user changes a preference back.
    room = np.bincount(viewer, empty.astype(int) - (places.replaced & ~is_open))
    spare = np.flatnonzero(servable & places.replaced)
    served = servable & is_current
    served[spare] = place_in_group(viewer[spare]) < room[viewer[spare]]
    return Fates(served, evaluated, outgrown, empty & ~outgrown)


def due_in(places: Places, fates: Fates, size: int, *, refill: bool, has_changed: bool) -> Due:
    """For one user's places. At most one batch's worth is replaced in a period.

    Someone who `has_changed` in this period, in a market from preferences, gets a new search: for
    the places that the run could not fill, and for all that have emptied if nothing else is left.
    """
    replaced = int(places.replaced.sum())
    is_exhausted = not (fates.served | fates.evaluated).any()
    is_due = (fates.lost & refill) | ((fates.lost | fates.outgrown) & has_changed & is_exhausted)
    never_filled = max(size - len(places) + replaced, 0) * has_changed
    return Due(never_filled, places.profile[is_due][: max(size - replaced, 0)])

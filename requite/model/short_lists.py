"""What the pick chooses from: a short list of valued candidates for each user."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from requite.model.arrays import Bools, Chances, Ints
from requite.model.batches import Batches
from requite.model.rows import Rows


@dataclass(frozen=True)
class Owners(Rows):
    """Those who have a short list, be it empty."""

    user: Ints
    late_like_weight: Chances  # a like that the list does not know of is worth its chance × this
    is_cut: Bools  # the user has more candidates than the list holds


@dataclass(frozen=True)
class Lots(Rows):
    """One for each place to be filled. In a shuffled batch, the nth pick is sorted by the nth."""

    viewer: Ints
    lot: Chances


@dataclass(frozen=True)
class ShortLists:
    """Every table is by user."""

    owners: Owners
    lots: Lots
    shows: Batches  # each user's best first
    values: Chances  # of the shows

    @classmethod
    def none(cls) -> Self:
        return cls(Owners.of(), Lots.of(), Batches.of(), np.zeros(0, np.float32))

    def of(self, users: Bools) -> Self:
        listed = users[self.shows.viewer]
        return type(self)(
            self.owners[users[self.owners.user]],
            self.lots[users[self.lots.viewer]],
            self.shows[listed],
            self.values[listed],
        )

    def reranked(self, new_rank: Ints) -> Self:
        return type(self)(
            replace(self.owners, user=new_rank[self.owners.user]),
            replace(self.lots, viewer=new_rank[self.lots.viewer]),
            self.shows.moved(new_rank),
            self.values,
        )


def list_length(batch_size: Ints) -> Ints:
    """Enough to fill a batch though over a batch's worth of pairs close before it is fetched."""
    return np.where(batch_size > 0, 2 * batch_size + 2, 0).astype(np.int32)

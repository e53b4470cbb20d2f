"""A plan's shows as users get them: in order, each with its reason and chances."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from requite.model.arrays import Chances, Ints, arc_keys, locate, pair_keys, uniforms
from requite.model.plan import Shows
from requite.model.rows import Rows
from requite.model.snapshot import Snapshot


class Reason(IntEnum):
    """Why a profile is in a batch. The numbers are stored."""

    ANSWER = 0
    OPENING = 1
    MUTUAL = 2
    FILL = 3
    # The promotions, in the order in which they get places:
    SUPER_LIKE = 4
    UNSEEN = 5
    BOOST = 6


@dataclass(frozen=True)
class Batches(Rows):
    """Shows by viewer."""

    viewer: Ints
    profile: Ints
    reason: Ints
    like_chance: Chances
    back_chance: Chances  # that the profile likes the viewer: 1 where they already have

    def match_chances(self) -> Chances:
        """Of a match this period. Each user of a mutual show has half."""
        mutual = locate(arc_keys(self.profile, self.viewer), np.sort(self.keys))[0]
        share = (self.reason == Reason.ANSWER) + mutual / 2
        return (self.like_chance * self.back_chance * share).astype(np.float32)


def describe(snapshot: Snapshot, shows: Shows, planned: Shows | None = None) -> Batches:
    """In the order given. A show is mutual if it is `planned` both ways, as all are by default."""
    viewer, profile = shows.viewer, shows.profile
    like, back = np.ones((2, len(shows)), np.float32)

    answer, waiting_at = locate(shows.keys, snapshot.backlog.keys)
    like[answer] = snapshot.backlog_chances[waiting_at[answer]]
    is_open, open_at = locate(pair_keys(viewer, profile), snapshot.potentials.keys)
    a_likes, b_likes = (chances[open_at[is_open]] for chances in snapshot.like_chances)
    from_a = (viewer < profile)[is_open]
    like[is_open] = np.where(from_a, a_likes, b_likes)
    back[is_open] = np.where(from_a, b_likes, a_likes)

    seen_back = np.sort((shows if planned is None else planned).keys)
    mutual = locate(arc_keys(profile, viewer), seen_back)[0]
    reason = np.select(
        [answer, shows.filler, mutual], [Reason.ANSWER, Reason.FILL, Reason.MUTUAL], Reason.OPENING
    )
    return Batches.of(viewer, profile, reason, like, back)


def arrange(snapshot: Snapshot, shows: Shows, values: Chances | None = None) -> Batches:
    """Each batch as it is served: shuffled, so that no place betrays a like, or best first.

    Without `values`, the best is the likeliest match. `shows` must keep the market's rules.
    """
    batches = describe(snapshot, shows)
    values = batches.like_chance * batches.back_chance if values is None else values
    lots = uniforms(snapshot.seed, snapshot.period, shows.viewer, shows.profile)
    rank = np.where(snapshot.best_first[shows.viewer], -values, 0)
    return batches[np.lexsort((lots, rank, shows.viewer))]

"""Who may see whom: the night's plan, the pick and the served batch all go by this.

The store's `obstacle_to` is the same rule in SQL, and a test holds the two together.
"""

from dataclasses import replace
from enum import IntEnum

import numpy as np

from requite.model.arrays import Bools, Ints, Keys, arc_keys, locate, pair_keys
from requite.model.state import State
from requite.preferences import accepts, compatible


class Obstacle(IntEnum):
    """What keeps a viewer from seeing a profile: the first of these that applies."""

    SWIPED = 1  # the viewer has evaluated the profile
    OWN_BLOCK = 2  # the viewer has blocked or unmatched them
    # They are hidden or banned, have blocked the viewer, have left the market, or are incognito
    # and have not liked the viewer.
    GONE = 3
    DISLIKED = 4  # they have disliked the viewer
    MISFIT = 5  # in a market from preferences, the two do not suit each other
    PAUSED = 6  # the profile is
    NONE = 0


def obstacles(
    state: State,
    viewer: Ints,
    profile: Ints,
    *,
    dislikes_before: int,
    own_blocks: Keys | None = None,
) -> Ints:
    """`own_blocks` are sorted `arc_keys`, each from the block's maker. Without them, a block of the
    viewer's own counts as GONE.

    A dislike counts if it was recorded before the period `dislikes_before`. A batch that has been
    served must not lose a profile to a new one, or its user could tell.
    """
    log, keys = state.evaluations, arc_keys(viewer, profile)
    decided = log.keys
    has_decided, at = locate(arc_keys(profile, viewer), decided)
    theirs, has_disliked = log[at[has_decided]], has_decided.copy()
    has_disliked[has_decided] = ~theirs.liked & (theirs.recorded_in < dislikes_before)
    has_liked = locate(keys, state.backlog.keys)[0]
    users = state.users
    is_out_of_sight = users.hidden[profile] | users.banned[profile]
    is_out_of_sight |= users.incognito[profile] & ~has_liked
    applies = {
        Obstacle.SWIPED: locate(keys, decided)[0],
        Obstacle.OWN_BLOCK: locate(keys, keys[:0] if own_blocks is None else own_blocks)[0],
        Obstacle.GONE: is_out_of_sight | _are_blocked(state, viewer, profile),
        Obstacle.DISLIKED: has_disliked,
        Obstacle.MISFIT: ~_suit(state, viewer, profile, has_liked),
        Obstacle.PAUSED: users.paused[profile],
    }
    return np.select(list(applies.values()), list(applies), Obstacle.NONE).astype(np.int32)


def in_sight(state: State) -> State:
    """Without the pairs that a block or a preference stands between.

    That is nearly all that a night needs of the rule. Its tables hold no closed pair, and its
    `Snapshot` leaves out the paused, hidden and banned, and withholds the incognito.
    """

    def kept(viewer: Ints, profile: Ints, *, has_liked: bool) -> Bools | slice:
        keep = _suit(state, viewer, profile, np.full(len(viewer), has_liked))
        keep &= ~_are_blocked(state, viewer, profile)
        return slice(None) if keep.all() else keep

    pairs, backlog = state.potentials, state.backlog
    return replace(
        state,
        potentials=pairs[kept(pairs.a, pairs.b, has_liked=False)],
        backlog=backlog[kept(backlog.viewer, backlog.profile, has_liked=True)],
    )


def _are_blocked(state: State, one: Ints, other: Ints) -> Bools:
    if not len(state.blocked):
        return np.zeros(len(one), bool)
    return locate(pair_keys(one, other), state.blocked)[0]


def _suit(state: State, viewer: Ints, profile: Ints, has_liked: Bools) -> Bools:
    """Each must accept the other, but someone who has liked the viewer has already chosen."""
    if state.settings.potentials != "preferences":
        return np.ones(len(viewer), bool)
    suits = compatible(state.users, viewer, profile)
    if has_liked.any():
        suits[has_liked] = accepts(state.users, viewer[has_liked], profile[has_liked])
    return suits

"""Giving promoted profiles their places, when a batch is first fetched.

A batch keeps its size, so each takes an empty place or else that of the weakest show. That is an
opening before an answer, then the last on the user's short list, and then the least likely match.
Super likes lead, and the others go where their lots say. The store's `promote` is the same in SQL,
and a test holds the two together.
"""

import numpy as np

from requite.day.visibility import Obstacle, obstacles
from requite.model.arrays import Bools, Ints, Keys, arc_keys, locate, place_in_group
from requite.model.batches import Batches, Reason
from requite.model.promotions import Promotions
from requite.model.state import State


def promote(
    state: State, batches: Batches, waiting: Promotions, users: Ints, listed: Batches
) -> tuple[Batches, Bools]:
    """Today's `batches` once these users have fetched theirs, and which promotions were taken.

    `listed` has the short lists from which they were picked, if they were.
    """
    count, size = len(state.users), state.batch_sizes()
    rows = _those_that_fit(state, batches, waiting, users)
    taken = np.zeros(len(waiting), bool)
    taken[rows] = True
    if not len(rows):
        return batches, taken
    offers = waiting[rows]
    leads = offers.reason == Reason.SUPER_LIKE

    # A profile that is in the batch already keeps its place, unless it is to lead.
    length = np.bincount(batches.viewer, minlength=count)
    depth = (place_in_group(batches.viewer) + 1) / (length[batches.viewer] + 1)
    stays = ~np.isin(batches.keys, offers[leads].keys)
    old, depth = batches[stays], depth[stays]
    is_new = ~np.isin(offers.keys, old.keys)
    new_depth = np.where(leads, -1, offers.lot)[is_new]
    new = offers[is_new]

    by_claim = _by_claim(old, offers, listed[np.isin(listed.viewer, new.viewer)])
    room = np.maximum(length, size) - np.bincount(new.viewer, minlength=count)
    kept = np.sort(by_claim[place_in_group(old.viewer) < room[old.viewer]])
    added = Batches(new.viewer, new.profile, new.reason, new.like_chance, new.back_chance)
    both = Batches.joined([old[kept], added])
    return both[np.lexsort((np.append(depth[kept], new_depth), both.viewer))], taken


def _by_claim(shows: Batches, offers: Promotions, listed: Batches) -> Keys:
    """The rows of `shows`, by viewer and then with the weakest last."""
    order = np.argsort(listed.keys)
    is_listed, at = locate(shows.keys, listed.keys[order])
    place_on_list = np.full(len(shows), -1)
    place_on_list[is_listed] = order[at[is_listed]]
    match_chance = shows.like_chance.astype(np.float64) * shows.back_chance
    is_ordinary, is_opening = ~np.isin(shows.keys, offers.keys), shows.reason != Reason.ANSWER
    return np.lexsort((-match_chance, place_on_list, is_opening, is_ordinary, shows.viewer))


def _those_that_fit(state: State, batches: Batches, waiting: Promotions, users: Ints) -> Keys:
    """Rows of `waiting`, by viewer and then by their claim to a place, and each profile once."""
    rows = np.flatnonzero(np.isin(waiting.viewer, users))
    if not len(rows):
        return rows
    offers = waiting[rows]
    fits = (
        obstacles(state, offers.viewer, offers.profile, dislikes_before=state.period + 1)
        == Obstacle.NONE
    )
    if not state.settings.simultaneous:  # a super like is meant to be seen at once, even so
        is_seen_back = locate(arc_keys(offers.profile, offers.viewer), np.sort(batches.keys))[0]
        fits &= ~is_seen_back | (offers.reason == Reason.SUPER_LIKE)
    offers, rows = offers[fits], rows[fits]
    rows = rows[np.lexsort((offers.profile, offers.period, offers.reason, offers.viewer))]
    rows = rows[np.sort(np.unique(waiting.keys[rows], return_index=True)[1])]
    viewer = waiting.viewer[rows]
    return rows[place_in_group(viewer) < state.batch_sizes()[viewer]]

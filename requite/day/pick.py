"""The pick: the best of a user's short list and of the likes that have come since it was made.

It makes a batch at the first fetch of a period, and all that is added to a batch later. The store's
`pick` is the same in SQL, and a test holds the two together.
"""

from typing import NamedTuple

import numpy as np

from requite.day.visibility import Obstacle, obstacles
from requite.model.arrays import Bools, Ints, Keys, arc_keys, locate, place_in_group
from requite.model.batches import Batches, Reason
from requite.model.settings import MarketSettings
from requite.model.short_lists import ShortLists
from requite.model.state import LIVE, Backlog, State

UNKNOWN_CHANCE = 0.5  # of liking back someone whom no batch showed, and no chance was supplied for
_LEAST_CHANCE = np.float32(1e-9)  # Postgres refuses a product that is too small to hold
_MOST_BATCHES_LIKED = 2  # in a day. No run has yet seen such a flood, so the pick itself must.


class Picked(NamedTuple):
    batches: Batches  # in the order in which they are served
    ran_out: Ints  # whose list was cut, and could not fill their batch. They get none from it.


def pick(
    state: State, lists: ShortLists, *, served: Batches, comes_last: Bools, arrivals: Ints
) -> Picked:
    """For all the owners of `lists`, who come in the order of `arrivals`.

    `served` holds the batches that there are already in this period. The late likes of a user who
    `comes_last`, or who is sending a flood of them, take only places that would stay empty.
    """
    count, owners = len(state.users), lists.owners
    offers = _best_first(state, lists, served, comes_last)
    size = np.bincount(lists.lots.viewer, minlength=count)
    if depends_on_order(state.settings):
        offers = offers[_within_design(state, offers, size, served, arrivals)]
    offers = offers[place_in_group(offers.viewer) < size[offers.viewer]]

    is_short = np.bincount(offers.viewer, minlength=count) < size
    ran_out = owners.user[owners.is_cut & is_short[owners.user]]
    offers = offers[~np.isin(offers.viewer, ran_out)]
    place = place_in_group(offers.viewer)
    lots = lists.lots.lot[np.searchsorted(lists.lots.viewer, offers.viewer) + place]
    order = np.lexsort((place, lots * ~state.best_first()[offers.viewer], offers.viewer))
    return Picked(offers[order], ran_out)


def depends_on_order(settings: MarketSettings) -> bool:
    """Whether the market's design lets one user's batch bear on the next user's."""
    return not settings.simultaneous or settings.initiators is not None


def _best_first(state: State, lists: ShortLists, served: Batches, comes_last: Bools) -> Batches:
    """By viewer, each profile that they may see now, once."""
    today = _likes_of_today(state)
    late, values = _late_likes(today, lists, served), lists.values
    order = np.argsort(lists.shows.keys)
    is_listed, at = locate(late.keys, lists.shows.keys[order])
    rows = len(values) + np.cumsum(~is_listed) - 1
    rows[is_listed] = order[at[is_listed]]
    offers = Batches.joined([lists.shows, late[~is_listed]])
    values = np.append(values, np.full((~is_listed).sum(), -np.inf, np.float32))

    weight = lists.owners.late_like_weight[np.searchsorted(lists.owners.user, late.viewer)]
    worth = weight * np.maximum(offers.like_chance[rows], _LEAST_CHANCE)
    sent = np.bincount(today.profile, minlength=len(comes_last))
    worth[(comes_last | (sent > _MOST_BATCHES_LIKED * state.batch_sizes()))[late.profile]] = -np.inf
    values[rows] = np.maximum(values[rows], worth)
    offers = offers[np.lexsort((-values, offers.viewer))]
    in_the_way = obstacles(state, offers.viewer, offers.profile, dislikes_before=state.period + 1)
    offers = offers[in_the_way == Obstacle.NONE]
    has_liked = locate(offers.keys, state.backlog.keys)[0]
    offers.reason[has_liked], offers.back_chance[has_liked] = Reason.ANSWER, 1
    return offers


def _likes_of_today(state: State) -> Backlog:
    """Those that still wait."""
    log, likes = state.evaluations, state.backlog
    today = log[log.liked & (log.period == state.period) & (log.imported_in == LIVE)]
    return likes[locate(arc_keys(likes.profile, likes.viewer), today.keys)[0]]


def _late_likes(today: Backlog, lists: ShortLists, served: Batches) -> Batches:
    """The likes of `today` that the lists take, as shows, in the order that settles their ties.

    That is the order of the likers' ids, from a start that is drawn by the list's first lot. The
    chance of liking back was worked out along with the liker's batch, if that is where they saw
    the owner.
    """
    owners, lots = lists.owners, lists.lots
    likes = today[np.isin(today.viewer, owners.user[owners.late_like_weight > 0])]
    count = np.bincount(likes.viewer)[likes.viewer]
    start = np.floor(lots.lot[np.searchsorted(lots.viewer, likes.viewer)] * count)
    likes = likes[np.lexsort(((place_in_group(likes.viewer) + start) % count, likes.viewer))]

    chance, served = np.nan_to_num(likes.chance, nan=UNKNOWN_CHANCE), served.ordered()
    was_served, at = locate(arc_keys(likes.profile, likes.viewer), served.keys)
    chance[was_served] = served.back_chance[at[was_served]]
    reason, back_chance = np.full(len(likes), Reason.ANSWER), np.ones(len(likes))
    return Batches.of(likes.viewer, likes.profile, reason, chance, back_chance)[chance > 0]


def _within_design(
    state: State, offers: Batches, size: Keys, served: Batches, arrivals: Ints
) -> Bools:
    """Which offers are taken, as users come one by one.

    A user may see someone who has been served them in this period only if shows may be
    simultaneous. They may see anyone else who has liked them, or whom the design lets them open.
    """
    initiator = state.users.with_gender(state.settings.initiators)
    may_open = initiator[offers.viewer] | ~initiator[offers.profile]
    may_see, profiles = (
        (may_open | (offers.reason == Reason.ANSWER)).tolist(),
        offers.profile.tolist(),
    )
    served = served[np.isin(served.profile, arrivals)]
    shown = set(zip(served.viewer.tolist(), served.profile.tolist(), strict=True))
    starts, ends = np.searchsorted(offers.viewer, [arrivals, arrivals + 1]).tolist()
    taken = np.zeros(len(offers), bool)
    for user, start, end in zip(arrivals.tolist(), starts, ends, strict=True):
        allowed = [
            row
            for row in range(start, end)
            if (state.settings.simultaneous if (profiles[row], user) in shown else may_see[row])
        ][: size[user]]
        taken[allowed] = True
        shown.update((user, profiles[row]) for row in allowed)
    return taken

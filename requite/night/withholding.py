"""The shows that no policy may make tonight, though their pairs are open or waiting.

They are taken out of the snapshot, one way at a time: that she has passed over him does not keep
him from seeing her.
"""

import numpy as np

from requite.likes.spam import Spam
from requite.model.arrays import Floats, Keys, locate, pair_keys, place_in_group, uniforms
from requite.model.snapshot import Snapshot
from requite.model.state import REST_PERIODS, Backlog, Resting, State

_TIES = 3  # sets these draws apart from others of the same seed and period


def withhold(snapshot: Snapshot, state: State, spam: Spam) -> Snapshot:
    """`state` is the one that the snapshot was taken of."""
    resting = state.resting()
    usual = _shares(snapshot.of_own(), state) * _viewers_here(snapshot)
    likes, openings = _beyond_quota(snapshot, resting, spam.restraint / usual)
    # The publication adds these likes behind all else. In a plan they would come first.
    snapshot = snapshot.without(likes.keys)
    # The openings wait as if they had just been passed over, and so are the last to come back.
    held = Resting(
        openings.viewer, openings.profile, np.full_like(openings.viewer, snapshot.period)
    )
    return snapshot.without(_still_resting(snapshot, resting.updated(held.ordered())))


def _shares(snapshot: Snapshot, state: State) -> Floats:
    """For each user: in how many fetched batches a period those of their gender have lately been.

    One more user, who was shown as often as a batch is long, stands in while there were none.
    """
    gender, shows = snapshot.users.gender, state.fetched
    shows = shows[(shows.period > state.period - REST_PERIODS) & (shows.profile >= 0)]
    here = np.bincount(gender, snapshot.attendance.here_chance * (snapshot.batch_size > 0))
    shown = np.bincount(gender[shows.profile], minlength=len(here))
    periods = len(np.unique(shows.period))
    return ((shown + state.settings.batch_size) / (here * periods + 1))[gender]


def _viewers_here(snapshot: Snapshot) -> Floats:
    """The share of each user's potentials whom this part of the night plans for."""
    guests, pairs, count = snapshot.guests, snapshot.potentials, snapshot.user_count
    if not guests.any():
        return np.ones(count)
    profile, viewer = np.append(pairs.a, pairs.b), np.append(pairs.b, pairs.a)
    here, total = (np.bincount(profile, weights, count) for weights in (~guests[viewer], None))
    return snapshot.share_here * here.clip(min=1) / total.clip(min=1)


def _beyond_quota(snapshot: Snapshot, resting: Resting, cost: Floats) -> tuple[Backlog, Backlog]:
    """The waiting likes and the openings that would show a user more than 1 / `cost` times.

    A show counts by the chance that its viewer comes. Those within the quota are the likeliest to
    be liked, first among the people whom the user has liked.
    """
    pairs, backlog, has_quota = snapshot.potentials, snapshot.backlog, cost > 0
    of_a, of_b = pairs[has_quota[pairs.a]], pairs[has_quota[pairs.b]]
    likes = backlog[has_quota[backlog.profile]]
    shows = Backlog.joined(
        [likes, Backlog(of_a.b, of_a.a, of_a.b_likes_a), Backlog(of_b.a, of_b.b, of_b.a_likes_b)]
    )
    is_opening = np.arange(len(shows)) >= len(likes)
    rests = locate(shows.keys, resting.keys)[0]
    ties = uniforms(snapshot.seed, snapshot.period, _TIES, shows.viewer, shows.profile)
    order = np.lexsort((ties, -shows.chance, is_opening, rests, shows.profile))
    shows, is_opening = shows[order], is_opening[order]

    visits = snapshot.attendance.visit_chance[shows.viewer] * ~snapshot.guests[shows.viewer]
    before = np.cumsum(visits) - visits
    before -= before[np.arange(len(shows)) - place_in_group(shows.profile)]
    # The show that would pass the quota is made by lot, so that it is met on average.
    lots = uniforms(snapshot.seed, snapshot.period, shows.profile)
    is_beyond = (before + lots * visits) * cost[shows.profile] >= 1
    return shows[is_beyond & ~is_opening], shows[is_beyond & is_opening]


def _still_resting(snapshot: Snapshot, resting: Resting) -> Keys:
    """All that rest, unless a user has too few others: then the longest rested come back."""
    if not len(resting):
        return resting.keys
    pairs, backlog, count = snapshot.potentials, snapshot.backlog, snapshot.user_count
    is_open = locate(pair_keys(resting.viewer, resting.profile), pairs.keys)[0]
    is_waiting = locate(resting.keys, backlog.keys)[0]
    resting = resting[(is_open | is_waiting) & snapshot.may_show(resting.viewer, resting.profile)]
    if not len(resting):
        return resting.keys

    choices = np.bincount(backlog.viewer, minlength=count)
    ways = zip((pairs.a, pairs.b), (pairs.b, pairs.a), snapshot.may_see, strict=True)
    for viewer, profile, may_see in ways:
        is_choice = may_see & (snapshot.simultaneous or snapshot.may_open(viewer, profile))
        choices += np.bincount(viewer[is_choice], minlength=count)
    lacking = snapshot.batch_size - (choices - np.bincount(resting.viewer, minlength=count))
    lots = uniforms(snapshot.seed, snapshot.period, resting.profile, resting.viewer)
    resting = resting[np.lexsort((lots, resting.period, resting.viewer))]
    return resting[place_in_group(resting.viewer) >= lacking[resting.viewer]].keys

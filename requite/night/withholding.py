"""The shows that no policy may make tonight, though their pairs are open or waiting.

They are taken out of the snapshot, one way at a time: that she has passed over him does not keep
him from seeing her.
"""

import numpy as np

from requite.likes.spam import Spam
from requite.model.arrays import Bools, Floats, Keys, locate, pair_keys, place_in_group, uniforms
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Resting

_MATCHES_OF_PRIOR, _VISITS_OF_PRIOR = 3, 10  # stand in while a market has had few visits


def withhold(snapshot: Snapshot, resting: Resting, spam: Spam) -> Snapshot:
    snapshot = snapshot.without(_beyond_quota(snapshot, resting, spam))
    return snapshot.without(_still_resting(snapshot, resting))


def _beyond_quota(snapshot: Snapshot, resting: Resting, spam: Spam) -> Keys:
    """The shows of accounts that like everyone, but for a few.

    Whoever likes such an account has a match with it. So it is shown only until it can expect half
    the matches that others of its gender make in a visit, and to at most half a batch's worth of
    people. They are the likeliest to come and like it, first among those whom it has liked.
    """
    is_spam, pairs, backlog = spam.likes_everyone, snapshot.potentials, snapshot.backlog
    if not is_spam.any():
        return np.zeros(0, np.int64)
    of_a, of_b, liked = pairs[is_spam[pairs.a]], pairs[is_spam[pairs.b]], is_spam[backlog.profile]
    shows = Backlog.joined(
        [
            backlog[liked],
            Backlog(of_a.b, of_a.a, of_a.b_likes_a),
            Backlog(of_b.a, of_b.b, of_b.a_likes_b),
        ]
    )
    is_opening = np.arange(len(shows)) >= liked.sum()
    promise = shows.chance * snapshot.attendance.visit_chance[shows.viewer]
    rests = locate(shows.keys, resting.keys)[0]
    order = np.lexsort((-promise, is_opening, rests, shows.profile))
    shows, promise = shows[order], promise[order]

    place, before = place_in_group(shows.profile), np.cumsum(promise) - promise
    before -= before[np.arange(len(shows)) - place]
    # The show that would pass the allowance is made by lot, so that it is met on average.
    lots = uniforms(snapshot.seed, snapshot.period, shows.profile)
    allowance = _usual_matches(snapshot, ~is_spam) / 2
    is_beyond = before + lots * promise >= allowance[shows.profile]
    return shows[is_beyond | (place >= snapshot.batch_size[shows.profile] / 2)].keys


def _usual_matches(snapshot: Snapshot, among: Bools) -> Floats:
    """For each user: the matches that these others of their gender have made in a visit."""
    gender, activity = snapshot.users.gender, snapshot.activity
    # Imported matches came without visits.
    matches = np.minimum(activity.matches, activity.visits * snapshot.batch_size)
    made, came = (np.bincount(gender, counts * among) for counts in (matches, activity.visits))
    return ((made + _MATCHES_OF_PRIOR) / (came + _VISITS_OF_PRIOR))[gender]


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

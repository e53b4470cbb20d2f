"""The evaluations that a fit learns from, each with its viewer's history at the time."""

from dataclasses import dataclass

import numpy as np

from requite.model.arrays import Bools, Chances, Ints, Keys, arc_keys, locate, uniforms
from requite.model.rows import Rows
from requite.model.state import LIVE, LONG_AGO, Evaluations, State

LOTS = 2**31
"""Every lot is below this, so that it fits one of Postgres's integers."""


def training_limit(user_count: int) -> int:
    """How many evaluations a fit uses at most: about a month's, in all but the largest markets.

    Count only the active users. Those who have gone pile up with the years, and swipe no more.
    """
    return min(max(100 * user_count, 100_000), 4_000_000)


@dataclass(frozen=True)
class Examples(Rows):
    viewer: Ints
    profile: Ints
    liked: Bools
    period: Ints
    supplied: Chances
    exposure: Chances  # what γ multiplies in the history effect
    answer: Bools
    answers_super_like: Bools
    dot: Chances


def user_lots(state: State) -> Ints:
    """A row for viewers and one for profiles. An evaluation's lot is the XOR of its two users'.

    That is tabulation hashing, which the store can repeat in SQL to leave the rest unread.
    """
    draws = uniforms(state.settings.seed, np.arange(2)[:, None], np.arange(len(state.users)))
    return (draws * LOTS).astype(np.int32)


def newest(state: State, limit: int) -> Evaluations:
    """At most so many: the newest periods, and of the oldest of those the lowest lots."""
    # Without the expired dislikes, old periods would seem to have had only likes.
    log = state.evaluations.plus(state.expired) if len(state.expired) else state.evaluations
    if len(log) <= limit:
        return log
    oldest = np.partition(log.period, -limit)[-limit]
    is_kept, last = log.period > oldest, np.flatnonzero(log.period == oldest)
    of_viewers, of_profiles = user_lots(state)
    lots = of_viewers[log.viewer[last]] ^ of_profiles[log.profile[last]]
    is_kept[last[np.argsort(lots, kind="stable")[: limit - is_kept.sum()]]] = True
    return log[is_kept]


def without_bare_likes(log: Evaluations) -> Evaluations:
    """An import without one dislike is a list of backlogs, not a sample of decisions.

    All the history that is recorded in one period is one import, whatever its dates. So is all
    that is recorded before the first run.
    """
    imported_in = np.where((log.imported_in == LIVE) & (log.period <= 0), 0, log.imported_in)
    return log[(imported_in == LIVE) | np.isin(imported_in, imported_in[~log.liked])]


def _recent_matches(state: State, log: Evaluations) -> Keys:
    def keys(user: Ints, period: Ints) -> Keys:
        return (user.astype(np.int64) << 33) + period

    made, then = (
        np.sort(keys(state.matches.user, state.matches.period)),
        keys(log.viewer, log.period),
    )
    return np.searchsorted(made, then) - np.searchsorted(made, then - state.settings.history.window)


def examples(state: State) -> Examples:
    log = without_bare_likes(newest(state, training_limit(int(state.active().sum()))))
    history = state.settings.history
    matches = _recent_matches(state, log)
    if history.effect == "threshold":
        # Past the threshold a dislike says nothing about the profile.
        log = log[matches <= history.strength]
        exposure = np.zeros(len(log))
    else:
        tenure = log.period - state.activity.first_period[log.viewer] + 1
        exposure = history.exposure(matches, tenure, answering=log.answer) * (log.period > LONG_AGO)
    columns = log.viewer, log.profile, log.liked, log.period, log.chance, exposure, log.answer
    return Examples.of(*columns, _answer_super_likes(state, log), log.dot)


def _answer_super_likes(state: State, log: Evaluations) -> Bools:
    answers, at = locate(arc_keys(log.profile, log.viewer), state.super_likes.keys)
    answers[answers] = log.period[answers] >= state.super_likes.known_from[at[answers]]
    return answers

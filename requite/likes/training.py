"""The evaluations that a fit learns from, each with its viewer's history at the time."""

from dataclasses import dataclass

import numpy as np

from requite.model.arrays import Bools, Chances, Ints, Keys, uniforms
from requite.model.state import LIVE, LONG_AGO, Evaluations, Rows, State


def training_limit(user_count: int) -> int:
    """How many evaluations a fit uses at most: about a month's, in all but the largest markets."""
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
    dot: Chances


def newest(state: State, limit: int) -> Evaluations:
    """The newest whole periods that reach the limit, thinned to it if the oldest is large."""
    log = state.evaluations
    if len(log) <= limit:
        return log
    log = log[log.period >= np.partition(log.period, -limit)[-limit]]
    recency = log.period + uniforms(state.settings.seed, log.viewer, log.profile)
    return log[np.sort(np.argsort(-recency, kind="stable")[:limit])]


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
    log = without_bare_likes(newest(state, training_limit(len(state.users))))
    history = state.settings.history
    matches = _recent_matches(state, log)
    if history.effect == "threshold":
        # Past the threshold a dislike says nothing about the profile.
        log = log[matches <= history.strength]
        exposure = np.zeros(len(log))
    else:
        tenure = log.period - state.activity.first_period[log.viewer] + 1
        exposure = history.exposure(matches, tenure, answering=log.answer) * (log.period > LONG_AGO)
    return Examples.of(
        log.viewer, log.profile, log.liked, log.period, log.chance, exposure, log.answer, log.dot
    )

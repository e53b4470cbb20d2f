"""Taking evaluations back: a withdrawn like, and the dislikes that `pass_periods` ends.

The pair goes back to where it would be without them. The store's `taking_back` makes the same moves
in SQL, and a test holds the two together.
"""

from dataclasses import replace

import numpy as np

from requite.errors import Conflict, NotFound
from requite.model.arrays import Bools, Ints, arc_keys, locate, pair_keys
from requite.model.state import LONG_AGO, Backlog, State


def expire_passes(state: State) -> State:
    """Before the next period is planned. A dislike without a date counts from its import."""
    if (limit := state.settings.pass_periods) is None:
        return state
    log = state.evaluations
    made_in = np.where(log.period == LONG_AGO, log.recorded_in, log.period)
    is_due = ~log.liked & (state.period - made_in >= limit)
    return replace(_without(state, is_due), expired=state.expired.plus(log[is_due]))


def require_withdrawable(state: State, user: Ints, other: Ints) -> None:
    likes = state.evaluations[state.evaluations.liked].keys
    if arc_keys(user, other) not in likes:
        raise NotFound("the user has not liked them")
    if arc_keys(other, user) in likes and pair_keys(user, other) not in state.held:
        raise Conflict("this like has made a match")


def withdraw(state: State, user: Ints, other: Ints) -> State:
    """One like, which has made no match or one that is still held."""
    log, pair = state.evaluations, pair_keys(user, other)
    if locate(pair, state.held)[0].any():
        made_in = log.period[pair_keys(log.viewer, log.profile) == pair].max()
        ends, matches = np.append(user, other), state.matches
        rows = [np.argmax((matches.user == end) & (matches.period == made_in)) for end in ends]
        lost = np.bincount(ends, minlength=len(state.users)).astype(np.int32)
        state = replace(
            state,
            matches=matches[np.delete(np.arange(len(matches)), rows)],
            held=state.held[state.held != pair],
            activity=replace(state.activity, matches=state.activity.matches - lost),
        )
    return _without(state, log.keys == arc_keys(user, other))


def _without(state: State, is_taken_back: Bools) -> State:
    gone, log = state.evaluations[is_taken_back], state.evaluations[~is_taken_back]
    waits_again = locate(arc_keys(gone.profile, gone.viewer), log[log.liked].keys)[0]
    backlog = state.backlog
    was_sent = locate(arc_keys(backlog.profile, backlog.viewer), gone.keys)[0]

    still_decided = pair_keys(log.viewer, log.profile)
    undecided = np.setdiff1d(pair_keys(gone.viewer, gone.profile), still_decided)
    reopens = locate(state.evaluated_pairs.keys, undecided)[0]
    reopened = state.evaluated_pairs[reopens]
    reopened = reopened[np.unique(reopened.keys, return_index=True)[1]]

    shows, super_likes = state.fetched, state.super_likes
    return replace(
        state,
        evaluations=log,
        backlog=backlog[~was_sent].plus(
            Backlog(gone.viewer, gone.profile, gone.chance)[waits_again]
        ),
        potentials=state.potentials.updated(reopened),
        evaluated_pairs=state.evaluated_pairs[~reopens],
        super_likes=super_likes[~locate(super_likes.keys, gone.keys)[0]],
        fetched=replace(shows, swiped=shows.swiped & ~locate(shows.keys, gone.keys)[0]),
    )

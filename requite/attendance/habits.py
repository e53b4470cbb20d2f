"""The nightly fit of habits, from what was served and swiped in the period that is ending.

Each habit is a run of steps at which a user either goes on or stops:

    starts    having fetched a batch, they swipe its first profile, or none
    goes_on   having swiped a profile, they swipe the next, or leave the rest of the batch
    inbox     with `sees_likes`, they answer a like outside their batch, or leave likes waiting

A run that ends because nothing is left has no stop, so a short batch or an empty inbox is not taken
for a lack of interest. Only the counts are kept from night to night. A user's chance of stopping is
their own share of stops, drawn towards the market's while they have had few.
"""

from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from requite.model.arrays import Floats, Ints, arc_keys, locate
from requite.model.habits import Habits
from requite.model.plan import Carry
from requite.model.state import LIVE, State

MEMORY = 0.95  # of a user's counts, from one of their visits to the next
# The market's habit counts for as many steps as hold this many stops, within a limit.
_STOPS_OF_PRIOR, _MOST_STEPS_OF_PRIOR = 1.5, 20
_USERS_OF_PRIOR = 3  # until a market shows its habits, the usual ones count as this many users
_USUAL_INBOX_STOP = 0.25  # three answers a visit. Batches are usually read whole.
_ROUNDS = 20
_LEAST_START = 0.1  # or someone who only ever looks would have no slots to plan with
_LEAST_INBOX_STOP = 0.01


@dataclass(frozen=True)
class Tally:
    """For each user and habit: their steps, and at how many of those they stopped."""

    start_steps: Floats
    start_stops: Floats
    reading_steps: Floats
    reading_stops: Floats
    inbox_steps: Floats
    inbox_stops: Floats

    def to_carry(self) -> Carry:
        return Carry(users=dict(vars(self)))

    @classmethod
    def from_carry(cls, carry: Carry, count: int) -> Self:
        none = np.zeros(count)
        return cls(*(np.nan_to_num(carry.users.get(column.name, none)) for column in fields(cls)))

    def after(self, state: State) -> Self:
        """With the last period counted in. The state's pairs must be `in_sight`."""
        counts = (*_in_batches(state), *_in_inboxes(state))
        kept = np.where(state.activity.last_visit == state.period, MEMORY, 1)
        return type(self)(
            *(kept * old + new for old, new in zip(vars(self).values(), counts, strict=True))
        )


def fit_habits(tally: Tally, state: State) -> Habits:
    never_starts = _stop_chances(tally.start_steps, tally.start_stops, usual=0)
    stops_reading = _stop_chances(tally.reading_steps, tally.reading_stops, usual=0)
    leaves_inbox = _stop_chances(tally.inbox_steps, tally.inbox_stops, usual=_USUAL_INBOX_STOP)
    answers = 1 / np.maximum(leaves_inbox, _LEAST_INBOX_STOP) - 1
    return Habits(
        starts=np.maximum(1 - never_starts, _LEAST_START),
        goes_on=1 - stops_reading,
        inbox=answers * state.users.sees_likes,
    )


def _stop_chances(steps: Floats, stops: Floats, usual: float) -> Floats:
    """The market's chance is the mean of its users', who are in turn drawn towards it."""
    is_known, markets = steps > 0, usual
    for _ in range(_ROUNDS):
        prior_steps = _STOPS_OF_PRIOR / max(markets, _STOPS_OF_PRIOR / _MOST_STEPS_OF_PRIOR)
        chances = (stops + prior_steps * markets) / (steps + prior_steps)
        markets = (chances[is_known].sum() + _USERS_OF_PRIOR * usual) / (
            is_known.sum() + _USERS_OF_PRIOR
        )
    return chances


def _in_batches(state: State) -> tuple[Floats, Floats, Floats, Floats]:
    shows, count = state.fetched[state.fetched.period == state.period], len(state.users)
    served = np.bincount(shows.viewer, minlength=count)
    read = np.bincount(shows.viewer, shows.swiped, count)
    stopped = np.minimum(np.bincount(shows.viewer, shows.are_beyond_stop(), count), 1.0)
    went_on = np.maximum(read - 1, 0)
    fetched = (served > 0).astype(np.float64)
    return fetched, fetched * (read == 0), went_on + stopped, stopped


def _in_inboxes(state: State) -> tuple[Floats, Floats]:
    def count(users: Ints) -> Floats:
        return np.bincount(users, minlength=len(state.users)).astype(np.float64)

    log, backlog = state.evaluations, state.backlog
    today = log[(log.period == state.period) & (log.imported_in == LIVE)]
    fresh_likes = today[today.liked].keys
    in_batch = locate(today.keys, np.sort(state.fetched[state.fetched.period == state.period].keys))
    is_answer = today.answer | locate(arc_keys(today.profile, today.viewer), fresh_likes)[0]
    answered = count(today.viewer[is_answer & ~in_batch[0]])
    # A like of today may have come after the visit, so only older ones show that they stopped.
    is_old = ~locate(arc_keys(backlog.profile, backlog.viewer), fresh_likes)[0]
    left = count(backlog.viewer[is_old]) + count(today.viewer[today.answer & in_batch[0]])
    came = state.users.sees_likes & (state.activity.last_visit == state.period)
    return came * (answered + (left > 0)), 1.0 * (came & (left > 0))

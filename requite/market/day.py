"""Serving a period's batches in memory, as the service does from its database."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from requite.day.places import Due, Fates, Places, due_in, fates_of
from requite.model import dynamics
from requite.model.arrays import Bools, Ints, Keys, arc_keys, split_keys
from requite.model.batches import Batches
from requite.model.state import State
from requite.model.users import NEVER
from requite.night.last_run import LastRun
from requite.night.search import Surroundings, choose, counts_as_added


@dataclass
class Day:
    """What serving goes by, beside the market's state. It changes in place."""

    places: Places
    blocks_made: Keys  # sorted `arc_keys`, each from the block's maker
    # For each user:
    has_batch: Bools  # be it empty
    times_added: Ints  # to others' batches, since the run
    changed_in: Ints  # the period in which they last changed what decides who suits them

    @classmethod
    def before_any_run(cls, user_count: int, blocks_made: Keys) -> Self:
        return cls(
            places=Places.of(),
            blocks_made=blocks_made,
            has_batch=np.zeros(user_count, bool),
            times_added=np.zeros(user_count, np.int32),
            changed_in=np.full(user_count, NEVER, np.int32),
        )

    def reranked(self, new_rank: Ints, user_count: int) -> Self:
        """After users joined. `new_rank` has the place of each earlier user."""
        blocks_made = arc_keys(*(new_rank[end] for end in split_keys(self.blocks_made)))
        day, places = self.before_any_run(user_count, blocks_made), self.places
        day.places = Places(new_rank[places.viewer], new_rank[places.profile], places.replaced)
        day.has_batch[new_rank] = self.has_batch
        day.times_added[new_rank] = self.times_added
        day.changed_in[new_rank] = self.changed_in
        return day

    def publish(self, batches: Batches, planned: Bools) -> None:
        self.places, self.has_batch = Places.of().followed_by(batches), planned
        self.times_added[:] = 0

    def serve(
        self, state: State, users: Ints, last_run: Callable[[], LastRun]
    ) -> tuple[State, Places]:
        """The state once these users have fetched their batches, and what they were served."""
        visitors = users[~state.users.paused[users]]
        state = dynamics.visit(state, visitors)
        places, fates = self._look(state, visitors)
        may_be_due = ~self.has_batch | (self.changed_in == state.period)
        may_be_due[places.viewer[fates.lost]] |= state.settings.refill
        if state.period and may_be_due[visitors].any():
            prices_and_models = last_run()
            for user in dict.fromkeys(visitors[may_be_due[visitors]].tolist()):
                state = self._fill_due_places(state, user, prices_and_models)
            places, fates = self._look(state, visitors)
        return dynamics.fetch(state, places.viewer, places.profile), places[fates.served]

    def _look(self, state: State, users: Ints) -> tuple[Places, Fates]:
        places = self.places[np.isin(self.places.viewer, users)]
        return places, fates_of(places, state, self.blocks_made, self.changed_in)

    def _due(self, state: State, user: int, places: Places, fates: Fates) -> Due:
        settings, size = state.settings, int(state.batch_sizes()[user])
        if not self.has_batch[user]:
            return Due(never_filled=size, to_replace=np.zeros(0, np.int32))
        has_changed = settings.potentials == "preferences" and self.changed_in[user] == state.period
        return due_in(places, fates, size, refill=settings.refill, has_changed=bool(has_changed))

    def _fill_due_places(self, state: State, user: int, last_run: LastRun) -> State:
        """Places that stay empty are tried again next time."""
        places, fates = self._look(state, np.array([user], np.int32))
        if not (due := self._due(state, user, places, fates)).total:
            return state
        shows, drawn = choose(self._surroundings(state, user, places.profile), last_run, due.total)
        if not len(shows):
            return state
        self.places = self.places.replacing(user, due.replaced_by(len(shows))).followed_by(shows)
        if counts_as_added(self.has_batch[user], state.activity.first_period[user], state.period):
            self.times_added[shows.profile] += 1
        self.has_batch[user] = True
        first_period = state.activity.first_period.copy()
        first_period[user] = min(first_period[user], state.period)
        activity = replace(state.activity, first_period=first_period)
        return replace(state, potentials=state.potentials.plus(drawn), activity=activity)

    def _surroundings(self, state: State, user: int, batch: Ints) -> Surroundings:
        pairs, backlog, log = state.potentials, state.backlog, state.evaluations
        may_meet = state.active() & (state.settings.potentials == "preferences")
        may_meet[log.profile[log.viewer == user]] = may_meet[log.viewer[log.profile == user]] = 0
        strangers = np.flatnonzero(may_meet).astype(np.int32)
        counts = np.bincount(np.append(pairs.a, pairs.b), minlength=len(may_meet))
        return Surroundings(
            state=replace(
                state,
                period=state.period - 1,
                potentials=pairs[(pairs.a == user) | (pairs.b == user)],
                backlog=backlog[backlog.viewer == user],
            ),
            me=user,
            strangers=strangers,
            potential_counts=counts[strangers].astype(np.int32),
            shown_me=self.places.viewer[self.places.profile == user],
            my_batch=batch,
            times_added=self.times_added,
        )

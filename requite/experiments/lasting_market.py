"""A simulated live market that can be played for months.

A folder has too few people for that: they would all have left, or seen each other, long before an
experiment ends. So each of its users is a *seat*. Some time after one person has silently left, a
stranger with the same profile and chances takes the seat, and all its pairs are open again. The
market thus keeps its size, its newcomers and its share of people who are gone but look present.
"""

import copy
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from scipy.special import betaincinv, expit, logit, ndtri

from requite.experiments.counts import Counts, Observed
from requite.experiments.design import Design
from requite.files.folder import Decisions
from requite.market.local import LocalPlatform
from requite.model.arrays import Bools, Ints, arc_keys, uniforms
from requite.model.clock import WEEK
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.snapshot import Snapshot
from requite.model.state import State
from requite.model.users import Activity
from requite.simulation.draws import Draws, Purpose
from requite.simulation.people import People
from requite.simulation.scenario import LIVE_CHURN, OpenMarket, Scenario

# Each period's chance that an empty seat is taken. Until then, policies can waste shows on it.
_TAKEN_CHANCE = 0.1
# Nobody is more loyal than this, or the loyal would fill every seat and have nobody left to see.
_LEAST_LEAVE_CHANCE = 0.04
_MOOD_MEMORY = 0.9  # the correlation of a market's mood from one period to the next
_MOOD = 1000  # sets these draws apart from those of a `Purpose`


@dataclass(frozen=True)
class Tides:
    """What moves everyone's log odds of logging in, apart from any policy. Our own choices."""

    weekly: float = 0.5  # the amplitude of the weekly rhythm
    trend: float = 0.003  # for each period
    mood: float = 0.1  # the standard deviation of one market's slow ups and downs


def fresh_start(settings: MarketSettings, snapshot: Snapshot) -> State:
    """Tonight's users, open pairs and chances as a market that is yet to begin, and has no end."""
    fixed = {"potentials": "supplied", "history": snapshot.history, "horizon": None}
    return State(
        settings=settings.model_copy(update=fixed),
        users=replace(snapshot.users, paused=snapshot.batch_size == 0),
        activity=Activity.of_newcomers(snapshot.user_count),
        potentials=snapshot.potentials,
    )


class LastingMarket:
    """Markets of the same `seed` and `run` meet the same people, whatever their policies."""

    def __init__(
        self, start: State, policy: PolicyChoice, tides: Tides, seed: int, run: int
    ) -> None:
        self._start, self._tides, self._stream = start, tides, (seed, run)
        self._first_draws = Draws(start.users.ids, seed, run)
        self._platform = LocalPlatform(start, policy)
        self._rank = {id_: rank for rank, id_ in enumerate(start.users.ids)}
        self._ids = np.array(start.users.ids, object)
        self._arrived = np.ones(len(self._ids), np.int32)  # the first period of each seat's person
        self._gone = np.zeros(len(self._ids), bool)
        self._mood = 0.0
        self._matches: list[tuple[Ints, Ints]] = []  # the users of each period's new ones
        self.expected_matches = 0.0  # of the last period, from the true chances of what was seen

    @property
    def period(self) -> int:
        return self._platform.state.period

    def branch(self) -> Self:
        """A copy that goes its own way from here."""
        other = copy.copy(self)
        other._platform = self._platform.branch()
        return other

    @property
    def _draws(self) -> Draws:
        return self._first_draws.for_successors(self._arrived)

    def switch(self, policy: PolicyChoice) -> None:
        self._platform.switch(policy)

    def _reseated(self, state: State, seats: Bools) -> State:
        def without(rows: Any) -> Any:
            return rows[~(seats[rows.viewer] | seats[rows.profile])]

        every, new = self._start.potentials, Activity.of_newcomers(len(seats), state.period)
        activity = {
            name: np.where(seats, getattr(new, name), old)
            for name, old in vars(state.activity).items()
        }
        return replace(
            state,
            activity=Activity(**activity),
            potentials=state.potentials.updated(every[seats[every.a] | seats[every.b]]),
            backlog=without(state.backlog),
            evaluations=without(state.evaluations),
            fetched=without(state.fetched),
            matches=state.matches[~seats[state.matches.user]],
        )

    def _come_and_go(self, period: int) -> None:
        taken = self._gone & (self._draws.for_users(Purpose.ARRIVAL, period) < _TAKEN_CHANCE)
        self._arrived = np.where(taken, np.int32(period), self._arrived)
        self._platform.state = self._reseated(self._platform.state, taken)
        # People's chances of leaving follow a Beta distribution, to whose second shape each period
        # stayed adds 1. This is its mean.
        (leaves, stays), stayed = LIVE_CHURN, period - self._arrived
        leave_chance = np.maximum(leaves / (leaves + stays + stayed - 1), _LEAST_LEAVE_CHANCE)
        goes = (stayed > 0) & (self._draws.for_users(Purpose.STAY, period) < leave_chance)
        self._gone = (self._gone & ~taken) | goes

    def _logs_in(self, period: int) -> Bools:
        draws, tides = self._draws, self._tides
        shock = float(ndtri(uniforms(*self._stream, _MOOD, period))[0])
        self._mood = _MOOD_MEMORY * self._mood + np.sqrt(1 - _MOOD_MEMORY**2) * tides.mood * shock
        tide = tides.weekly * np.sin(2 * np.pi * period / WEEK) + tides.trend * period + self._mood
        habit = betaincinv(*OpenMarket().login, draws.for_users(Purpose.HABIT))
        comes = draws.for_users(Purpose.LOGIN, period) < expit(logit(habit) + tide)
        return (comes | (self._arrived == period)) & ~self._gone & ~self._start.users.paused

    def play(self) -> None:
        """One period."""
        self._come_and_go(self.period + 1)
        visitors = np.flatnonzero(self._logs_in(self.period + 1)).astype(np.int32)
        people = People(self._platform.state, Scenario(), Decisions.of(), self._draws)
        self._platform.run(self.period + 1)
        batches = self._platform.batches(self._ids[visitors].tolist())
        viewer = np.repeat(visitors, [len(batch) for batch in batches])
        profile = np.array([self._rank[id_] for batch in batches for id_ in batch], np.int32)
        people.begin_period()
        seen = people.read_batches(viewer, profile)
        self._platform.record(seen.viewer, seen.profile, seen.liked)

        likes = seen[seen.liked]
        is_mutual = np.isin(likes.keys, arc_keys(likes.profile, likes.viewer))
        made = likes[likes.answer | (is_mutual & (likes.viewer < likes.profile))]
        self._matches = [*self._matches, (made.viewer, made.profile)]
        self.expected_matches = float(seen.match_chance.sum(dtype=np.float64))

    def count(self, design: Design, step: int) -> dict[int, Counts]:
        """As the service counts the period that has just been played, which is that step."""
        activity = self._platform.state.activity
        lengths = [len(one) for one, _ in self._matches]
        periods = np.repeat(np.arange(1, self.period + 1, dtype=np.int32), lengths)
        one, other = (
            np.where(self._arrived[users] <= periods, users, -1)
            for users in map(np.concatenate, zip(*self._matches, strict=True))
        )
        imported = np.zeros(len(periods), bool)
        observed = Observed(activity.last_seen, activity.seen_bits, (one, other), periods, imported)
        return observed.count_step(design, self.period, step)

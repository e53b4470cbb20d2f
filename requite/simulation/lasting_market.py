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

from requite.files.folder import Decisions
from requite.market.local import LocalPlatform
from requite.model.arrays import Bools
from requite.model.clock import WEEK
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.snapshot import Snapshot
from requite.model.state import State
from requite.model.users import Activity
from requite.simulation.draws import Draws, Purpose
from requite.simulation.lives import Lives
from requite.simulation.people import People
from requite.simulation.period import SimulatedPeriod, play_period
from requite.simulation.scenario import LIVE_CHURN, OpenMarket, Scenario

# Each period's chance that an empty seat is taken. Until then, policies can waste shows on it.
_TAKEN_CHANCE = 0.1
# Nobody is more loyal than this, or the loyal would fill every seat and have nobody left to see.
_LEAST_LEAVE_CHANCE = 0.04
_MOOD_MEMORY = 0.9  # the correlation of a market's mood from one period to the next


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
    """Markets with the same `draws` meet the same people, whatever their policies."""

    def __init__(self, start: State, policy: PolicyChoice, tides: Tides, draws: Draws) -> None:
        self.platform = LocalPlatform(start, policy)
        self.periods: list[SimulatedPeriod] = []
        self._all_pairs, self._tides, self._first_draws = start.potentials, tides, draws
        self._lives = Lives.of(Scenario(), draws)  # of those who have, or last had, the seats
        self._mood = 0.0

    def branch(self) -> Self:
        """A copy that goes its own way from here."""
        other = copy.copy(self)
        other.platform, other.periods = self.platform.branch(), list(self.periods)
        return other

    def play(self) -> None:
        """One period."""
        period = len(self.periods) + 1
        self._lives = lives = self._next_lives(period)
        self.platform.state = self._reseated(self.platform.state, lives.first == period)
        # The platform has the true chances, so its state is the people's too.
        people = People(self.platform.state, Scenario(), Decisions.of(), lives.draws)
        self.periods.append(play_period(self.platform, people, lives, period))

    def _next_lives(self, period: int) -> Lives:
        """Some empty seats are taken, and some people leave."""
        before = self._lives
        is_empty = before.last < period
        is_taken = is_empty & (before.draws.for_users(Purpose.ARRIVAL, period) < _TAKEN_CHANCE)
        first = np.where(is_taken, np.int32(period), before.first)
        draws = self._first_draws.for_successors(first)
        # People's chances of leaving follow a Beta distribution, to whose second shape each period
        # stayed adds 1. This is its mean.
        (leaves, stays), stayed = LIVE_CHURN, period - first
        leave_chance = np.maximum(leaves / (leaves + stays + stayed - 1), _LEAST_LEAVE_CHANCE)
        goes = (stayed > 0) & (draws.for_users(Purpose.STAY, period) < leave_chance)
        last = np.where(is_taken, np.inf, before.last)
        last[goes & ~is_empty] = period - 1
        habit = betaincinv(*OpenMarket().login, draws.for_users(Purpose.HABIT))
        login_chance = expit(logit(habit) + self._next_tide(period))
        return Lives(first, last, login_chance, draws, leave_silently=True, come_on_arrival=True)

    def _next_tide(self, period: int) -> float:
        tides, shock = self._tides, ndtri(self._first_draws.for_market(Purpose.MOOD, period))
        self._mood = _MOOD_MEMORY * self._mood + np.sqrt(1 - _MOOD_MEMORY**2) * tides.mood * shock
        return tides.weekly * np.sin(2 * np.pi * period / WEEK) + tides.trend * period + self._mood

    def _reseated(self, state: State, seats: Bools) -> State:
        """With no trace of those who had these seats, but their partners' matches."""

        def without(rows: Any) -> Any:
            one, other, *_ = vars(rows).values()
            return rows[~(seats[one] | seats[other])]

        pairs, new = self._all_pairs, Activity.of_newcomers(len(seats), state.period)
        activity = {
            name: np.where(seats, getattr(new, name), old)
            for name, old in vars(state.activity).items()
        }
        return replace(
            state,
            activity=Activity(**activity),
            potentials=state.potentials.updated(pairs[seats[pairs.a] | seats[pairs.b]]),
            backlog=without(state.backlog),
            evaluations=without(state.evaluations),
            expired=without(state.expired),
            evaluated_pairs=without(state.evaluated_pairs),
            fetched=without(state.fetched),
            matches=state.matches[~seats[state.matches.user]],
        )

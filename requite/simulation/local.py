"""The service without its servers: the same steps as a worker's, on a state in memory."""

import copy
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import NamedTuple, Self

import numpy as np

from requite.files.folder import Blocks, MarketFolder
from requite.likes.model import LikeModel
from requite.likes.spam import Spam
from requite.model import dynamics
from requite.model.arrays import Bools, Ints, arc_keys, pair_keys, split_keys
from requite.model.attendance import Attendance
from requite.model.diagnosis import warnings_of
from requite.model.plan import Carry, Plan, Shows
from requite.model.profile import DECIDE_WHO_SUITS, Profile, upserted
from requite.model.settings import PolicyChoice
from requite.model.state import Potentials, State
from requite.model.users import NEVER, Users
from requite.planning.between_runs import LastRun, Surroundings, choose
from requite.planning.checked import checked_plan
from requite.planning.period import prepare
from requite.planning.places import Due, Fates, Places, due_in, fates_of
from requite.policies.registry import build_policy
from requite.simulation.platform import Evaluation, Potential
from requite.simulation.run import Run


class _Day(NamedTuple):
    """For each user."""

    has_batch: Bools  # be it empty
    times_added: Ints  # to others' batches, since the run
    changed_in: Ints  # the period in which they last changed what decides who suits them

    @classmethod
    def of(cls, count: int) -> Self:
        return cls(
            np.zeros(count, bool), np.zeros(count, np.int32), np.full(count, NEVER, np.int32)
        )


class LocalPlatform:
    """A `Platform` in this process. Nobody can join one that starts from a bare `State`."""

    def __init__(self, start: MarketFolder | State, policy: PolicyChoice) -> None:
        self.state = start if isinstance(start, State) else start.state()
        self._profiles = {} if isinstance(start, State) else start.profiles
        self._rank = {id_: rank for rank, id_ in enumerate(self.state.users.ids)}
        self._choice, self._policy = policy, build_policy(policy, self.state.settings)
        # What the last run left:
        self._plan = Plan(Shows.of(), objective=0)
        self._model: LikeModel | None = None
        self._attendance = Carry()
        self._spam = Carry()
        # What serving goes by, beside the state:
        self._places = Places.of()
        self._day = _Day.of(len(self.state.users))
        made = Blocks.of() if isinstance(start, State) else start.blocks
        self._blocks_made = np.unique(arc_keys(made.user, made.other))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to remove."""

    def _ranks(self, ids: Sequence[str]) -> Ints:
        return np.fromiter(map(self._rank.__getitem__, ids), np.int32, len(ids))

    def join(self, profiles: Mapping[str, Profile], potentials: Sequence[Potential] = ()) -> None:
        if profiles:
            self._put_users(profiles)
        if potentials:
            a, b, *chances = zip(*potentials, strict=True)
            self.supply(Potentials.between(self._ranks(a), self._ranks(b), *chances))

    def _put_users(self, profiles: Mapping[str, Profile]) -> None:
        what_suits = attrgetter(*DECIDE_WHO_SUITS)
        changed = [
            id_
            for id_, new in profiles.items()
            if id_ in self._profiles and what_suits(self._profiles[id_]) != what_suits(new)
        ]
        self._day.changed_in[self._ranks(changed)] = self.state.period
        self._profiles = upserted(self._profiles, profiles)
        users = Users.from_profiles(self._profiles)
        self._rank = {id_: rank for rank, id_ in enumerate(users.ids)}
        new_rank = self._ranks(self.state.users.ids)
        self.state = dynamics.with_users(self.state, users, new_rank)

        def moved(carry: Carry) -> Carry:
            return carry.reindexed(new_rank, len(users))

        prices = self._plan.answer_prices
        if prices is not None:
            prices = moved(Carry(users={"prices": prices})).users["prices"]
        self._plan = replace(self._plan, carry=moved(self._plan.carry), answer_prices=prices)
        self._model = self._model and LikeModel.from_carry(moved(self._model.to_carry()))
        self._attendance, self._spam = moved(self._attendance), moved(self._spam)
        viewer, profile = new_rank[self._places.viewer], new_rank[self._places.profile]
        self._places = replace(self._places, viewer=viewer, profile=profile)
        self._blocks_made = arc_keys(*(new_rank[end] for end in split_keys(self._blocks_made)))
        before, self._day = self._day, _Day.of(len(users))
        for column, values in zip(self._day, before, strict=True):
            column[new_rank] = values

    def supply(self, pairs: Potentials) -> None:
        self.state = dynamics.supply(self.state, pairs)

    def block(self, user: Ints, other: Ints) -> None:
        self._blocks_made = np.union1d(self._blocks_made, arc_keys(user, other))
        blocked = np.union1d(self.state.blocked, pair_keys(user, other))
        self.state = replace(self.state, blocked=blocked)

    def leave(self, ids: Sequence[str]) -> None:
        if not ids:
            return
        paused = self.state.users.paused.copy()
        paused[self._ranks(ids)] = True
        self.state = replace(self.state, users=replace(self.state.users, paused=paused))
        known = [id_ for id_ in ids if id_ in self._profiles]
        self._profiles = self._profiles | {
            id_: self._profiles[id_].model_copy(update={"paused": True}) for id_ in known
        }

    def branch(self) -> Self:
        """A copy that goes its own way from here. Only the day's notes are changed in place."""
        other = copy.copy(self)
        other._day = copy.deepcopy(self._day)
        return other

    def switch(self, policy: PolicyChoice) -> None:
        """From the next run. Another policy starts afresh, without the last one's carry."""
        if policy != self._choice:
            self._choice, self._policy = policy, build_policy(policy, self.state.settings)
            self._plan = replace(self._plan, carry=Carry())

    def run(self, period: int) -> Run:
        started = time.perf_counter()
        spam = Spam.from_carry(self._spam, len(self.state.users))
        prepared = prepare(self.state, self._model, spam=spam)
        snapshot = prepared.snapshot
        self._plan = plan = checked_plan(self._policy, snapshot, self._plan.carry)
        self._model = prepared.model or self._model
        self._attendance = snapshot.attendance.to_carry()
        self._spam = prepared.spam.to_carry()
        self._places = Places.of().followed_by(prepared.batches(plan.shows))
        self._day.has_batch[:], self._day.times_added[:] = prepared.state.active(), 0
        self.state = replace(prepared.state, period=period)
        return Run(
            period=period,
            policy=self._choice.name,
            objective=float(plan.objective),
            bound=plan.bound,
            gap=plan.gap,
            users=int(np.count_nonzero(snapshot.batch_size)),
            potentials=len(snapshot.potentials),
            shows=len(plan.shows),
            seconds=time.perf_counter() - started,
            warnings=warnings_of(prepared.state, snapshot, plan.shows),
        )

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        users, names = self._ranks(ids), self.state.users.ids
        visitors = users[~self.state.users.paused[users]]
        self.state = dynamics.visit(self.state, visitors)
        asked = self._places_of(visitors)
        fates = self._fates(asked)
        if self.state.period and (needy := self._may_have_due_places(visitors, asked, fates)):
            for user in needy:
                self._fill_due_places(user)
            asked = self._places_of(visitors)
            fates = self._fates(asked)
        self.state = dynamics.fetch(self.state, asked.viewer, asked.profile)
        served = asked[fates.served]
        shown = [names[profile] for profile in served.profile.tolist()]
        starts, ends = np.searchsorted(served.viewer, [users, users + 1]).tolist()
        return [shown[start:end] for start, end in zip(starts, ends, strict=True)]

    def _places_of(self, users: Ints) -> Places:
        return self._places[np.isin(self._places.viewer, users)]

    def _fates(self, places: Places) -> Fates:
        return fates_of(places, self.state, self._blocks_made, self._day.changed_in)

    def _may_have_due_places(self, users: Ints, places: Places, fates: Fates) -> list[int]:
        may_have = ~self._day.has_batch | (self._day.changed_in == self.state.period)
        may_have[places.viewer[fates.lost]] |= self.state.settings.refill
        return np.unique(users[may_have[users]]).tolist()

    def _due(self, user: int, places: Places) -> Due:
        settings, size = self.state.settings, int(self.state.batch_sizes()[user])
        if not self._day.has_batch[user]:
            return Due(size, places.profile)
        has_changed = bool(self._day.changed_in[user] == self.state.period)
        has_changed &= settings.potentials == "preferences"
        fates = self._fates(places)
        return due_in(places, fates, size, refill=settings.refill, has_changed=has_changed)

    def _fill_due_places(self, user: int) -> None:
        """Places that stay empty are tried again next time."""
        state, day, places = self.state, self._day, self._places_of(np.array([user], np.int32))
        if not (due := self._due(user, places)).total:
            return
        count = len(state.users)
        last_run = LastRun(
            model=self._model,
            attendance=Attendance.from_carry(self._attendance, count),
            spam=Spam.from_carry(self._spam, count),
            answer_prices=self._plan.answer_prices,
        )
        shows, drawn = choose(self._surroundings(user, places.profile), last_run, due.total)
        if not len(shows):
            return
        self._places = self._places.replacing(user, due.replaced_by(len(shows))).followed_by(shows)
        day.times_added[shows.profile] += day.has_batch[user]
        day.has_batch[user] = True
        first_period = state.activity.first_period.copy()
        first_period[user] = min(first_period[user], state.period)
        activity = replace(state.activity, first_period=first_period)
        self.state = replace(state, potentials=state.potentials.plus(drawn), activity=activity)

    def _surroundings(self, user: int, batch: Ints) -> Surroundings:
        state, pairs, backlog = self.state, self.state.potentials, self.state.backlog
        may_meet = state.active() & (state.settings.potentials == "preferences")
        log = state.evaluations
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
            shown_me=self._places.viewer[self._places.profile == user],
            my_batch=batch,
            times_added=self._day.times_added,
        )

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        if evaluations:
            viewers, profiles, liked = zip(*evaluations, strict=True)
            self.record(self._ranks(viewers), self._ranks(profiles), np.array(liked, bool))

    def record(self, viewer: Ints, profile: Ints, liked: Bools) -> None:
        self.state = dynamics.evaluate(self.state, viewer, profile, liked)

    def matches(self) -> int:
        return int(self.state.activity.matches.sum()) // 2

"""The service without its servers: the same steps as a worker's, on a state in memory."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from requite.files.folder import MarketFolder
from requite.likes.model import LikeModel
from requite.model import dynamics
from requite.model.arrays import Bools, Ints, Keys, locate, pair_keys
from requite.model.attendance import Attendance
from requite.model.batches import Batches, arrange
from requite.model.diagnosis import warnings_of
from requite.model.plan import Carry, Plan, Shows
from requite.model.profile import Profile, upserted
from requite.model.settings import PolicyChoice
from requite.model.state import Potentials, State
from requite.model.users import Users
from requite.planning.checked import checked_plan
from requite.planning.newcomer import plan_newcomer
from requite.planning.period import prepare
from requite.policies.registry import build_policy
from requite.simulation.platform import Evaluation, Potential
from requite.simulation.run import Run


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
        self._batches = Batches.of()
        self._planned_for = np.zeros(0, np.int32)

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
        self._attendance = moved(self._attendance)
        viewer, profile = new_rank[self._batches.viewer], new_rank[self._batches.profile]
        self._batches = replace(self._batches, viewer=viewer, profile=profile)
        self._planned_for = new_rank[self._planned_for]

    def supply(self, pairs: Potentials) -> None:
        self.state = dynamics.supply(self.state, pairs)

    def block(self, pairs: Keys) -> None:
        self.state = replace(self.state, blocked=np.union1d(self.state.blocked, pairs))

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

    def switch(self, policy: PolicyChoice) -> None:
        """From the next run. Another policy starts afresh, without the last one's carry."""
        if policy != self._choice:
            self._choice, self._policy = policy, build_policy(policy, self.state.settings)
            self._plan = replace(self._plan, carry=Carry())

    def run(self, period: int) -> Run:
        started = time.perf_counter()
        prepared = prepare(self.state, self._model)
        snapshot = prepared.snapshot
        self._plan = plan = checked_plan(self._policy, snapshot, self._plan.carry)
        self._model = prepared.model or self._model
        self._attendance = snapshot.attendance.to_carry()
        self._batches = arrange(snapshot, plan.shows)
        self._planned_for = np.flatnonzero(snapshot.batch_size).astype(np.int32)
        self.state = replace(prepared.state, period=period)
        return Run(
            period=period,
            policy=self._choice.name,
            objective=float(plan.objective),
            bound=plan.bound,
            gap=plan.gap,
            users=len(self._planned_for),
            potentials=len(snapshot.potentials),
            shows=len(plan.shows),
            seconds=time.perf_counter() - started,
            warnings=warnings_of(prepared.state, snapshot, plan.shows),
        )

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        users, names = self._ranks(ids), self.state.users.ids
        visitors = users[~self.state.users.paused[users]]
        self.state = dynamics.visit(self.state, visitors)
        if self.state.period:
            for user in np.setdiff1d(visitors, self._planned_for).tolist():
                self._plan_newcomer(user)
        asked = self._batches[np.isin(self._batches.viewer, visitors)]
        served = asked[self._still_stand(asked)]
        shown = [names[profile] for profile in served.profile.tolist()]
        starts, ends = np.searchsorted(served.viewer, [users, users + 1]).tolist()
        return [shown[start:end] for start, end in zip(starts, ends, strict=True)]

    def _still_stand(self, shows: Batches) -> Bools:
        """Which shows have not been evaluated, paused or blocked since they were planned."""
        return ~(
            locate(shows.keys, self.state.evaluations.keys)[0]
            | self.state.users.paused[shows.profile]
            | locate(pair_keys(shows.viewer, shows.profile), self.state.blocked)[0]
        )

    def _plan_newcomer(self, user: int) -> None:
        """For someone whom the last run passed by. An empty batch is tried again next time."""
        state, pairs, backlog = self.state, self.state.potentials, self.state.backlog
        may_meet = state.active() & (state.settings.potentials == "preferences")
        log = state.evaluations
        may_meet[log.profile[log.viewer == user]] = may_meet[log.viewer[log.profile == user]] = 0
        strangers = np.flatnonzero(may_meet).astype(np.int32)
        list_lengths = np.bincount(np.append(pairs.a, pairs.b), minlength=len(may_meet))
        batch, drawn = plan_newcomer(
            replace(
                state,
                period=state.period - 1,
                potentials=pairs[(pairs.a == user) | (pairs.b == user)],
                backlog=backlog[backlog.viewer == user],
            ),
            user,
            strangers=strangers,
            list_lengths=list_lengths[strangers].astype(np.int32),
            shown_user=self._batches.viewer[self._batches.profile == user],
            model=self._model,
            attendance=Attendance.from_carry(self._attendance, len(state.users)),
            answer_prices=self._plan.answer_prices,
        )
        if not len(batch):
            return
        both = Batches.joined([self._batches, batch])
        self._batches = both[np.argsort(both.viewer, kind="stable")]
        self._planned_for = np.append(self._planned_for, np.int32(user))
        first_period = state.activity.first_period.copy()
        first_period[user] = min(first_period[user], state.period)
        activity = replace(state.activity, first_period=first_period)
        self.state = replace(state, potentials=pairs.plus(drawn), activity=activity)

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        if evaluations:
            viewers, profiles, liked = zip(*evaluations, strict=True)
            self.record(self._ranks(viewers), self._ranks(profiles), np.array(liked, bool))

    def record(self, viewer: Ints, profile: Ints, liked: Bools) -> None:
        self.state = dynamics.evaluate(self.state, viewer, profile, liked)

    def matches(self) -> int:
        return int(self.state.activity.matches.sum()) // 2

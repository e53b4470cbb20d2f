"""The service without its servers: the same steps as a worker's, on a state in memory."""

import copy
import time
from collections.abc import Mapping, Sequence
from dataclasses import replace
from operator import attrgetter
from typing import Self

import numpy as np

from requite.files.folder import Blocks, MarketFolder
from requite.market.day import Day
from requite.market.platform import Evaluation, Potential
from requite.market.run import Run
from requite.model import dynamics, taking_back
from requite.model.arrays import Bools, Ints, arc_keys, pair_keys
from requite.model.plan import Carry
from requite.model.profile import DECIDE_WHO_SUITS, Profile, upserted
from requite.model.promotions import Boost
from requite.model.settings import PolicyChoice
from requite.model.state import Potentials, State
from requite.model.users import Users
from requite.night.checked import checked_plan
from requite.night.last_run import LastRun
from requite.night.period import prepare
from requite.night.publication import publication_of
from requite.policies.registry import build_policy


class LocalPlatform:
    """A `Platform` in this process. Nobody can join one that starts from a bare `State`."""

    def __init__(
        self, start: MarketFolder | State, policy: PolicyChoice, left: Mapping[str, Carry] = {}
    ) -> None:
        """`left` has parts of a `LastRun`, for a market that has been running."""
        self.state = start if isinstance(start, State) else start.state()
        self._profiles = {} if isinstance(start, State) else start.profiles
        self._rank = {id_: rank for rank, id_ in enumerate(self.state.users.ids)}
        self._choice, self._policy = policy, build_policy(policy, self.state.settings)
        self._carry = Carry()  # the policy's
        self._left = dict(left)
        made = Blocks.of() if isinstance(start, State) else start.blocks
        self._day = Day.before_any_run(len(self._rank), np.unique(made.keys))
        self._day.lead_with(
            self.state, self.state.super_likes.sender, self.state.super_likes.receiver
        )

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
        users = Users.from_profiles(self._profiles, self.state.settings.timezone)
        self._rank = {id_: rank for rank, id_ in enumerate(users.ids)}
        new_rank = self._ranks(self.state.users.ids)
        self.state = dynamics.with_users(self.state, users, new_rank)
        self._carry = self._carry.reindexed(new_rank, len(users))
        self._left = {name: c.reindexed(new_rank, len(users)) for name, c in self._left.items()}
        self._day = self._day.reranked(new_rank, len(users))

    def supply(self, pairs: Potentials) -> None:
        self.state = dynamics.supply(self.state, pairs)

    def block(self, user: Ints, other: Ints) -> None:
        self._day.blocks_made = np.union1d(self._day.blocks_made, arc_keys(user, other))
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
        """A copy that goes its own way from here. Only the day is changed in place."""
        other = copy.copy(self)
        other._day = copy.deepcopy(self._day)
        return other

    def switch(self, policy: PolicyChoice) -> None:
        """From the next run. Another policy starts afresh, without the last one's carry."""
        if policy != self._choice:
            self._choice, self._policy = policy, build_policy(policy, self.state.settings)
            self._carry = Carry()

    def last_run(self) -> LastRun:
        return LastRun.from_carries(self._left.get, len(self._rank))

    def run(self, period: int, *, with_fit: bool = False) -> Run:
        started = time.perf_counter()
        prepared = prepare(self.state, self.last_run())
        snapshot = prepared.snapshot
        plan = checked_plan(self._policy, snapshot, self._carry)
        self._carry, self._left = plan.carry, self._left | prepared.left_by(plan).to_carries()
        published = publication_of(prepared, plan)
        self._day.publish(published)
        self.state = replace(prepared.state, period=period)
        fit = prepared.fit_report() if with_fit else None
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
            warnings=prepared.warnings(plan),
            fit=fit.model_dump(mode="json") if fit else None,
            **published.boosts._asdict(),
        )

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        users, names = self._ranks(ids), self.state.users.ids
        # Of those who come together, initiators fetch first, so that they can be seen in return.
        follows = ~self.state.users.with_gender(self.state.settings.initiators)[users]
        in_turn = users[np.argsort(follows, kind="stable")]
        self.state, served = self._day.serve(self.state, in_turn, self.last_run())
        shown = [names[profile] for profile in served.profile.tolist()]
        starts, ends = np.searchsorted(served.viewer, [users, users + 1]).tolist()
        return [shown[start:end] for start, end in zip(starts, ends, strict=True)]

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        if evaluations:
            viewers, profiles, liked = zip(*evaluations, strict=True)
            self.record(self._ranks(viewers), self._ranks(profiles), np.array(liked, bool))

    def record(
        self, viewer: Ints, profile: Ints, liked: Bools, is_super: Bools | None = None
    ) -> None:
        self.state = dynamics.evaluate(self.state, viewer, profile, liked, is_super=is_super)
        if is_super is not None:
            self._day.lead_with(self.state, viewer[is_super], profile[is_super])

    def withdraw(self, user: Ints, other: Ints) -> None:
        self.state = taking_back.withdraw(self.state, user, other)
        self._day.withdraw(user, other)

    def boost(self, user: int, boost: Boost | None) -> None:
        """None ends it."""
        state = self.state
        if boost and state.boosts.factors(max(state.period, 1), len(state.users))[user] == 1:
            self._day.boost_shows[user] = 0  # it is a new one
        self.state = replace(state, boosts=state.boosts.changed(user, boost, state.period))
        if state.period:
            self._day.find_viewers(self.state, user, self.last_run())

    def boost_shows(self, user: int) -> int:
        return int(self._day.boost_shows[user])

    def matches(self) -> int:
        return int(self.state.activity.matches.sum()) // 2

"""The simulation: people arrive, are planned for, log in, evaluate and leave."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from requite.attendance.habits import Tally, fit_habits
from requite.files.folder import Decisions, MarketFolder
from requite.likes.model import LikeModel
from requite.market.local import LocalPlatform
from requite.market.platform import Evaluation, OpenPlatform, Platform, Potential
from requite.model.arrays import Bools, Ints, locate, pair_keys
from requite.model.attendance import Attendance
from requite.model.profile import Profile
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import Potentials, State
from requite.model.vectors import VECTORS
from requite.night.last_run import HABITS, LIKE_MODEL
from requite.simulation.draws import Draws
from requite.simulation.lives import Lives
from requite.simulation.outcome import Outcome, Period
from requite.simulation.people import Knowledge, People, Reactions
from requite.simulation.scenario import WAVES_OF_AN_APP, Scenario

Tick = Callable[[], None]


class Fitted(NamedTuple):
    """What a market has learnt of its own people."""

    attendance: Attendance
    tally: Tally


def simulated_settings(
    settings: MarketSettings, scenario: Scenario, now: int = 0
) -> MarketSettings:
    """Runs start on request. Nobody is idle unless the market is live: those who leave say so."""
    horizon = now + scenario.periods if scenario.sees_horizon else None
    idle_periods = settings.idle_periods if scenario.live else None
    changes = {"horizon": horizon, "plan_at": None, "idle_periods": idle_periods}
    scorer = None if scenario.built_in_model else settings.scorer
    return settings.model_copy(update=changes | {"scorer": scorer})


class _Loop:
    """`profiles` and `potentials` are what the platform is told when people arrive."""

    def __init__(
        self,
        scenario: Scenario,
        platform: Platform,
        people: People,
        lives: Lives,
        profiles: Mapping[str, Profile],
        potentials: Potentials,
    ) -> None:
        self._scenario = scenario
        self._platform, self._people, self._lives = platform, people, lives
        self._profiles, self._potentials = profiles, potentials
        self._users = people.state.users
        self._ids = np.array(self._users.ids, object)
        self._rank = {id_: rank for rank, id_ in enumerate(self._users.ids)}
        self._matches = platform.matches()

    def _come_and_go(self, step: int) -> None:
        arrives = self._lives.first == step
        if self._scenario.live:
            here = self._lives.first <= step  # as far as the platform has been told
        else:
            here = self._lives.present(step)
            self._platform.leave(self._ids[self._lives.last == step - 1].tolist())
        if step == 1 or not arrives.any():
            return
        a, b = self._potentials.a, self._potentials.b
        new = self._potentials[(arrives[a] | arrives[b]) & here[a] & here[b]]
        chances = (
            np.where(np.isnan(column), np.array(None), column).tolist()
            for column in (new.a_likes_b, new.b_likes_a)
        )
        self._platform.join(
            {id_: self._profiles[id_] for id_ in self._ids[arrives]},
            list(map(Potential, self._ids[new.a], self._ids[new.b], *chances)),
        )

    def _fetch(self, visitors: Bools) -> tuple[Ints, Ints]:
        batches = self._platform.batches(self._ids[visitors].tolist())
        viewer = np.repeat(np.flatnonzero(visitors), [len(batch) for batch in batches])
        profile = [self._rank[id_] for batch in batches for id_ in batch]
        return viewer.astype(np.int32), np.array(profile, np.int32)

    def _count(self, seen: Reactions) -> Any:
        cells = 2 * self._users.gender[seen.viewer] + seen.answer
        return np.bincount(cells, minlength=2 * len(self._users.genders)).reshape(-1, 2)

    def _day(self, step: int) -> Iterator[Reactions]:
        """People come in waves. Those with an inbox go through it before they fetch their batch."""
        people, lives = self._people, self._lives
        people.begin_period()
        comes, wave = lives.logs_in(step) & ~self._users.paused, people.manners.wave(step)
        looks_present = lives.present(step) | self._scenario.live
        for visitors in (comes & (wave == turn) for turn in range(people.manners.waves)):
            if people.manners.habits.inbox[visitors].any():
                yield self._sent(people.read_inboxes(visitors, looks_present))
            yield self._sent(people.read_batches(*self._fetch(visitors)))

    def _sent(self, swipes: Reactions) -> Reactions:
        ends = self._ids[swipes.viewer], self._ids[swipes.profile]
        self._platform.evaluate(list(map(Evaluation, *ends, swipes.liked.tolist())))
        return swipes

    def _period(self, step: int) -> Period:
        self._come_and_go(step)
        started = time.perf_counter()
        self._platform.run(self._people.state.period + 1)
        seconds = time.perf_counter() - started
        seen = Reactions.joined(list(self._day(step)))
        before, self._matches = self._matches, self._platform.matches()
        # A viewer is here, and so is the other user of a mutual show. A liker may not be.
        has_left = ~self._lives.present(step)[seen.profile]
        return Period(
            matches=self._matches - before,
            live_matches=self._matches - before - int((seen.liked & seen.answer & has_left).sum()),
            expected_live_matches=float(seen.match_chance[~has_left].sum(dtype=np.float64)),
            shows_of_leavers=int(has_left.sum()),
            expected_matches=float(seen.match_chance.sum(dtype=np.float64)),
            seconds=seconds,
            evaluations=self._count(seen),
            likes=self._count(seen[seen.liked]),
        )

    def play(self, tick: Tick | None) -> Outcome:
        scenario, periods = self._scenario, []
        for step in range(1, scenario.periods + 1):
            if step <= scenario.warm_up + 1:
                uncounted = self._people.state.activity.matches
            periods.append(self._period(step))
            if tick:
                tick()
        matched = self._people.state.activity.matches > uncounted
        first, last = self._lives.first, self._lives.last
        counted = (first <= scenario.periods) & (last > scenario.warm_up) & ~self._users.paused
        share = float(matched[counted].mean()) if counted.any() else 0.0
        in_hand = self._people.in_hand(self._lives.present(scenario.periods))
        return Outcome(periods, scenario.warm_up, self._users.genders, share, in_hand)


def _without_past_of(folder: MarketFolder, late: Bools) -> MarketFolder:
    """People who have yet to arrive have no past, so the pairs that it settled are left out."""
    if not late.any():
        return folder
    log, blocks, pairs = folder.evaluations, folder.blocks, folder.potentials
    early, unblocked = (
        ~late[log.viewer] & ~late[log.profile],
        late[blocks.user] | late[blocks.other],
    )
    settled = np.union1d(
        pair_keys(log.viewer, log.profile)[~early], pair_keys(blocks.user, blocks.other)[unblocked]
    )
    pairs = pairs[~locate(pairs.keys, settled)[0]]
    return replace(folder, potentials=pairs, evaluations=log[early], blocks=blocks[~unblocked])


def _told_profiles(
    folder: MarketFolder, scenario: Scenario, has_inbox: Bools
) -> dict[str, Profile]:
    for_all: dict[str, Any] = dict.fromkeys(VECTORS) if scenario.built_in_model else {}
    return folder.profiles | {
        id_: folder.profiles[id_].model_copy(
            update=for_all | {"sees_likes": True} if sees else for_all
        )
        for id_, sees in zip(folder.ids, has_inbox.tolist(), strict=True)
        if sees or for_all
    }


def simulate(
    folder: MarketFolder,
    policy: PolicyChoice,
    scenario: Scenario,
    seed: int = 0,
    run: int = 0,
    *,
    open_platform: OpenPlatform = LocalPlatform,
    tick: Tick | None = None,
) -> Outcome:
    """One run from the start of a market folder. `tick` is called after each period."""
    draws = Draws(folder.ids, seed, run)
    lives = Lives.of(scenario, draws)
    folder = _without_past_of(folder, lives.first > 1)
    start = folder.state()
    start = replace(start, activity=replace(start.activity, first_period=lives.first))
    people = People(start, scenario, folder.answers, draws)
    told = replace(
        folder,
        profiles=_told_profiles(folder, scenario, people.manners.habits.inbox > 0),
        settings=simulated_settings(folder.settings, scenario),
        given_settings=frozenset(MarketSettings.model_fields),
        policy=policy,
        potentials=Knowledge.of(scenario, draws).potentials(folder.potentials),
        answers=Decisions.of(),
    )
    with open_platform(told.among(lives.first == 1), policy) as platform:
        loop = _Loop(scenario, platform, people, lives, told.profiles, told.potentials)
        return loop.play(tick)


def _without_own_model(state: State) -> State:
    """Nor with the potentials that it chose. The first run draws others."""
    pairs = state.potentials
    if state.settings.potentials == "preferences":
        pairs = pairs[~np.isnan(pairs.a_likes_b) | ~np.isnan(pairs.b_likes_a)]
    return replace(state, users=state.users.without_vectors(), potentials=pairs)


def resume(
    state: State,
    policy: PolicyChoice,
    scenario: Scenario,
    seed: int = 0,
    run: int = 0,
    *,
    fitted: Fitted | None = None,
    model: LikeModel | None = None,
    tick: Tick | None = None,
) -> Outcome:
    """One run in process from any state, in which nobody arrives.

    Given what was `fitted` to the market, people come at all hours, read and silently leave as that
    says. Otherwise they do as the scenario says, and idle users stay away. `model` is the like
    model of the market's last run.
    """
    if scenario.open_market:
        everyone = scenario.open_market.model_copy(update={"present": 1.0})
        scenario = scenario.model_copy(update={"open_market": everyone})
    draws = Draws(state.users.ids, seed, run)
    habits, carries = None, {}
    if fitted:
        waves = 1 if state.settings.horizon else WAVES_OF_AN_APP
        scenario = scenario.model_copy(update={"live": True, "waves": waves})
        lives = Lives.as_fitted(fitted.attendance, draws)
        habits, carries = fit_habits(fitted.tally, state), {HABITS: fitted.tally.to_carry()}
    else:
        state = replace(state, users=replace(state.users, paused=~state.active()))
        lives = Lives.of(scenario, draws)
    knowledge, backlog = Knowledge.of(scenario, draws), state.backlog
    told = replace(
        state,
        settings=simulated_settings(state.settings, scenario, state.period),
        potentials=knowledge.potentials(state.potentials),
        backlog=replace(
            backlog, chance=knowledge.chances(backlog.chance, backlog.viewer, backlog.profile)
        ),
    )
    if scenario.built_in_model:
        told = _without_own_model(told)
    if model:
        carries[LIKE_MODEL] = model.to_carry()
    people = People(state, scenario, Decisions.of(), draws, habits, model)
    platform = LocalPlatform(told, policy, carries)
    return _Loop(scenario, platform, people, lives, {}, Potentials.of()).play(tick)

"""A simulated run, from the start of a market folder or from a market as it stands."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from requite.attendance.habits import Tally, fit_habits
from requite.files.folder import Decisions, MarketFolder
from requite.likes.model import LikeModel
from requite.market.local import LocalPlatform
from requite.market.platform import OpenPlatform, Platform, Potential
from requite.model.arrays import Bools, locate, pair_keys
from requite.model.attendance import Attendance
from requite.model.settings import PolicyChoice
from requite.model.state import State
from requite.night.last_run import HABITS, LIKE_MODEL
from requite.simulation.draws import Draws
from requite.simulation.knowledge import told_folder, told_state
from requite.simulation.lives import Lives
from requite.simulation.people import People
from requite.simulation.period import play_period
from requite.simulation.run import SimulatedRun
from requite.simulation.scenario import WAVES_OF_AN_APP, Scenario

Tick = Callable[[], object]
"""Called after each period, to show progress or to end a run by raising."""


def no_tick() -> None:
    """For callers who show no progress."""


class Fitted(NamedTuple):
    """What a market has learnt of its own people."""

    attendance: Attendance
    tally: Tally


def simulate(
    folder: MarketFolder,
    policy: PolicyChoice,
    scenario: Scenario,
    seed: int = 0,
    run: int = 0,
    *,
    open_platform: OpenPlatform = LocalPlatform,
    tick: Tick = no_tick,
) -> SimulatedRun:
    """One run from the start of a market folder."""
    draws = Draws(folder.ids, seed, run)
    lives = Lives.of(scenario, draws)
    folder = _without_past_of(folder, lives.first > 1)
    start = folder.state()
    start = replace(start, activity=replace(start.activity, first_period=lives.first))
    people = People(start, scenario, folder.answers, draws)
    has_inbox = people.manners.habits.inbox > 0
    told = told_folder(replace(folder, policy=policy), scenario, has_inbox, draws)
    with open_platform(told.among(lives.first == 1), policy) as platform:
        return _play(scenario, platform, people, lives, tick, told)


def resume(
    state: State,
    policy: PolicyChoice,
    scenario: Scenario,
    seed: int = 0,
    run: int = 0,
    *,
    fitted: Fitted | None = None,
    model: LikeModel | None = None,
    tick: Tick = no_tick,
) -> SimulatedRun:
    """One run in process from any state, in which nobody arrives.

    Given what was `fitted` to the market, people come at all hours, read and silently leave as that
    says. Otherwise all but the idle come daily. `model` is the like model of the market's last run.
    """
    draws = Draws(state.users.ids, seed, run)
    habits, carries = None, {}
    if fitted:
        waves = 1 if state.settings.horizon else WAVES_OF_AN_APP
        scenario = scenario.model_copy(update={"live": True, "waves": waves})
        lives = Lives.as_fitted(fitted.attendance, draws)
        habits, carries = fit_habits(fitted.tally, state), {HABITS: fitted.tally.to_carry()}
    else:
        state = replace(state, users=replace(state.users, paused=~state.active()))
        lives = Lives.of(Scenario(), draws)
    if model:
        carries[LIKE_MODEL] = model.to_carry()
    people = People(state, scenario, Decisions.of(), draws, habits, model)
    platform = LocalPlatform(told_state(state, scenario), policy, carries)
    return _play(scenario, platform, people, lives, tick)


def _play(
    scenario: Scenario,
    platform: Platform,
    people: People,
    lives: Lives,
    tick: Tick,
    told: MarketFolder | None = None,
) -> SimulatedRun:
    """Where people come and go, `told` has what the platform learns of each as they arrive."""
    periods = []
    for step in range(1, scenario.periods + 1):
        if step == scenario.warm_up + 1:
            uncounted = people.state.activity.matches
        if told is not None and step > 1:
            _come_and_go(platform, told, lives, step)
        periods.append(play_period(platform, people, lives, step))
        tick()
    users, matched = people.state.users, people.state.activity.matches > uncounted
    counted = (
        (lives.first <= scenario.periods)
        & (lives.last > scenario.warm_up)
        & ~users.paused
        & ~users.banned
    )
    share = float(matched[counted].mean()) if counted.any() else 0.0
    in_hand = people.in_hand(lives.present(scenario.periods))
    return SimulatedRun(periods, scenario.warm_up, users.genders, share, in_hand)


def _come_and_go(platform: Platform, told: MarketFolder, lives: Lives, step: int) -> None:
    ids, arrives = np.array(told.ids, object), lives.first == step
    if lives.leave_silently:
        here = lives.first <= step  # as far as the platform has been told
    else:
        here = lives.present(step)
        platform.leave(ids[lives.last == step - 1].tolist())
    if not arrives.any():
        return
    a, b = told.potentials.a, told.potentials.b
    new = told.potentials[(arrives[a] | arrives[b]) & here[a] & here[b]]
    chances = (
        np.where(np.isnan(column), np.array(None), column).tolist()
        for column in (new.a_likes_b, new.b_likes_a)
    )
    platform.join(
        {id_: told.profiles[id_] for id_ in ids[arrives]},
        list(map(Potential, ids[new.a], ids[new.b], *chances)),
    )


def _without_past_of(folder: MarketFolder, late: Bools) -> MarketFolder:
    """People who have yet to arrive have no past, so the pairs that it settled are left out."""
    if not late.any():
        return folder
    log, blocks, pairs = folder.evaluations, folder.blocks, folder.potentials
    is_late_swipe = late[log.viewer] | late[log.profile]
    is_late_block = late[blocks.user] | late[blocks.other]
    settled = np.union1d(
        pair_keys(log.viewer, log.profile)[is_late_swipe],
        pair_keys(blocks.user, blocks.other)[is_late_block],
    )
    return replace(
        folder,
        potentials=pairs[~locate(pairs.keys, settled)[0]],
        evaluations=log[~is_late_swipe],
        blocks=blocks[~is_late_block],
    )

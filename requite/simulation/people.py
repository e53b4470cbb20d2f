"""Simulated people: their true chances, their histories, and the decisions they make."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.special import expit, logit, ndtri

from requite.files.folder import Decisions
from requite.likes.fit import refit
from requite.model.arrays import Bools, Chances, Ints, arc_keys, locate, pair_keys, place_in_group
from requite.model.dynamics import evaluate
from requite.model.history import shifted
from requite.model.snapshot import Snapshot
from requite.model.state import Potentials, Rows, State
from requite.night.period import needs_like_model, with_chances
from requite.simulation.draws import Draws, Purpose
from requite.simulation.scenario import Scenario


@dataclass(frozen=True)
class Reactions(Rows):
    viewer: Ints
    profile: Ints
    liked: Bools
    answer: Bools  # the profile was in the viewer's backlog
    match_chance: Chances  # of a match this period; each user of a mutual show has half


class People:
    """Where the market supplies no chance, the truth is the like model as fitted at the start."""

    def __init__(self, start: State, scenario: Scenario, answers: Decisions, draws: Draws) -> None:
        self._answers, self._draws = answers, draws
        self._stop_chance = scenario.stop_halfway
        self.like_everyone = draws.for_users(Purpose.SPAM) < scenario.like_everyone
        self._model = refit(start, None)[0] if needs_like_model(start) else None
        known = with_chances(start, self._model) if self._model else start
        history = scenario.people_history or known.settings.history
        self.state = replace(known, settings=known.settings.model_copy(update={"history": history}))

    def _chances(self, viewer: Ints, profile: Ints) -> tuple[Chances, Bools]:
        """Today's true chances, and which of the profiles are in the viewer's backlog."""
        state, pairs = self.state, self.state.potentials
        is_open, open_at = locate(pair_keys(viewer, profile), pairs.keys)
        waits, waiting_at = locate(arc_keys(viewer, profile), state.backlog.keys)
        chances = np.zeros(len(viewer), np.float32)
        if self._model:
            chances = self._model.chances(state.users, viewer, profile)
        shown = pairs[open_at[is_open]]
        chances[is_open] = np.where(viewer[is_open] == shown.a, shown.a_likes_b, shown.b_likes_a)
        supplied = state.backlog.chance[waiting_at[waits]]
        chances[waits] = np.where(np.isnan(supplied), chances[waits], supplied)
        opening, answering = (
            shifted(chances, state.history_shift(state.period, answering=answering), viewer)
            for answering in (False, True)
        )
        chances = np.where(waits, answering, opening)
        return np.where(self.like_everyone[viewer], np.float32(1), chances), waits

    def in_hand(self, present: Bools) -> float:
        """The matches expected if all who are present were shown the best of their backlog."""
        snapshot = Snapshot.of(self.state)
        viewer, chances = snapshot.backlog.viewer, np.nan_to_num(snapshot.backlog_chances)
        chances = chances * present[viewer] * present[snapshot.backlog.profile]
        order = np.lexsort((-chances, viewer))
        fits = place_in_group(viewer[order]) < snapshot.batch_size[viewer[order]]
        return float(chances[order][fits].sum(dtype=np.float64))

    def react(self, viewer: Ints, profile: Ints) -> Reactions:
        """Live through the next period. The shows are by viewer, each batch in its order.

        Those that their viewers get to are evaluated all at once.
        """
        self.state = replace(self.state, period=self.state.period + 1)
        stops = self._draws.for_users(Purpose.STOP, self.state.period) < self._stop_chance
        is_reached = ~stops[viewer] | (place_in_group(viewer) < np.bincount(viewer)[viewer] // 2)
        viewer, profile = viewer[is_reached], profile[is_reached]
        order = np.argsort(arc_keys(viewer, profile))
        viewer, profile = viewer[order], profile[order]
        keys = arc_keys(viewer, profile)

        chances, waits = self._chances(viewer, profile)
        liked = self._draws.for_pairs(Purpose.LIKE, viewer, profile) < chances
        is_recorded, recorded_at = locate(keys, self._answers.keys)
        liked[is_recorded] = self._answers.liked[recorded_at[is_recorded]]
        mutual, other_at = locate(arc_keys(profile, viewer), keys)
        match_chance = chances * np.where(mutual, chances[other_at] / 2, waits)

        self.state = evaluate(self.state, viewer, profile, liked)
        return Reactions.of(viewer, profile, liked, waits, match_chance)


@dataclass(frozen=True)
class Knowledge:
    """What the platform is told of the chances that a market supplies."""

    noise: float
    knows_chances: bool
    draws: Draws

    @classmethod
    def of(cls, scenario: Scenario, draws: Draws) -> Self:
        return cls(scenario.noise, scenario.knows_chances, draws)

    def chances(self, true: Chances, viewer: Ints, profile: Ints) -> Chances:
        if not self.knows_chances:
            return np.full_like(true, np.nan)
        if not self.noise:
            return true
        error = self.noise * ndtri(self.draws.for_pairs(Purpose.NOISE, viewer, profile))
        return expit(logit(true) + error).astype(np.float32)

    def potentials(self, true: Potentials) -> Potentials:
        a, b = true.a, true.b
        return Potentials(
            a, b, self.chances(true.a_likes_b, a, b), self.chances(true.b_likes_a, b, a)
        )

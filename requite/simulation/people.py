"""Simulated people: their true chances, their histories, and the decisions they make."""

from dataclasses import dataclass, replace

import numpy as np

from requite.day.visibility import Obstacle, in_sight, obstacles
from requite.errors import InvalidInput
from requite.files.folder import Decisions
from requite.likes.fit import refit
from requite.likes.model import LikeModel
from requite.model.arrays import Bools, Chances, Ints, arc_keys, locate, pair_keys, place_in_group
from requite.model.dynamics import evaluate
from requite.model.habits import Habits
from requite.model.history import shifted
from requite.model.rows import Rows
from requite.model.snapshot import Snapshot
from requite.model.state import LONG_AGO, Potentials, State
from requite.model.taking_back import expire_passes
from requite.night.chances import Likes, Scoring, needs_like_model
from requite.night.scorer import asking
from requite.simulation.draws import Draws, Purpose
from requite.simulation.manners import Manners
from requite.simulation.scenario import Scenario


@dataclass(frozen=True)
class Swipes(Rows):
    viewer: Ints
    profile: Ints
    liked: Bools
    answer: Bools  # the profile was in the viewer's backlog
    match_chance: Chances  # of a match this period; each user of a mutual show has half


class People:
    """Where the market supplies no chance, the truth is its scorer, or else its like model."""

    def __init__(
        self,
        start: State,
        scenario: Scenario,
        answers: Decisions,
        draws: Draws,
        habits: Habits | None = None,
        last_model: LikeModel | None = None,
    ) -> None:
        """Without `habits`, they have the scenario's."""
        self._answers, self._draws = answers, draws
        drawn = Manners.of(scenario, start.users.sees_likes, draws)
        self.manners = replace(drawn, habits=habits or drawn.habits)
        self._stop_chance = scenario.stop_halfway
        self._change_of_mind = scenario.change_of_mind
        self._like_everyone = draws.for_users(Purpose.SPAM) < scenario.like_everyone
        self._likes: Likes | None = None
        self._scoring: Scoring | None = None
        history = start.settings.history
        if needs_like_model(start):
            model, scorer = refit(start, last_model)[0], start.settings.scorer
            self._scoring = Scoring(asking(scorer), start) if scorer else None
            self._likes = Likes(start, model, self._scoring)
            is_untested = model.blend.scales and not model.blend.swipes
            if scenario.built_in_model and is_untested and not scorer:
                raise InvalidInput(
                    "the vectors have not been tested on any swipe, so their gain would be a mere "
                    "assumption. In Python, plan the market and record some swipes first"
                )
            history = history.model_copy(update={"gamma": model.gamma(history)})
        settings = start.settings.model_copy(update={"history": scenario.people_history or history})
        self.state = replace(start, settings=settings)

    def _true_chances(
        self, supplied: Chances, viewer: Ints, profile: Ints, waits: Bools
    ) -> Chances:
        if not self._likes:
            return np.nan_to_num(supplied)
        chances = self._likes.filled(supplied, viewer, profile, waits)
        if self._scoring and self._scoring.failure:  # a result would not be the scorer's
            raise self._scoring.failure
        return chances

    def _chances(self, viewer: Ints, profile: Ints) -> tuple[Chances, Bools]:
        """Today's true chances, and which of the profiles are in the viewer's backlog."""
        state, pairs = self.state, self.state.potentials
        is_open, open_at = locate(pair_keys(viewer, profile), pairs.keys)
        waits, waiting_at = locate(arc_keys(viewer, profile), state.backlog.keys)
        chances = np.full(len(viewer), np.nan, np.float32)
        shown = pairs[open_at[is_open]]
        chances[is_open] = np.where(viewer[is_open] == shown.a, shown.a_likes_b, shown.b_likes_a)
        chances[waits] = state.backlog.chance[waiting_at[waits]]
        chances = self._true_chances(chances, viewer, profile, waits)
        opening, answering = (
            shifted(chances, state.history_shift(state.period, answering=answering), viewer)
            for answering in (False, True)
        )
        chances = np.where(waits, answering, opening)
        return np.where(self._like_everyone[viewer], np.float32(1), chances), waits

    def in_hand(self, present: Bools) -> float:
        """The matches expected if all who are present were shown the best of their backlog."""
        state = in_sight(replace(self.state, potentials=Potentials.of()))
        likes = state.backlog
        true = self._true_chances(
            likes.chance, likes.viewer, likes.profile, np.ones(len(likes), bool)
        )
        snapshot = Snapshot.of(replace(state, backlog=replace(likes, chance=true)))
        viewer, chances = snapshot.backlog.viewer, snapshot.backlog_chances
        chances = chances * present[viewer] * present[snapshot.backlog.profile]
        order = np.lexsort((-chances, viewer))
        fits = place_in_group(viewer[order]) < snapshot.batch_size[viewer[order]]
        return float(chances[order][fits].sum(dtype=np.float64))

    def begin_period(self) -> None:
        self.state = replace(expire_passes(self.state), period=self.state.period + 1)

    def read_inboxes(self, visitors: Bools, present: Bools) -> Swipes:
        """These users answer the newest of their likes, from those who look `present`."""
        state, log = self.state, self.state.evaluations
        most = self.manners.answers(state.period) * visitors
        likes = state.backlog[(most > 0)[state.backlog.viewer] & present[state.backlog.profile]]
        in_the_way = obstacles(state, likes.viewer, likes.profile, dislikes_before=state.period)
        likes = likes[in_the_way == Obstacle.NONE]
        sent_in = np.full(len(likes), LONG_AGO)
        is_known, at = locate(arc_keys(likes.profile, likes.viewer), log.keys)
        sent_in[is_known] = log.period[at[is_known]]
        lots = self._draws.for_pairs(Purpose.NEWEST, likes.viewer, likes.profile)
        likes = likes[np.lexsort((lots, -sent_in, likes.viewer))]
        likes = likes[place_in_group(likes.viewer) < most[likes.viewer]]
        return self._swipe(likes.viewer, likes.profile)

    def read_batches(self, viewer: Ints, profile: Ints) -> Swipes:
        """The shows are by viewer, each batch in its order."""
        period, sizes = self.state.period, np.bincount(viewer, minlength=len(self.state.users))
        stops_halfway = self._draws.for_users(Purpose.STOP, period) < self._stop_chance
        most = np.minimum(self.manners.reads(period), np.where(stops_halfway, sizes // 2, sizes))
        is_reached = place_in_group(viewer) < most[viewer]
        return self._swipe(viewer[is_reached], profile[is_reached])

    def _swipe(self, viewer: Ints, profile: Ints) -> Swipes:
        """All at once."""
        order = np.argsort(arc_keys(viewer, profile))
        viewer, profile = viewer[order], profile[order]
        keys = arc_keys(viewer, profile)

        chances, waits = self._chances(viewer, profile)
        liked = self._draws.for_pairs(Purpose.LIKE, viewer, profile) < chances
        is_recorded, recorded_at = locate(keys, self._answers.keys)
        liked[is_recorded] = self._answers.liked[recorded_at[is_recorded]]
        # Someone who has passed on a profile before decides afresh only if they change their mind.
        again = locate(keys, self.state.expired.keys)[0]
        chances[again] *= self._change_of_mind
        lots = self._draws.for_pairs(
            Purpose.SECOND_CHANCE, viewer[again], profile[again], self.state.period
        )
        liked[again] = lots < chances[again]
        mutual, other_at = locate(arc_keys(profile, viewer), keys)
        match_chance = chances * np.where(mutual, chances[other_at] / 2, waits)

        self.state = evaluate(self.state, viewer, profile, liked)
        return Swipes.of(viewer, profile, liked, waits, match_chance)

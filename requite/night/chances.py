"""Where a like chance comes from: as posted, or else the team's scorer, or else the like model."""

from dataclasses import replace

import numpy as np

from requite.likes.model import LikeModel
from requite.likes.predictor import Predictor
from requite.model.arrays import Bools, Chances, Ints
from requite.model.attendance import Attendance
from requite.model.snapshot import Snapshot
from requite.model.state import Potentials, State
from requite.model.vectors import Matrix
from requite.night.scorer import Ask, ScorerFailed


def needs_like_model(state: State) -> bool:
    chances = (state.potentials.a_likes_b, state.potentials.b_likes_a, state.backlog.chance)
    return (
        state.settings.potentials == "preferences"
        or state.settings.history.gamma == "estimated"
        or any(np.isnan(column).any() for column in chances)
    )


class Scoring:
    """One night's use of a scorer. Once it has failed it is not asked again."""

    def __init__(self, ask: Ask, state: State, attendance: Attendance | None = None) -> None:
        self._ask = ask
        self._snapshot = Snapshot.of(replace(state, potentials=Potentials.of()), attendance)
        self.failure: ScorerFailed | None = None

    def __call__(self, viewer: Ints, profile: Ints) -> Chances | None:
        if not self.failure:
            try:
                return self._ask(self._snapshot, viewer, profile)
            except ScorerFailed as failure:
                self.failure = failure
        return None


class Likes:
    """The chances of the pairs for which none was posted."""

    def __init__(self, state: State, model: LikeModel, scoring: Scoring | None = None) -> None:
        self._model, self._scoring = model, scoring
        self._predictor = Predictor(model, state.users)

    @property
    def is_scored(self) -> bool:
        return self._scoring is not None and not self._scoring.failure

    @property
    def answer_bonus(self) -> float:
        """A scorer's chances are taken as they are, like posted ones."""
        return 0.0 if self.is_scored else self._predictor.answer_bonus

    @property
    def has_learnt(self) -> bool:
        """Whether it has more to go by than the paper's coefficients."""
        return self.is_scored or self._predictor.uses_vectors or self._model.is_fitted

    def chances(self, viewer: Ints, profile: Ints, answering: bool | Bools = False) -> Chances:
        scored = self._scoring(viewer, profile) if self._scoring and len(viewer) else None
        return self._predictor.chances(viewer, profile, answering) if scored is None else scored

    def rough_logits(self, viewers: Ints, profiles: Ints) -> Matrix | None:
        """Without vectors, the built-in model may know nothing of what a scorer sees."""
        if self.is_scored and not self._predictor.uses_vectors:
            return None
        return self._predictor.rough_logits(viewers, profiles)

    def filled(
        self, posted: Chances, viewer: Ints, profile: Ints, answering: bool | Bools = False
    ) -> Chances:
        chances, missing = posted.copy(), np.isnan(posted)
        rows = slice(None) if missing.all() else missing
        answers = np.broadcast_to(answering, len(posted))[rows]
        chances[rows] = self.chances(viewer[rows], profile[rows], answers)
        return chances

    def given_to(self, state: State) -> State:
        """The state with all its chances, and a number for γ."""
        pairs, backlog, history = state.potentials, state.backlog, state.settings.history
        history = history.model_copy(update={"gamma": self._model.gamma(history)})
        # In one question, so that a scorer that fails halfway leaves none of its chances.
        chances = self.filled(
            np.concatenate([pairs.a_likes_b, pairs.b_likes_a, backlog.chance]),
            np.concatenate([pairs.a, pairs.b, backlog.viewer]),
            np.concatenate([pairs.b, pairs.a, backlog.profile]),
            np.repeat([False, True], [2 * len(pairs), len(backlog)]),
        )
        forth, back, answers = np.split(chances, [len(pairs), 2 * len(pairs)])
        return replace(
            state,
            settings=state.settings.model_copy(update={"history": history}),
            potentials=replace(pairs, a_likes_b=forth, b_likes_a=back),
            backlog=replace(backlog, chance=answers),
        )

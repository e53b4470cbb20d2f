"""A like model, made ready to predict for one market's users."""

import numpy as np
from scipy.special import expit

from requite.likes import own_terms
from requite.likes.blend import MOST_Z
from requite.likes.features import ATTRIBUTES, Features
from requite.likes.model import LikeModel
from requite.model.arrays import Bools, Chances, Ints
from requite.model.users import Users
from requite.model.vectors import Matrix

MAX_LOGIT = 9.0  # an estimate is never a certainty
_PAIRS_PER_CHUNK = 2**15  # the terms of this many stay in the processor's cache
_OF_ONE_USER = {*ATTRIBUTES, *(f"own_{name}" for name in ATTRIBUTES)}


class Predictor:
    def __init__(self, model: LikeModel, users: Users) -> None:
        self.model, self._vectors = model, users.vectors
        self._features = Features.of(
            users, model.typical, own_terms.terms(users, model.coefficients)
        )
        as_viewer = model.intercept + model.effects(users, "viewer")
        as_profile = model.effects(users, "profile")
        for name, centred in self._features.centred.items():
            as_viewer = as_viewer + model.coefficients.get(f"own_{name}", 0.0) * centred
            as_profile = as_profile + model.coefficients.get(name, 0.0) * centred
        self._as_viewer, self._as_profile = np.array([as_viewer, as_profile], np.float32)
        self._centre, self._spread = model.blend.scale_for(users)
        self.uses_vectors = not np.isnan(self._spread).all()

    @property
    def answer_bonus(self) -> float:
        """What most pairs' logits gain once the profile has liked the viewer."""
        is_blended = np.isnan(self._spread).mean() < 0.5 if self.uses_vectors else False
        return self.model.answer_bonus * (self.model.blend.weight_of_answers if is_blended else 1)

    def parts(self, viewer: Ints, profile: Ints, answering: Bools) -> Chances:
        """The built-in logit in four rows: of the viewer, the profile, the pair and an answer."""
        of_pair = np.zeros(len(viewer), np.float32)
        for name, term in self._features.terms(viewer, profile):
            if name not in _OF_ONE_USER:
                of_pair += self.model.coefficients.get(name, 0.0) * term
        of_answer = np.float32(self.model.answer_bonus) * answering
        return np.stack([self._as_viewer[viewer], self._as_profile[profile], of_pair, of_answer])

    def chances(self, viewer: Ints, profile: Ints, answering: bool | Bools = False) -> Chances:
        """Each viewer's history-free chance of liking the profile."""
        chances, answers = (
            np.empty(len(viewer), np.float32),
            np.broadcast_to(answering, len(viewer)),
        )
        for start in range(0, len(viewer), _PAIRS_PER_CHUNK):
            part = slice(start, start + _PAIRS_PER_CHUNK)
            logit = self._logits(viewer[part], profile[part], answers[part])
            chances[part] = expit(np.clip(logit, -MAX_LOGIT, MAX_LOGIT))
        return chances

    def _logits(self, viewer: Ints, profile: Ints, answering: Bools) -> Chances:
        parts = self.parts(viewer, profile, answering)
        if not self.uses_vectors:
            return parts.sum(axis=0)
        z = (self._vectors.dots(viewer, profile) - self._centre[viewer]) / self._spread[viewer]
        return self.model.blend.logits(parts, z.clip(-MOST_Z, MOST_Z))

    def rough_logits(self, viewers: Ints, profiles: Ints) -> Matrix:
        """Of each of the viewers for each of the profiles, without the pair's part.

        That makes it one product of matrices, which is a hundred times as fast for each pair.
        """
        as_viewer, as_profile = self._as_viewer[viewers, None], self._as_profile[profiles]
        if not self.uses_vectors:
            return as_viewer + as_profile
        vectors, spread = self._vectors, self._spread[viewers, None]
        start, of_viewer, of_profile, *_, of_z = self.model.blend.weights.tolist()
        logits = np.nan_to_num(vectors.viewer[viewers] / spread) @ vectors.profile[profiles].T
        logits -= self._centre[viewers, None] / spread
        logits.clip(-MOST_Z, MOST_Z, out=logits)
        logits *= of_z
        logits += start + of_viewer * as_viewer
        logits += of_profile * as_profile
        length = np.where(np.isnan(spread), -1, vectors.viewer_length[viewers, None])
        if len(np.union1d(length, vectors.profile_length[profiles])) > 1:
            has_no_dot = length != vectors.profile_length[profiles]
            np.copyto(logits, as_viewer + as_profile, where=has_no_dot)
        return logits

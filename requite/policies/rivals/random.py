"""The benchmark that looks at nothing."""

import numpy as np

from requite.model.arrays import Chances, uniforms
from requite.policies.pairs import Pairs
from requite.policies.ranker import Ranker


class Random(Ranker):
    """Each user sees profiles drawn evenly from their potentials and backlog."""

    name = "random"

    def score(self, pairs: Pairs) -> Chances:
        # The users go first, so these differ from the draws that order a batch.
        lots = uniforms(pairs.viewer.index, pairs.profile.index, pairs.seed, pairs.period)
        return lots.astype(np.float32)

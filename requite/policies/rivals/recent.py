"""The rule that an app's team writes in an afternoon: the baseline of a live market."""

import numpy as np

from requite.model.arrays import Chances
from requite.policies.pairs import Pairs
from requite.policies.ranker import Ranker, only_positive

WAITING_LIKE_WEIGHT = 2
FADE = 0.8  # of an opening's score, for each period since the other user last came
_MOST_ABSENCE = 200  # periods: any more would fade to 0, and so never be shown


class Recent(Ranker):
    """Greedy, but a waiting like counts double, and people fade for each day that they are away."""

    name = "recent"
    late_like_weight = WAITING_LIKE_WEIGHT

    def score(self, pairs: Pairs) -> Chances:
        weight = np.where(pairs.waiting, np.float32(WAITING_LIKE_WEIGHT), recency(pairs))
        return only_positive(pairs.like_chance * pairs.like_back_chance * weight)


def recency(pairs: Pairs) -> Chances:
    fades = (FADE ** np.arange(_MOST_ABSENCE + 1)).astype(np.float32)
    return fades[np.minimum(pairs.profile.absence, _MOST_ABSENCE)]

"""The benchmark that looks at one side of each pair."""

from requite.model.arrays import Chances
from requite.policies.pairs import Pairs
from requite.policies.ranker import Ranker, only_positive


class Naive(Ranker):
    """Each user sees the profiles that they are most likely to like, liked back or not."""

    name = "naive"

    def score(self, pairs: Pairs) -> Chances:
        return only_positive(pairs.like_chance)

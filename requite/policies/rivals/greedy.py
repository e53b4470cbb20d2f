"""The paper's Greedy benchmark."""

from requite.model.arrays import Chances
from requite.policies.pairs import Pairs
from requite.policies.ranker import Ranker, only_positive


class Greedy(Ranker):
    """Each user sees the profiles most likely to end in a match, whatever the others see."""

    name = "greedy"

    def score(self, pairs: Pairs) -> Chances:
        return only_positive(pairs.like_chance * pairs.like_back_chance)


class GreedyAtFetch(Greedy):
    """Stands in for a policy that fails in one part of a night.

    Only the pick can keep the market's design between two users of different parts.
    """

    late_like_weight = 1

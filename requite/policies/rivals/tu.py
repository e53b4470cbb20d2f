"""The TU matching of Tomita, Togashi, Hashizume and Ohsaka, a reciprocal recommender.

It ranks by Choo and Siow's equilibrium of a marriage market with transferable utility. With p and
q the two like chances, users i and j are matched to the extent

    μᵢⱼ = exp((p + q) / 2β) · Aᵢ · Aⱼ

where each user's A makes their matches and their share of staying single, Aᵢ², add up to 1. A is
small for someone whom many want, so they are shown less than their appeal alone would have it.

The method knows of neither backlogs nor absences. So that it is a fair rival, waiting likes come
first, and openings fade as in `recent`.
"""

from typing import Annotated

import numpy as np
from pydantic import Field

from requite.model.arrays import Chances, Floats
from requite.model.fields import Numeric
from requite.policies.pairs import Pairs
from requite.policies.ranker import Ranker
from requite.policies.rivals.recent import recency

# Two unequal sides keep shifting against each other for much longer, but that changes no ranking.
FITTING_STEPS = 30


class TU(Ranker):
    """Tomita et al.'s TU matching: ranks as a marriage market would, to spread the attention."""

    name = "tu"
    late_like_weight = 1

    beta: Annotated[
        float,
        Field(ge=0.02, le=100),
        Field(
            description="The scale of people's unobserved tastes. Lower trusts the chances more."
        ),
        Numeric,
    ] = 1.0

    def score(self, pairs: Pairs) -> Chances:
        joint_surplus = (pairs.like_chance + pairs.like_back_chance).astype(np.float64)
        affinity, fade = np.exp(joint_surplus / (2 * self.beta)), recency(pairs)
        a = _equilibrium(pairs, affinity * ~pairs.waiting)
        # μ is below 1, so its logarithm is below the score of any answer.
        openings = np.log(affinity * a[pairs.viewer.index] * a[pairs.profile.index] * fade)
        scores = np.where(pairs.waiting, pairs.like_chance * fade, np.minimum(openings, 0))
        can_match = pairs.like_chance * pairs.like_back_chance > 0
        return np.where(can_match, scores, -np.inf).astype(np.float32)


def _equilibrium(pairs: Pairs, affinity: Floats) -> Floats:
    """Each user's A, by iterative proportional fitting: it solves A² + A · Σ affinity · Aⱼ = 1."""
    viewer, profile = pairs.viewer.index.astype(np.intp), pairs.profile.index.astype(np.intp)
    a = np.ones(max(viewer.max(initial=0), profile.max(initial=0)) + 1)
    for _ in range(FITTING_STEPS):
        half = np.bincount(viewer, affinity * a[profile], len(a)) / 2
        # Everyone moves at once, since a market need not have two sides. A whole step would swing.
        a = np.sqrt(a / (np.sqrt(1 + half**2) + half))
    return a

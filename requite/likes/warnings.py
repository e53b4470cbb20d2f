"""A run's warnings about the app's own model. As in `model.diagnosis`, they never name a user."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from requite.likes.model import LikeModel
from requite.model.state import State

_LENGTHS_LISTED = 5
# Lists have grown if this share of them is so many times as long as the cap.
_MANY, _OVERLONG = 0.2, 1.5


def own_model_warnings(
    state: State, model: LikeModel | None, scorer_failure: str | None
) -> Iterator[str]:
    if scorer_failure:
        yield f"The built-in like model took over, because {scorer_failure}."
    if model and not model.blend.scales and np.count_nonzero(state.users.vectors.viewer_length) > 2:
        yield (
            "The users' vectors are not used, because their dot products are missing, too near to "
            "0 or all alike. Each user needs a `profile_vector` of their own."
        )
    if state.settings.potentials == "preferences":
        yield from _growing_lists(state)


def mixed_vectors(state: State) -> Iterator[str]:
    vectors, active = state.users.vectors, state.active()
    has_two = active & (vectors.viewer_length != vectors.profile_length)
    lengths = np.append(vectors.profile_length[active], vectors.viewer_length[has_two])
    counts = Counter(lengths[lengths > 0].tolist())
    if len(counts) > 1:
        found = (f"{length} ({n:,} users)" for length, n in counts.most_common(_LENGTHS_LISTED))
        yield (
            f"Vectors have different lengths: {', '.join(found)}. A pair whose lengths differ is "
            "served by the built-in like model. Give all users vectors from one model."
        )


def _growing_lists(state: State) -> Iterator[str]:
    """Drawn pairs keep to the cap, so a list far beyond it is mostly of posted ones."""
    pairs, cap = state.potentials, state.settings.max_potentials
    if np.isnan(pairs.a_likes_b).all() and np.isnan(pairs.b_likes_a).all():
        return
    sizes = np.bincount(np.append(pairs.a, pairs.b))
    overlong = sizes[sizes > _OVERLONG * cap]
    if len(overlong) > _MANY * np.count_nonzero(sizes):
        yield (
            f"{len(overlong):,} users have {overlong.mean():,.0f} potentials on average, though "
            f"`max_potentials` is {cap:,}. Pairs with posted chances do not count towards it, so "
            "scoring the lists makes them grow every night. Give users vectors or install a scorer "
            "instead: your model then also chooses who may meet."
        )

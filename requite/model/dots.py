"""The loop behind `Vectors.dots`."""

import numpy as np
from numpy.typing import NDArray

from requite.compiled import compiled
from requite.model.arrays import Chances, Ints


@compiled
def multiply(
    viewers: NDArray[np.float32],
    profiles: NDArray[np.float32],
    viewer_length: Ints,
    profile_length: Ints,
    viewer: Ints,
    profile: Ints,
    dots: Chances,
) -> None:
    """Added up in order and in 64 bits, as the store's `vector_dot` does, to the same last bit."""
    for row in range(len(dots)):
        one, other = viewer[row], profile[row]
        if 0 < viewer_length[one] == profile_length[other]:
            total = 0.0
            for place in range(viewer_length[one]):
                total += np.float64(viewers[one, place]) * np.float64(profiles[other, place])
            dots[row] = total if abs(total) > 1e-37 else 0.0  # Postgres refuses an underflow

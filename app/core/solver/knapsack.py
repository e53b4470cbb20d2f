"""Many fractional knapsacks at once."""

import numpy as np

from app.core.arrays import Floats, Ints, place_in_group


def knapsack_shares(sack: Ints, size: Floats, rate: Floats, room: Floats) -> Floats:
    """How much of each item's `size` fits in its sack's `room`, the best `rate` going first."""
    order = np.lexsort((-rate, sack))
    ahead = np.cumsum(size[order], dtype=np.float64) - size[order]
    ahead -= ahead[np.arange(len(order)) - place_in_group(sack[order])]
    shares = np.empty(len(order))
    shares[order] = np.clip(room[sack[order]] - ahead, 0, size[order])
    return shares

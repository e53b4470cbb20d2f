"""Dependent rounding, for the policies whose fractions are each one opener's own affair."""

import numpy as np

from requite.model.arrays import Bools, Floats, Ints, place_in_group, uniforms
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot


def rounding_refusal(settings: MarketSettings) -> str | None:
    if settings.initiators is not None and not settings.simultaneous:
        return None
    return (
        "its rounding needs a one-directional market without simultaneous shows: "
        "set initiators, and simultaneous to false"
    )


def round_dependently(snapshot: Snapshot, opener: Ints, shares: Floats, slots: Floats) -> Bools:
    """Each share becomes 1 with its own chance, and each opener's total is rounded up or down.

    Those are the two properties that the paper needs of Gandhi et al.'s rounding. Systematic
    sampling has both: lay an opener's shares end to end, and take those under a comb of unit
    spacing at a random offset. The comb has no more teeth than the opener has `slots`.
    """
    order = np.argsort(opener, kind="stable")
    opener, shares = opener[order], np.clip(shares[order], 0, 1)
    ends = np.cumsum(shares)
    ends -= (ends - shares)[np.arange(len(opener)) - place_in_group(opener)]
    offset = uniforms(opener, snapshot.seed, snapshot.period)
    teeth = np.minimum(np.floor(ends + offset), slots[opener])
    before = np.where(place_in_group(opener) > 0, np.roll(teeth, 1), 0)
    taken = np.empty(len(opener), bool)
    taken[order] = teeth > before
    return taken

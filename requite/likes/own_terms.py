"""The like model's terms beyond the paper's: distance, and the app's own attributes.

    distance         log((1 + km) / 16): 0 at 15 km, and where either user has no location
    shared|NAME      1 if the two users have a value of that attribute in common
    has|NAME|VALUE   1 if the profile has that value; for each attribute's commonest values

The paper has no coefficients for them, so they start from 0. Only the attributes in a market's
`like_attributes` are used.
"""

from collections.abc import Callable, Iterable

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Ints
from requite.model.globe import EARTH_RADIUS_KM, points_of
from requite.model.settings import MarketSettings
from requite.model.users import Users

SPREAD = 0.4  # how far from 0 we expect a coefficient to lie
_USUAL_KM = 15
_VALUES_WITH_A_TERM = 4  # of an attribute: each costs the fit as much as one of the paper's terms
_VALUES_COMPARED = 8  # of one user's, for `shared`: the first in sorted order

Term = Callable[[Ints, Ints], NDArray[np.float32]]  # of viewers and profiles


def names_for(users: Users, settings: MarketSettings) -> list[str]:
    """The terms that a fit to this market has."""
    names = [] if np.isnan(users.latitude).all() else ["distance"]
    for attribute in dict.fromkeys(settings.like_attributes):
        if values := users.attributes.commonest(attribute, _VALUES_WITH_A_TERM):
            names += [f"shared|{attribute}", *(f"has|{attribute}|{value}" for value in values)]
    return names


def attribute_of(name: str) -> str | None:
    """The attribute that a term uses, if any."""
    return name.split("|")[1] if "|" in name else None


def terms(users: Users, names: Iterable[str]) -> dict[str, Term]:
    """Those of these names that are ours."""
    found = {}
    for name in names:
        kind, *arguments = name.split("|")
        if kind in _KINDS:
            found[name] = _KINDS[kind](users, *arguments)
    return found


def _distance(users: Users) -> Term:
    # The chord is within 1% of the arc up to 3,000 km, and 32 bits hold it to a metre.
    x, y, z = (points_of(users).T * EARTH_RADIUS_KM).astype(np.float32, order="C")

    def term(viewer: Ints, profile: Ints) -> NDArray[np.float32]:
        km = np.sqrt(sum((axis[viewer] - axis[profile]) ** 2 for axis in (x, y, z)))
        return np.nan_to_num(np.log((1 + km) / (1 + _USUAL_KM)))

    return term


def _shared(users: Users, attribute: str) -> Term:
    columns = users.attributes.by_user(attribute, _VALUES_COMPARED).T.copy()

    def term(viewer: Ints, profile: Ints) -> NDArray[np.float32]:
        theirs, shared = columns[:, profile], np.zeros(len(viewer), bool)
        for own in columns[:, viewer]:
            shared |= (own >= 0) & (own == theirs).any(axis=0)
        return shared.astype(np.float32)

    return term


def _has(users: Users, attribute: str, value: str) -> Term:
    has = users.attributes.has(attribute, value).astype(np.float32)
    return lambda _, profile: has[profile]


_KINDS: dict[str, Callable[..., Term]] = {"distance": _distance, "shared": _shared, "has": _has}

"""A synthetic country on its first night: places and filters, and no scores, pairs or swipes."""

import numpy as np

from requite.files.folder import MarketFolder
from requite.model.arrays import Floats
from requite.model.profile import Profile
from requite.model.settings import MarketSettings

_MEAN_TOWN = 1500  # people
_LATITUDES, _LONGITUDES = (30, 55), (-120, -70)  # a continent
_TOWN_RADIUS_KM = 20
_KM_PER_DEGREE = 111.2
_SHARE_OF_MEN = 0.6
_YOUNGEST, _MEAN_AGE, _OLDEST = 18, 32, 90
_AGE_SHAPE = 3  # of the Gamma distribution of the years past the youngest: most are near 27
_YEARS_EITHER_WAY = 6
_DISTANCES_KM = (15, 30, 80)


def country_columns(users: int, seed: int = 0, towns: int | None = None) -> dict[str, Floats]:
    """Each user's numbers. Towns are scattered at random, and their sizes fall as 1/√rank."""
    rng = np.random.default_rng(seed)
    towns = towns or max(round(users / _MEAN_TOWN), 1)
    sizes = 1 / np.sqrt(np.arange(1, towns + 1))
    town = rng.choice(towns, users, p=sizes / sizes.sum())
    # Evenly over a disc around the town's centre.
    degrees = _TOWN_RADIUS_KM / _KM_PER_DEGREE * np.sqrt(rng.random(users))
    bearing = rng.uniform(0, 2 * np.pi, users)
    latitude = rng.uniform(*_LATITUDES, towns)[town] + degrees * np.cos(bearing)
    east = degrees * np.sin(bearing) / np.cos(np.radians(latitude))
    longitude = rng.uniform(*_LONGITUDES, towns)[town] + east

    years = rng.gamma(_AGE_SHAPE, (_MEAN_AGE - _YOUNGEST) / _AGE_SHAPE, users)
    age = np.minimum(_YOUNGEST + years.round(), _OLDEST)
    return {
        "age": age,
        "min_age": np.maximum(age - _YEARS_EITHER_WAY, _YOUNGEST),
        "max_age": age + _YEARS_EITHER_WAY,
        "latitude": latitude.round(4),
        "longitude": longitude.round(4),
        "max_distance_km": rng.choice(_DISTANCES_KM, users),
    }


def women_among(users: int) -> int:
    """They come first."""
    return users - round(_SHARE_OF_MEN * users)


def generate_country(users: int, seed: int = 0, towns: int | None = None) -> MarketFolder:
    columns, women = country_columns(users, seed, towns), women_among(users)
    profiles = {}
    for number, row in enumerate(zip(*(c.tolist() for c in columns.values()), strict=True)):
        gender, sought = ("woman", "man") if number < women else ("man", "woman")
        id_ = f"w{number}" if number < women else f"m{number - women}"
        attributes = dict(zip(columns, row, strict=True))
        profiles[id_] = Profile(gender=gender, seeking=[sought], **attributes)
    return MarketFolder(profiles, MarketSettings(potentials="preferences"))

"""Places and distances on the globe."""

import math
from typing import NamedTuple

import numpy as np

from requite.model.arrays import Floats
from requite.model.users import Users

EARTH_RADIUS_KM = 6371.0088
_MARGIN = 1e-4  # degrees, about ten metres: more than any rounding, and than Postgres's fuzziness


class Box(NamedTuple):
    """In degrees."""

    west: float
    south: float
    east: float
    north: float


def points_of(users: Users) -> Floats:
    """Each user's place on the unit sphere, where chords compare as distances do."""
    latitude, longitude = np.radians(users.latitude), np.radians(users.longitude)
    x, y = np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude)
    return np.column_stack([x, y, np.sin(latitude)])


def reach_of(users: Users) -> Floats:
    """Each user's distance limit as a chord, or NaN if it rules nobody out."""
    angle = users.max_distance_km / EARTH_RADIUS_KM
    return np.where(angle < np.pi, 2 * np.sin(angle / 2), np.nan)


def boxes_around(latitude: float, longitude: float, km: float) -> list[Box]:
    """A box that holds every place within that distance: in two pieces across the date line."""
    degrees = math.degrees(km / EARTH_RADIUS_KM) + _MARGIN
    south, north = latitude - degrees, latitude + degrees
    if south <= -90 or north >= 90:  # all longitudes meet at a pole
        return [Box(-180, south, 180, north)]
    # The meridians that just touch the circle.
    sine = math.sin(math.radians(degrees)) / math.cos(math.radians(latitude))
    half_width = math.degrees(math.asin(min(sine, 1)))
    west, east = longitude - half_width, longitude + half_width
    turns = [0, *([360] if west <= -180 else []), *([-360] if east >= 180 else [])]
    return [Box(west + turn, south, east + turn, north) for turn in turns]

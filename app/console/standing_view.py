"""How one user stands in their market: their reach, and what they have received."""

from dataclasses import dataclass
from typing import NamedTuple

from app.services import outcomes, reach
from app.services.backend import Backend
from app.store.markets import Market
from app.store.user_counts import Received
from app.store.users import User
from requite.day.reach import FILTER
from requite.model.profile import Profile

_LIMITS = {
    "min_age": "Aged {:g} or over",
    "max_age": "Aged up to {:g}",
    "min_height_cm": "At least {:g} cm tall",
    "max_height_cm": "At most {:g} cm tall",
    "max_distance_km": "Within {:g} km",
}


class Limit(NamedTuple):
    wording: str
    more_without: int


@dataclass(frozen=True)
class Standing:
    suitable: int
    limits: list[Limit]  # the costliest first
    periods: range
    received: Received  # in those periods


def read(backend: Backend, market: Market, user: User) -> Standing:
    found = reach.exact(backend, user.id)
    limits = [Limit(_in_words(n, user.profile), more) for n, more in found.more_without.items()]
    periods, received = outcomes.of_user(backend, market, user)
    return Standing(
        suitable=found.suitable,
        limits=sorted(limits, key=lambda limit: -limit.more_without),
        periods=periods,
        received=received,
    )


def _in_words(limit: str, profile: Profile) -> str:
    """The user may have dropped the limit between our two looks."""
    name = limit.removeprefix(FILTER)
    if limit in _LIMITS:
        return name if (value := getattr(profile, limit)) is None else _LIMITS[limit].format(value)
    return f"{name}: {' or '.join((profile.filters or {}).get(name, []))}"

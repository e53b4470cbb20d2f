"""How one user stands in their market: their reach, their shows, and why they see whom."""

from dataclasses import dataclass
from typing import NamedTuple

from app.services import outcomes, reach
from app.services.backend import Backend
from app.store.batches import Show
from app.store.markets import Market
from app.store.user_counts import Received
from app.store.users import User
from requite.day.reach import FILTER
from requite.model.batches import Reason
from requite.model.profile import Profile

_LIMITS = {
    "min_age": "Aged {:g} or over",
    "max_age": "Aged up to {:g}",
    "min_height_cm": "At least {:g} cm tall",
    "max_height_cm": "At most {:g} cm tall",
    "max_distance_km": "Within {:g} km",
}
_WHY_OPENED = {
    Reason.OPENING: "Picked as an opening: a like would wait for their answer.",
    Reason.MUTUAL: "Planned for both to see each other in this period.",
    Reason.FILL: "Fills a place for which the plan had nobody better.",
    Reason.UNSEEN: "Given this place because nobody had been shown them for some time.",
    Reason.BOOST: "Given this place by their boost.",
}


class Limit(NamedTuple):
    wording: str
    more_without: int


class Pick(NamedTuple):
    show: Show
    why: str


@dataclass(frozen=True)
class Standing:
    suitable: int
    limits: list[Limit]  # the costliest first
    periods: range
    received: Received  # in those periods
    picks: list[Pick]


def read(backend: Backend, market: Market, user: User, batch: list[Show]) -> Standing:
    found = reach.exact(backend, user.id)
    limits = [Limit(_in_words(n, user.profile), more) for n, more in found.more_without.items()]
    periods, received = outcomes.of_user(backend, market, user)
    return Standing(
        suitable=found.suitable,
        limits=sorted(limits, key=lambda limit: -limit.more_without),
        periods=periods,
        received=received,
        picks=[Pick(show, _why_picked(show)) for show in batch if show.id is not None],
    )


def _in_words(limit: str, profile: Profile) -> str:
    """The user may have dropped the limit between our two looks."""
    name = limit.removeprefix(FILTER)
    if limit in _LIMITS:
        return name if (value := getattr(profile, limit)) is None else _LIMITS[limit].format(value)
    return f"{name}: {' or '.join((profile.filters or {}).get(name, []))}"


def _why_picked(show: Show) -> str:
    if show.reason in (Reason.ANSWER, Reason.SUPER_LIKE):
        sent = "a like" if show.reason == Reason.ANSWER else "a super like"
        return (
            f"Had sent this user {sent}, so a like back makes a match at once. "
            f"Its chance was put at {_chance(show.like_chance)}."
        )
    chances = (
        f"The chance of a match was put at {_chance(show.like_chance * show.back_chance)}: "
        f"{_chance(show.like_chance)} that this user likes them, and {_chance(show.back_chance)} "
        "of a like back."
    )
    return f"{_WHY_OPENED[Reason(show.reason)]} {chances}"


def _chance(chance: float) -> str:
    return "under 1%" if chance < 0.01 else f"{chance:.0%}"

"""A user's reach: how many they may still see, and what each of their own limits costs them."""

from dataclasses import replace
from typing import Self

import numpy as np
from pydantic import BaseModel, Field

from requite.day.visibility import Obstacle, obstacles
from requite.model.arrays import Ints
from requite.model.attributes import TraitLists
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import State
from requite.model.users import Users

LIMITS = ("min_age", "max_age", "min_height_cm", "max_height_cm", "max_distance_km")
FILTER = "filter."  # and then its name

_NOISE = 3  # the scale of a Laplace distribution
_LEAST_TOLD = 15  # noise alone makes that of nobody once in 300 times


class Reach(BaseModel):
    suitable: int = Field(description="How many active users the user may be shown now.")
    more_without: dict[str, int] = Field(
        description="For each limit that the user has set, such as `max_age` or `filter.smokes`: "
        "how many more there would be without that one. Empty where potentials are supplied.",
        examples=[{"max_age": 40, "filter.smokes": 7}],
    )

    def blurred(self, rng: np.random.Generator) -> Self:
        """With noise, and then rounded to tens and to two digits. Small counts become 0.

        Rounding alone would not do: at the edge of a step, one person decides the answer. A person
        is in at most one count, so with the noise they make no answer more than e^(1/3) = 1.4 times
        as likely. Noise averages out, so a caller must get few answers.
        """

        def blur(count: int) -> int:
            noisy = count + rng.laplace(scale=_NOISE)
            return 0 if noisy < _LEAST_TOLD else int(float(f"{round(noisy, -1):.2g}"))

        more = {limit: blur(count) for limit, count in self.more_without.items()}
        return type(self)(suitable=blur(self.suitable), more_without=more)


def limits_of(profile: Profile, settings: MarketSettings) -> list[str]:
    """Those that Requite applies. Where the app supplies the pairs, that is none."""
    if settings.potentials != "preferences":
        return []
    numbers = [name for name in LIMITS if getattr(profile, name) is not None]
    return [*numbers, *(FILTER + name for name in sorted(profile.filters or {}))]


def reach(state: State, user: int, profile: Profile) -> Reach:
    """The store's `reaches.count` is the same in SQL, and a test holds the two together."""
    others = _candidates(state, user)
    viewer = np.full_like(others, user)

    def in_sight(users: Users) -> int:
        in_the_way = obstacles(
            replace(state, users=users), viewer, others, dislikes_before=state.period + 1
        )
        return int(np.count_nonzero(in_the_way == Obstacle.NONE))

    suitable = in_sight(state.users)
    more = {
        limit: in_sight(_without(limit, state.users, user)) - suitable
        for limit in limits_of(profile, state.settings)
    }
    return Reach(suitable=suitable, more_without=more)


def _candidates(state: State, user: int) -> Ints:
    may_meet = np.full(len(state.users), state.settings.potentials == "preferences")
    pairs, backlog = state.potentials, state.backlog
    may_meet[pairs.a[pairs.b == user]] = may_meet[pairs.b[pairs.a == user]] = True
    may_meet[backlog.profile[backlog.viewer == user]] = True
    may_meet[user] = False
    return np.flatnonzero(may_meet & state.active()).astype(np.int32)


def _without(limit: str, users: Users, user: int) -> Users:
    if limit in LIMITS:
        column = getattr(users, limit).copy()
        column[user] = np.nan
        return replace(users, **{limit: column})
    attributes, wanted = users.attributes, users.attributes.wanted
    is_named = np.array([FILTER + name == limit for name, _ in attributes.traits], bool)
    owners = wanted.owners()
    stays = (owners != user) | ~is_named[wanted.traits]
    starts = np.searchsorted(owners[stays], np.arange(len(wanted.starts)))
    attributes = replace(attributes, wanted=TraitLists(wanted.traits[stays], starts))
    return replace(users, attributes=attributes)

"""Small markets for tests, as states."""

from dataclasses import replace
from typing import Any

import numpy as np

from requite.model.dynamics import evaluate
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import Potentials, State
from requite.model.users import Activity, Users

WRITING = {
    "Persian": "\u0645\u06cc\u200c\u06a9\u0634\u0645",
    "joined emoji": "\U0001f3f3\ufe0f\u200d\U0001f308",
    "Scotland's flag": "\U0001f3f4\U000e0067\U000e0062\U000e0073\U000e0063\U000e0074\U000e007f",
    "new emoji": "\U0001fa77",
    "French": "fumeur\u00a0: non\u202f!",
    "Japanese": "\u5438\u308f\u3000\u306a\u3044",
    "Hebrew": "\u05dc\u05d0\u200f!",
}


def woman(**attributes: Any) -> Profile:
    return Profile(**{"gender": "woman", "seeking": ["man"]} | attributes)


def man(**attributes: Any) -> Profile:
    return Profile(**{"gender": "man", "seeking": ["woman"]} | attributes)


def users_of(profiles: list[Profile]) -> Users:
    """Each user's rank is their place in the list."""
    return Users.from_profiles({f"{place:06}": one for place, one in enumerate(profiles)})


def state_of(profiles: list[Profile], pairs: Any = (), **settings: Any) -> State:
    potentials = Potentials.between(*zip(*pairs, strict=True)) if pairs else Potentials.of()
    activity = Activity.of_newcomers(len(profiles))
    return State(MarketSettings(**settings), users_of(profiles), activity, potentials)


def after(state: State, *decisions: tuple[int, int, bool]) -> State:
    """One more period, in which these were made."""
    viewer, profile, liked = np.array(decisions, np.int32).reshape(-1, 3).T
    return evaluate(replace(state, period=state.period + 1), viewer, profile, liked > 0)

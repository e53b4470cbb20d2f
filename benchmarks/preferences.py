"""Potentials from preferences: time, and how evenly they are shared, on awkward markets.

python -m benchmarks.preferences [--users N]
"""

import time
from dataclasses import replace

import click
import numpy as np

from requite.files.folder import MarketFolder
from requite.likes.model import LikeModel
from requite.model.arrays import Ints, Keys
from requite.model.dynamics import evaluate
from requite.model.profile import Profile
from requite.model.settings import MarketSettings
from requite.model.state import State
from requite.night.chances import Likes
from requite.preferences.top_up import top_up

# The share of women, whether limits are tight, and a user's chance of having each of ten filters.
_SHAPES = {
    "no filters": (0.5, False, 0),
    "three of ten filters each": (0.5, False, 0.3),
    "ten filters each": (0.5, False, 1),
    "four men to a woman": (0.2, False, 0),
    "tight limits": (0.5, True, 0),
}
_VALUES = list("abcde")
_USED_IN_A_DAY = 0.03


def _market(count: int, women: float, tight: bool, filtering: float) -> State:
    """Tight limits are 2 years either way and 5 km, in a city 100 km across.

    An attribute has five values, and a filter rules out one of them.
    """
    rng, profiles = np.random.default_rng(0), {}
    for number in range(count):
        gender, other = ("woman", "man") if rng.random() < women else ("man", "woman")
        age, (latitude, longitude) = int(rng.integers(20, 60)), rng.random(2) * 0.9
        limits = {"min_age": age - 2, "max_age": age + 2, "max_distance_km": 5} if tight else {}
        if filtering:
            own, barred, has_filter = *rng.integers(0, 5, (2, 10)), rng.random(10) < filtering
            limits["attributes"] = {f"a{n}": _VALUES[own[n]] for n in range(10)}
            limits["filters"] = {
                f"a{n}": [value for value in _VALUES if value != _VALUES[barred[n]]]
                for n in np.flatnonzero(has_filter)
            }
        profiles[str(number)] = Profile(
            gender=gender,
            seeking=[other if rng.random() < 0.95 else gender],
            age=age,
            latitude=latitude,
            longitude=longitude,
            **limits,
        )
    return MarketFolder(profiles, MarketSettings(potentials="preferences")).state()


def _night(label: str, state: State) -> State:
    looked_up = []

    def decided(users: Ints) -> Keys:
        looked_up.extend(users)
        return state.decided(users)

    started = time.process_time()
    added, _ = top_up(
        state, decided, state.active(), Likes(state, LikeModel.prior(state.users, state.settings))
    )
    seconds, pairs = time.process_time() - started, state.potentials.plus(added)
    sizes = np.bincount(np.concatenate([pairs.a, pairs.b]), minlength=len(state.users))
    print(
        f"{label:<42}{seconds:>6.1f} s of CPU {len(added):>10,} added, "
        f"{len(looked_up) / len(sizes):>4.0%} of users topped up; "
        f"least, median and most potentials {np.percentile(sizes, [0, 50, 100]).astype(int)}"
    )
    return replace(state, potentials=pairs, period=state.period + 1)


@click.command()
@click.option("--users", default=60_000)
def main(users: int) -> None:
    _night("to load the compiled loops", _market(100, 0.5, False, 1))
    for shape, recipe in _SHAPES.items():
        state = _night(f"{shape}, first night", _market(users, *recipe))
        used = state.potentials[:: round(1 / _USED_IN_A_DAY)]
        _night(f"{shape}, second night", evaluate(state, used.a, used.b, np.zeros(len(used), bool)))


if __name__ == "__main__":
    main()

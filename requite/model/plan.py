"""What a policy returns."""

from dataclasses import dataclass, field
from typing import NamedTuple, Self

import numpy as np

from requite.errors import WrongBound
from requite.model.arrays import Bools, Chances, Floats, Ints
from requite.model.rows import Rows

# Values are 32-bit floats, good to about 1e-7 each, and a bound adds them up in another order and
# net of prices. An excess of a hundred times that is no longer rounding.
_ROUNDING = 1e-5
# Programs leave out values too small for 32 bits, under 1e-38. A billion of them come to this.
_UNDERFLOW = 1e-29


def checked_bound(bound: float, objective: float) -> float:
    """`bound`, raised to `objective` if nothing but rounding has left it below."""
    if not bound >= objective - _ROUNDING * abs(objective) - _UNDERFLOW:
        raise WrongBound(f"a plan worth {objective:.8g} has an upper bound of only {bound:.8g}")
    return max(bound, objective)


@dataclass(frozen=True)
class Shows(Rows):
    """`viewer` sees `profile`; with `filler`, in a slot that the optimum left idle."""

    viewer: Ints
    profile: Ints
    filler: Bools


@dataclass(frozen=True)
class Ranking(Rows):
    """Shows by viewer, each user's most valuable first."""

    viewer: Ints
    profile: Ints
    value: Chances


class AtFetch(NamedTuple):
    """What the pick needs beside a ranking. One value for each user, as in `Owners`."""

    late_like_weights: Floats
    is_cut: Bools


@dataclass(frozen=True)
class Carry:
    """What a policy hands to its own next run.

    The store keeps it across releases, so a policy must cope with any entry being absent.
    """

    users: dict[str, Floats] = field(default_factory=dict)  # one value a user; NaN for newcomers
    pairs: dict[str, Ints] = field(default_factory=dict)  # shape (k, 2), of users
    numbers: dict[str, float] = field(default_factory=dict)

    def reindexed(self, new_index: Ints, user_count: int) -> Self:
        """After users came and went. `new_index` is −1 for those who are gone."""
        stayed = new_index >= 0
        users = {name: np.full(user_count, np.nan) for name in self.users}
        for name, values in self.users.items():
            users[name][new_index[stayed]] = values[stayed]
        pairs = {name: new_index[p[stayed[p].all(axis=1)]] for name, p in self.pairs.items()}
        return type(self)(users, pairs, self.numbers)

    def among(self, users: Ints) -> Self:
        """For these users alone, and without its pairs."""
        values = {name: of_all[users] for name, of_all in self.users.items()}
        return type(self)(values, numbers=self.numbers)


@dataclass(frozen=True)
class Plan:
    """`bound` is None for a policy that solves no program, and so certifies nothing.

    With `at_fetch`, the `ranking` holds short lists, from which each batch is picked when it is
    first fetched, and `shows` are the batches of a day on which nothing happens. Without it the
    `shows` are served, and any `ranking` only puts them in order.
    """

    shows: Shows
    objective: float
    bound: float | None = None
    answer_prices: Floats | None = None  # what one of each user's slots tomorrow is worth
    carry: Carry = field(default_factory=Carry)
    ranking: Ranking | None = None
    at_fetch: AtFetch | None = None

    @property
    def gap(self) -> float | None:
        return gap_between(self.objective, self.bound)

    @property
    def is_live(self) -> bool:
        """Whether it is a live policy's, which prices the slots and picks at the fetch."""
        return self.at_fetch is not None and self.answer_prices is not None


def gap_between(objective: float, bound: float | None) -> float | None:
    if bound is None:
        return None
    return 1 - objective / bound if bound > 0 else 0.0

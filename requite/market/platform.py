"""What the simulator needs of a dating service: no more than its public routes can do."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, Protocol

from requite.files.folder import MarketFolder
from requite.model.profile import Profile
from requite.model.settings import PolicyChoice


class Potential(NamedTuple):
    user_a: str
    user_b: str
    a_likes_b: float | None
    b_likes_a: float | None


class Evaluation(NamedTuple):
    user_id: str
    profile_id: str
    liked: bool


class Platform(Protocol):
    """One market. Ids are those of the folder, and any sequence may be empty."""

    def join(self, profiles: Mapping[str, Profile], potentials: Sequence[Potential]) -> None:
        """Add new users, and their potentials with each other and with those already here."""

    def leave(self, ids: Sequence[str]) -> None:
        """Pause these users."""

    def run(self, period: int) -> object:
        """Plan and publish the next period, which is this one."""

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        """Fetch the batch of each of these users, which counts as their visit."""

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        """Record decisions of the current period."""

    def matches(self) -> int:
        """How many matches the market has ever made."""


OpenPlatform = Callable[[MarketFolder, PolicyChoice], AbstractContextManager[Platform]]
"""Sets up a market as importing the folder would, with all of the folder's `settings`."""

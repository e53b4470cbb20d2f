"""A market folder in memory."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Ints, pair_keys
from requite.model.dynamics import days_back, evaluate
from requite.model.profile import Profile, upserted
from requite.model.promotions import Boosts
from requite.model.rows import Rows
from requite.model.settings import MarketSettings, PolicyChoice
from requite.model.state import LONG_AGO, Potentials, State
from requite.model.users import Activity, Users

Times = NDArray[np.datetime64]
TIME = "datetime64[us]"

COLUMNS = {
    "users": ("id", *Profile.model_fields),
    "potentials": ("user_a", "user_b", "a_likes_b", "b_likes_a"),
    "evaluations": ("user_id", "profile_id", "decision", "at", "super"),
    "blocks": ("user_id", "other_id", "kind"),
    "boosts": ("user_id", "factor", "periods"),
    "answers": ("user_id", "profile_id", "decision"),
}


@dataclass(frozen=True)
class Decisions(Rows):
    """Rows of evaluations.csv or answers.csv."""

    viewer: Ints
    profile: Ints
    liked: Bools
    at: Times  # UTC; NaT where undated
    is_super: Bools

    @classmethod
    def of(cls, *columns: Any) -> Self:
        """From anything array-like. `at` may hold None and naive UTC times.

        `is_super` may be left out, and then `at` too.
        """
        viewer, profile, liked, *rest = columns or ((), (), ())
        at = rest[0] if rest else np.full(len(viewer), "NaT")
        is_super = rest[1] if len(rest) > 1 else np.zeros(len(viewer))
        ends = np.asarray(viewer, np.int32), np.asarray(profile, np.int32)
        return cls(*ends, np.asarray(liked, bool), np.asarray(at, TIME), np.asarray(is_super, bool))

    def days_back(self, now: datetime, timezone: str) -> Ints:
        """How many local days ago each was made. For the undated, that is −`LONG_AGO`."""
        # Local days begin on whole minutes, and a long log has far fewer minutes than rows.
        minutes, which = np.unique(self.at.astype("datetime64[m]"), return_inverse=True)
        days = [
            -LONG_AGO if at is None else days_back(at.replace(tzinfo=UTC), now, timezone)
            for at in minutes.tolist()
        ]
        return np.array(days, np.int32)[which]


@dataclass(frozen=True)
class Blocks(Rows):
    """`user` has blocked `other` or, with `unmatch`, ended their match."""

    user: Ints
    other: Ints
    unmatch: Bools


@dataclass(frozen=True)
class MarketFolder:
    """The tables are `ordered`, and name users by their rank in `ids`."""

    profiles: dict[str, Profile]
    settings: MarketSettings = field(default_factory=MarketSettings)
    given_settings: frozenset[str] = frozenset()  # those that market.json names
    policy: PolicyChoice | None = None
    potentials: Potentials = field(default_factory=Potentials.of)
    evaluations: Decisions = field(default_factory=Decisions.of)
    blocks: Blocks = field(default_factory=Blocks.of)
    boosts: Boosts = field(default_factory=Boosts.of)  # from period 1
    answers: Decisions = field(default_factory=Decisions.of)
    notes: tuple[str, ...] = ()  # what the reader skipped or had to assume, for the user
    read_from: tuple[str, ...] = ()  # for the user too: each table's files and columns

    @cached_property
    def ids(self) -> list[str]:
        return sorted(self.profiles)

    def state(self, now: datetime | None = None) -> State:
        """The market before period 1, as importing this folder at `now` would leave it."""
        untouched = State(
            settings=self.settings,
            users=Users.from_profiles(self.profiles, self.settings.timezone),
            activity=Activity.of_newcomers(len(self.profiles)),
            potentials=self.potentials,
            blocked=np.unique(pair_keys(self.blocks.user, self.blocks.other)),
            boosts=self.boosts,
        )
        past = self.evaluations
        if not len(past):
            return untouched
        periods = -past.days_back(now or datetime.now(UTC), self.settings.timezone)
        return evaluate(untouched, past.viewer, past.profile, past.liked, periods, past.is_super)

    def among(self, kept: Bools) -> Self:
        """Only these users, and what is between them."""
        ids = [self.ids[user] for user in kept.nonzero()[0]]
        new_rank = np.where(kept, np.cumsum(kept) - 1, -1).astype(np.int32)
        return self._reranked({id_: self.profiles[id_] for id_ in ids}, new_rank)

    def with_profiles(self, profiles: Mapping[str, Profile]) -> Self:
        """With these users added or replaced."""
        everyone = upserted(self.profiles, profiles)
        rank = {id_: place for place, id_ in enumerate(sorted(everyone))}
        return self._reranked(everyone, np.array([rank[id_] for id_ in self.ids], np.int32))

    def _reranked(self, profiles: dict[str, Profile], new_rank: Ints) -> Self:
        """`new_rank` keeps the users' order, and is −1 for those who are left out."""

        def moved(rows: Any) -> Any:
            rows = rows.moved(new_rank)
            one, other, *_ = vars(rows).values()
            return rows[(one >= 0) & (other >= 0)]

        boosts = replace(self.boosts, user=new_rank[self.boosts.user])
        return replace(
            self,
            profiles=profiles,
            potentials=moved(self.potentials),
            evaluations=moved(self.evaluations),
            blocks=moved(self.blocks),
            boosts=boosts[boosts.user >= 0],
            answers=moved(self.answers),
        )

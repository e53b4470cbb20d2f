"""A market's users as columns. A user's index everywhere in the core is the rank of their id."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

from requite.model.ages import age_on, today
from requite.model.arrays import Bools, Floats, Ints, Keys
from requite.model.attributes import Attributes
from requite.model.profile import Profile
from requite.model.vectors import VECTORS, Vectors

NEVER = -1
LONG_AGO = -(10**9)
"""The period of an undated historical evaluation: older than any window."""
VISITS_KEPT = 62  # periods: as many as fit the bits of a positive 64-bit integer, with one to spare


def _encode(values: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct values in order, and each value's place among them: −1 for None."""
    distinct = sorted(set(values) - {None})
    code = {value: place for place, value in enumerate(distinct)} | {None: -1}
    return distinct, np.array([code[value] for value in values], np.int32)


@dataclass(frozen=True)
class Users:
    """A missing number is NaN, a missing race or religion −1, and a missing batch size 0.

    To plan with another flag or number of `Profile`, name it here as `Bools` or `Floats`.
    """

    ids: Sequence[str]
    genders: list[str]
    gender: Ints  # into `genders`
    seeking_sets: list[tuple[str, ...]]
    seeking: Ints  # into `seeking_sets`
    race: Ints
    religion: Ints
    batch_size: Ints
    paused: Bools
    hidden: Bools
    incognito: Bools
    banned: Bools
    sees_likes: Bools
    attributes: Attributes
    vectors: Vectors
    age: Floats  # today's, where a birth date is known
    height_cm: Floats
    education: Floats
    score: Floats
    latitude: Floats
    longitude: Floats
    min_age: Floats
    max_age: Floats
    min_height_cm: Floats
    max_height_cm: Floats
    max_distance_km: Floats

    def __len__(self) -> int:
        return len(self.ids)

    @classmethod
    def from_columns(
        cls,
        ids: Sequence[str],
        columns: Mapping[str, Sequence[Any]],
        vectors: Vectors,
        timezone: str,
    ) -> Self:
        """From sorted `ids`, and for each of `FIELDS_READ` the values in that order."""
        genders, gender = _encode(columns["gender"])
        seeking_sets, seeking = _encode([tuple(sorted(set(s))) for s in columns["seeking"]])
        arrays: dict[str, Any] = {name: np.array(columns[name], bool) for name in FLAGS}
        arrays |= {name: np.array(columns[name], np.float64) for name in NUMBERS}
        day = today(timezone)
        for user, born in enumerate(columns["birth_date"]):
            if born is not None:
                arrays["age"][user] = age_on(day, born)
        return cls(
            ids=ids,
            genders=genders,
            gender=gender,
            seeking_sets=seeking_sets,
            seeking=seeking,
            race=_encode(columns["race"])[1],
            religion=_encode(columns["religion"])[1],
            batch_size=np.array([size or 0 for size in columns["batch_size"]], np.int32),
            attributes=Attributes.of(columns),
            vectors=vectors,
            **arrays,
        )

    @classmethod
    def from_profiles(cls, profiles: Mapping[str, Profile], timezone: str = "UTC") -> Self:
        ids = sorted(profiles)
        columns = {name: [getattr(profiles[id_], name) for id_ in ids] for name in FIELDS_READ}
        vectors = Vectors.of(*([getattr(profiles[id_], name) for id_ in ids] for name in VECTORS))
        return cls.from_columns(ids, columns, vectors, timezone)

    def without_vectors(self) -> Self:
        return replace(self, vectors=Vectors.none(len(self)))

    def with_gender(self, gender: str | None) -> Bools:
        return self.gender == (self.genders.index(gender) if gender in self.genders else -1)


FLAGS = [field.name for field in fields(Users) if field.type == Bools]
NUMBERS = [field.name for field in fields(Users) if field.type == Floats]
# The fields of `Profile` that `Users` is made from, apart from the vectors.
FIELDS_READ = (
    *("gender", "seeking", "race", "religion", "batch_size", "birth_date", "attributes", "filters"),
    *FLAGS,
    *NUMBERS,
)


@dataclass(frozen=True)
class Activity:
    """What the service has seen of each user. A visit is a period with a fetch or an evaluation."""

    first_period: Ints
    awake_since: Ints  # the period during which they joined, or last ended a pause
    last_visit: Ints  # NEVER until there is one
    visits: Ints
    matches: Ints  # ever made
    # For the attendance model, to which the day of an imported swipe is a visit too:
    last_seen: Ints  # the period of the latest such visit, or LONG_AGO
    seen_bits: Keys  # bit n says that there was one n periods before `last_seen`

    @classmethod
    def of_newcomers(cls, count: int, joined_in: int = 0) -> Self:
        """Of users who join during that period, and so are first planned for in the next."""

        def all_are(value: int) -> Ints:
            return np.full(count, value, np.int32)

        return cls(
            first_period=all_are(joined_in + 1),
            awake_since=all_are(joined_in),
            last_visit=all_are(NEVER),
            visits=all_are(0),
            matches=all_are(0),
            last_seen=all_are(LONG_AGO),
            seen_bits=np.zeros(count, np.int64),
        )

    def seen(self, users: Ints, periods: Ints) -> Self:
        """After each of these users was seen in that period. They may come in any order."""
        users, periods = users[periods > LONG_AGO], periods[periods > LONG_AGO]
        last_seen = self.last_seen.copy()
        np.maximum.at(last_seen, users, periods)
        # NumPy shifts by 64 or more to 0.
        bits = self.seen_bits << (last_seen - self.last_seen)
        np.bitwise_or.at(bits, users, np.int64(1) << (last_seen[users] - periods))
        return replace(self, last_seen=last_seen, seen_bits=bits & (2**VISITS_KEPT - 1))

    def absence(self, period: int) -> Ints:
        """The periods missed by the end of `period`, counting those of an imported past."""
        has_resumed = self.awake_since > self.first_period
        since = np.where(
            has_resumed | (self.last_seen == LONG_AGO),
            np.maximum(self.awake_since, self.last_seen),
            self.last_seen,
        )
        return np.maximum(period - since, 0).astype(np.int32)

    def seen_up_to(self, period: int, days: int) -> Bools:
        """A row for each user: whether they were seen in each of the `days` that end there."""
        bits = (self.seen_bits << (period - self.last_seen)).astype(">i8")
        return np.unpackbits(bits.view(np.uint8).reshape(-1, 8), axis=1)[:, -days:].astype(bool)

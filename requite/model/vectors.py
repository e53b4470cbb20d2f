"""Vectors from an app's own model: what each user looks for, and what they are.

The dot product of one user's `viewer_vector` with another's `profile_vector` says, at some scale,
how much the one will like the other.
"""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Self

import numpy as np
import orjson
from numpy.typing import NDArray
from pydantic import AfterValidator, Field, GetPydanticSchema, PlainSerializer, StrictFloat

from requite.model.arrays import Chances, Ints

VECTORS = ("viewer_vector", "profile_vector")
MAX_VECTOR_LENGTH = 256
MAX_VECTOR_NUMBER = 1e15  # so that any dot product fits 32 bits

Matrix = NDArray[np.float32]


def _packed(numbers: list[float]) -> Sequence[float]:
    """In an eighth of a list's memory."""
    if max(map(abs, numbers), default=0) > MAX_VECTOR_NUMBER:
        raise ValueError(f"may hold no number beyond ±{MAX_VECTOR_NUMBER:g}")
    return array("f", numbers)


def vector_text(vector: Sequence[float]) -> str:
    """As JSON, each number with the fewest digits that give its 32 bits back."""
    numbers = np.asarray(vector, np.float32)
    return orjson.dumps(numbers, option=orjson.OPT_SERIALIZE_NUMPY).decode()


def vector_list(vector: Sequence[float]) -> list[float]:
    """With 0.1 as it was given, and not as 0.10000000149."""
    return list(orjson.loads(vector_text(vector)))


_Numbers = Annotated[list[StrictFloat], Field(max_length=MAX_VECTOR_LENGTH)]
Vector = Annotated[
    Sequence[float],
    GetPydanticSchema(lambda _, schema_of: schema_of.generate_schema(_Numbers)),
    AfterValidator(_packed),
    PlainSerializer(vector_list),
]


@dataclass(frozen=True)
class Vectors:
    """A row for each user, padded with zeros. The length of a missing vector is 0."""

    viewer: Matrix
    profile: Matrix
    viewer_length: Ints
    profile_length: Ints

    @classmethod
    def of(
        cls,
        viewer: Sequence[Sequence[float] | Matrix | None],
        profile: Sequence[Sequence[float] | Matrix | None],
    ) -> Self:
        """Someone without a `viewer` vector looks for what they are."""
        lengths = np.array(
            [[0 if one is None else len(one) for one in role] for role in (viewer, profile)],
            np.int32,
        )
        rows = np.zeros((2, len(viewer), lengths.max(initial=0)), np.float32)
        for role, given in enumerate((viewer, profile)):
            for user in np.flatnonzero(lengths[role]).tolist():
                rows[role, user, : lengths[role, user]] = given[user]
        has_one = lengths[0] == 0
        rows[0, has_one], lengths[0, has_one] = rows[1, has_one], lengths[1, has_one]
        return cls(*rows, *lengths)

    @classmethod
    def none(cls, user_count: int) -> Self:
        return cls(*np.zeros((2, user_count, 0), np.float32), *np.zeros((2, user_count), np.int32))

    def lengths(self) -> list[int]:
        """Those that some vector has."""
        return [n for n in np.union1d(self.viewer_length, self.profile_length).tolist() if n]

    def dots(self, viewer: Ints, profile: Ints) -> Chances:
        """NaN where a vector is missing, or the two differ in length."""
        dots = np.full(len(viewer), np.nan, np.float32)
        if self.viewer.size:
            from requite.model.dots import multiply  # here, since Numba is slow to load

            viewer, profile = (np.ascontiguousarray(end, np.int32) for end in (viewer, profile))
            multiply(
                self.viewer,
                self.profile,
                self.viewer_length,
                self.profile_length,
                viewer,
                profile,
                dots,
            )
        return dots

"""A table as columns of NumPy arrays, which is how the library holds everything about pairs."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from requite.model.arrays import Bools, Chances, Ints, Keys, arc_keys, locate

_DTYPES = {Ints: np.int32, Chances: np.float32, Bools: np.bool_}


@dataclass(frozen=True)
class Rows:
    """Columns of equal length. The first two are the key by which `ordered` sorts."""

    def _columns(self) -> list[NDArray[Any]]:
        return [getattr(self, column.name) for column in fields(self)]

    def __len__(self) -> int:
        return len(self._columns()[0])

    def __getitem__(self, rows: NDArray[Any] | slice) -> Self:
        return type(self)(*(column[rows] for column in self._columns()))

    @classmethod
    def of(cls, *columns: Any) -> Self:
        """From anything array-like, or with no arguments the empty table."""
        given = zip(columns or [()] * len(fields(cls)), fields(cls), strict=True)
        return cls(*(np.asarray(values, _DTYPES[column.type]) for values, column in given))  # type: ignore[index]

    @property
    def keys(self) -> Keys:
        return arc_keys(*self._columns()[:2])

    def moved(self, new_rank: Ints) -> Self:
        """For a table that begins with two users: with each one's new rank."""
        one, other, *rest = self._columns()
        return type(self)(*[new_rank[one], new_rank[other], *rest])

    def ordered(self) -> Self:
        return self[np.argsort(self.keys)]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """One after the other."""
        return cls(*map(np.concatenate, zip(*(part._columns() for part in parts), strict=True)))

    def plus(self, more: Self) -> Self:
        """These rows and `more`, in order."""
        both = self.joined([self, more])
        return both[np.argsort(both.keys, kind="stable")]

    def updated(self, more: Self) -> Self:
        """These rows and `more`, which is ordered and replaces those that have its keys."""
        return self[~locate(self.keys, more.keys)[0]].plus(more)

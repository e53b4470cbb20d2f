"""Finding the users that a column names."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from requite.files.columns import LARGEST_EXACT_FLOAT, Column, as_numpy, text_column
from requite.files.escape import escape, unescape
from requite.files.problems import quoted
from requite.model.arrays import Ints

_WHOLE_NUMBER = re.compile(r"(-?\d{1,128})(\.0+)?")
_IDS_HASHED_PER_LOOKUP = 20  # Arrow hashes about this many ids while Python looks up one cell


class IdRanks:
    def __init__(self, ids: Sequence[str], source: str) -> None:
        self._ids, self._source = ids, source

    @cached_property
    def _by_id(self) -> dict[str, int]:
        return {id_: rank for rank, id_ in enumerate(self._ids)}

    @cached_property
    def _by_look(self) -> dict[str, int]:
        return {unicodedata.normalize("NFC", id_): rank for rank, id_ in enumerate(self._ids)}

    @cached_property
    def _by_number(self) -> dict[str, int]:
        """Of `12`, `12.0` and `12.00`, the shortest stands for the number."""
        numbers = ((_WHOLE_NUMBER.fullmatch(id_), id_) for id_ in sorted(self._ids, reverse=True))
        return {number[1]: self._by_id[id_] for number, id_ in numbers if number}

    @cached_property
    def _exact(self) -> Column:
        return text_column(self._ids)

    @cached_property
    def _escaped(self) -> Column:
        return text_column(list(map(escape, self._ids)))

    def of_plain_cells(self, column: Column, *, escaped: bool) -> Ints:
        """The quick way. It leaves −1 for the cells that `of` must judge."""
        is_encoded = pa.types.is_dictionary(column.type)
        cells = column.dictionary if is_encoded else column
        is_text = pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type)
        if not is_text or len(column) * _IDS_HASHED_PER_LOOKUP < len(self._ids):
            return np.full(len(column), -1, np.int32)
        ranks = pc.index_in(
            cells.cast(pa.large_string()), self._escaped if escaped else self._exact
        )
        ranks = ranks.take(column.indices) if is_encoded else ranks
        return as_numpy(ranks, np.int32, -1)

    def of(self, cell: str, *, escaped: bool) -> int:
        id_ = unescape(cell) if escaped else cell
        rank = self._by_id.get(id_)
        if rank is None:
            rank = self._of_number(id_)
        if rank is None:
            rank = self._by_look.get(unicodedata.normalize("NFC", id_))
        if rank is None:
            unknown = f"{quoted(id_)} is an unknown user: not in {self._source}"
            raise ValueError(unknown if id_ else "may not be empty")
        return rank

    def _of_number(self, id_: str) -> int | None:
        """pandas writes 12 as 12.0 in a column with a gap, and a warehouse as 12.000000000."""
        number = _WHOLE_NUMBER.fullmatch(id_)
        if not number or (rank := self._by_number.get(number[1])) is None:
            return None
        was_float = id_.endswith(".0") or self._ids[rank].endswith(".0")
        # A large float has lost digits, and may be somebody else's id.
        return None if was_float and abs(int(number[1])) >= LARGEST_EXACT_FLOAT else rank

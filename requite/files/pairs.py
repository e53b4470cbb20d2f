"""Reading the tables whose rows name users, a column at a time.

Arrow converts a column that is written the plain way. Any other is parsed cell by cell.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pydantic import ValidationError

from requite.files import cells
from requite.files.columns import as_numpy
from requite.files.dates import INSTANTS, NOT_A_TIME, Dates
from requite.files.doubts import doubt_times
from requite.files.folder import TIME, Blocks, Decisions
from requite.files.problems import quoted
from requite.files.ranks import IdRanks
from requite.files.table import Cells, Table
from requite.model.arrays import Bools, Chances, Ints, Keys, arc_keys, locate
from requite.model.promotions import Boost, Boosts
from requite.model.state import Potentials


def _users(rows: Cells, name: str, ranks: IdRanks) -> Ints:
    escaped = rows.chunk.separator is not None
    found = ranks.of_plain_cells(rows.chunk.columns[name], escaped=escaped)
    if len(rest := np.flatnonzero(found < 0)):
        found[rest] = rows.parsed(name, partial(ranks.of, escaped=escaped), -1, np.int32, rest)
    return found


def _pair(rows: Cells, one: str, other: str, ranks: IdRanks) -> tuple[Ints, Ints]:
    ends = _users(rows, one, ranks), _users(rows, other, ranks)
    for row in np.flatnonzero(ends[0] == ends[1]).tolist():
        rows.reject(row, other, f"the same user as {one}: nobody is paired with themselves")
    return ends


def _chances(rows: Cells, name: str) -> Chances:
    if (column := rows.chunk.columns.get(name)) is None:
        return np.full(rows.count, np.nan, np.float32)
    with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
        values = as_numpy(column.cast(pa.float64()), np.float64, np.nan)
        # Among floats NaN is a gap, as in a frame. As text it is an error.
        is_float = pa.types.is_floating(column.type)
        gaps = np.count_nonzero(np.isnan(values)) if is_float else column.null_count
        if np.count_nonzero((values >= 0) & (values <= 1)) + gaps == rows.count:
            return values.astype(np.float32)
    return rows.parsed(name, cells.chance, np.nan, np.float64).astype(np.float32)


def _times(rows: Cells, dates: Dates) -> Keys:
    """A row of two for each: microseconds since 1970 if days come first, and if months do."""
    column = rows.chunk.columns.get("at")
    if column is not None and not pa.types.is_floating(column.type):
        with suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
            # Of text, Arrow takes only ISO 8601 with an offset, which can mean only one thing.
            times = as_numpy(column.cast(pa.timestamp("us", "UTC")), np.int64, NOT_A_TIME)
            in_range = (times >= INSTANTS.start) & (times < INSTANTS.stop)
            if np.count_nonzero(in_range) + column.null_count == rows.count:
                return np.column_stack([times, times])
    return rows.parsed("at", dates.read, (NOT_A_TIME, NOT_A_TIME), np.dtype((np.int64, 2)))


def _gather(table: Table, read: Callable[[Cells], Sequence[NDArray[Any]]]) -> list[NDArray[Any]]:
    """The positions of the sound rows, and then their part of each column that `read` gives."""
    # A bytearray grows in place, where joining the pieces would hold each column twice.
    gathered: defaultdict[int, bytearray] = defaultdict(bytearray)
    for chunk in table:
        rows = Cells(table, chunk)
        columns = [chunk.lines, *read(rows)]
        sound = rows.settle() if rows.faults else slice(None)
        for place, column in enumerate(columns):
            gathered[place] += column[sound].tobytes()
    return [
        np.frombuffer(gathered[place], column.dtype).reshape(-1, *column.shape[1:])
        for place, column in enumerate(columns)
    ]


def _merge_repeats(
    table: Table, lines: Ints, pairs: Potentials, swapped: Bools, group: Ints
) -> dict[str, Chances]:
    """Each group's chances, from rows that share a pair and are sorted by their `group`.

    A later row may repeat a chance, or give one that was missing, as where each direction has its
    own row. It may not contradict one. In `swapped` rows the file has the two the other way round.
    """
    chances = {"a_likes_b": pairs.a_likes_b, "b_likes_a": pairs.b_likes_a}
    sound = np.ones(len(group), bool)

    def first_givers(column: Chances) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
        """The sound rows that give a chance, and for each the first such row of its group."""
        givers = np.flatnonzero(sound & ~np.isnan(column))
        return givers, givers[np.searchsorted(group[givers], group[givers])]

    for (name, column), mirror in zip(chances.items(), reversed(chances), strict=True):
        givers, firsts = first_givers(column)
        differs = column[givers] != column[firsts]
        sound[givers[differs]] = False
        for row, first in zip(givers[differs], firsts[differs], strict=True):
            cause = f"a duplicate of {table.refer_to(lines[first])}, with other chances"
            table.reject(lines[row], mirror if swapped[row] else name, cause)
    merged = {name: np.full(group[-1] + 1, np.nan, np.float32) for name in chances}
    for name, column in chances.items():
        givers, _ = first_givers(column)
        merged[name][group[givers]] = column[givers]
    return merged


def read_potentials(table: Table, ranks: IdRanks) -> Potentials:
    def read(rows: Cells) -> list[NDArray[Any]]:
        a, b = _pair(rows, "user_a", "user_b", ranks)
        forth, back = _chances(rows, "a_likes_b"), _chances(rows, "b_likes_a")
        swap = a > b
        chances = np.where(swap, back, forth), np.where(swap, forth, back)
        return [np.minimum(a, b), np.maximum(a, b), *chances, swap]

    columns = _gather(table, read)
    order = np.argsort(arc_keys(columns[1], columns[2]), kind="stable")
    lines, a, b, forth, back, swapped = [columns.pop(0)[order] for _ in range(len(columns))]
    del order
    pairs = Potentials(a, b, forth, back)
    is_first = np.ones(len(pairs), bool)
    is_first[1:] = (a[1:] != a[:-1]) | (b[1:] != b[:-1])
    if is_first.all():
        return pairs
    shared = ~is_first | ~np.roll(is_first, -1)
    group = np.cumsum(is_first[shared], dtype=np.int32) - 1
    merged = _merge_repeats(table, lines[shared], pairs[shared], swapped[shared], group)
    forth[shared & is_first], back[shared & is_first] = merged.values()
    return pairs[is_first]


def _first_decisions(table: Table, lines: Ints, log: Decisions) -> NDArray[np.intp]:
    """The first row of each viewer and profile. A later one may repeat it, but not reverse it."""
    order = np.argsort(log.keys, kind="stable")
    keys = log.keys[order]
    repeats = np.flatnonzero(keys[1:] == keys[:-1]) + 1
    later, first = order[repeats], order[np.searchsorted(keys, keys[repeats])]
    for row in np.flatnonzero(log.liked[later] != log.liked[first]):
        cause = f"a duplicate of {table.refer_to(lines[first[row]])}, with the opposite decision"
        table.reject(lines[later[row]], "decision", cause)
    return np.delete(order, repeats)


def read_decisions(
    table: Table, ranks: IdRanks, timezone: str, earlier: Decisions | None = None
) -> Decisions:
    """Without those that repeat an `earlier` decision. One that reverses it is a bad row."""
    dates = Dates(timezone)

    def read(rows: Cells) -> list[NDArray[Any]]:
        ends = _pair(rows, "user_id", "profile_id", ranks)
        liked = rows.parsed("decision", cells.is_like, False, bool)
        is_super = rows.parsed("super", lambda cell: bool(cells.flag(cell)), False, bool)
        for row in np.flatnonzero(is_super & ~liked).tolist():
            rows.reject(row, "super", "only a like can be a super like")
        return [*ends, liked, is_super, _times(rows, dates)]

    lines, viewer, profile, liked, is_super, times = _gather(table, read)
    at = times[:, 0 if dates.days_come_first(table.name, "at") else 1]
    doubt_times(table, lines, at.astype(TIME))
    by_time = np.argsort(at, kind="stable")
    log = Decisions(viewer, profile, liked, at.astype(TIME), is_super)[by_time]
    firsts = _first_decisions(table, lines[by_time], log)
    log, lines = log[firsts], lines[by_time][firsts]
    if not earlier:
        return log
    repeats, before = locate(log.keys, earlier.keys)
    for line in lines[repeats & (log.liked != earlier.liked[before])]:
        table.reject(line, "decision", "the user has already made the opposite decision")
    return log[~repeats]


def read_blocks(table: Table, ranks: IdRanks) -> Blocks:
    def read(rows: Cells) -> list[NDArray[Any]]:
        ends = _pair(rows, "user_id", "other_id", ranks)
        return [*ends, rows.parsed("kind", cells.is_unmatch, False, bool)]

    _, user, other, unmatch = _gather(table, read)
    # A user may have both unmatched and blocked another, so the kind is part of the key.
    _, first = np.unique(arc_keys(user, other) * 2 + unmatch, return_index=True)
    return Blocks(user, other, unmatch)[first]


def read_boosts(table: Table, ranks: IdRanks) -> Boosts:
    def checked(name: str, cell: str) -> float:
        """As the API would check it. `periods` may be left out."""
        value = cells.number(cell)
        given = {} if value is None and name == "periods" else {name: value}
        try:
            return getattr(Boost.model_validate({"factor": 2} | given), name)
        except ValidationError as error:
            raise ValueError(f"{quoted(cell)}: {error.errors()[0]['msg'].lower()}") from error

    def read(rows: Cells) -> list[NDArray[Any]]:
        periods = rows.parsed("periods", partial(checked, "periods"), 1, np.int32)
        factor = rows.parsed("factor", partial(checked, "factor"), 1, np.float32)
        return [_users(rows, "user_id", ranks), periods, factor]

    lines, *columns = _gather(table, read)
    boosts = Boosts(*columns)
    _, firsts, which = np.unique(boosts.user, return_index=True, return_inverse=True)
    first = boosts[firsts[which]]
    for row in np.flatnonzero(
        (boosts.factor != first.factor) | (boosts.last_period != first.last_period)
    ):
        cause = f"the user has another boost in {table.refer_to(lines[firsts[which[row]]])}"
        table.reject(lines[row], "user_id", cause)
    return boosts[firsts]

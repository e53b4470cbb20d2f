"""DH-int's program exactly as the paper prints it, handed whole to a MIP solver."""

from typing import Any

import numpy as np
from scipy import sparse

from requite.model.snapshot import Snapshot
from requite.solver.or_tools import maximise


def solve_as_printed(snapshot: Snapshot, seconds: float = 3600) -> tuple[float, float]:
    """SCIP's best objective and its bound, which are equal unless it ran out of `seconds`.

    The variables are xᵗ and xᵗ⁺¹ for each arc (a to b, then b to a, then the backlog), and wᵗ and
    wᵗ⁺¹ for each open pair. The design and the horizon only fix some of them at 0.
    """
    pairs, backlog, users = snapshot.potentials, snapshot.backlog, snapshot.user_count
    count, arcs = len(pairs), 2 * len(pairs) + len(backlog)
    if not arcs:
        return 0.0, 0.0
    viewer = np.concatenate([pairs.a, pairs.b, backlog.viewer])
    a_likes, b_likes = snapshot.like_chances
    pair, opening, waiting = np.arange(count), np.arange(2 * count), np.arange(2 * count, arcs)

    def entries(row: Any, column: Any, shape: tuple[int, int], value: Any = 1.0) -> Any:
        return sparse.csr_matrix((np.broadcast_to(value, len(row)), (row, column)), shape)

    # Blocks of rows. `sees` and `meets` add up each user's shows, `either` a pair's two openings,
    # and `liked` gives each arc the chance of a like from the opening in the other direction.
    sees = entries(viewer, np.arange(arcs), (users, arcs))
    meets = entries(viewer[opening], np.tile(pair, 2), (users, count))
    either = entries(np.tile(pair, 2), opening, (count, arcs))
    liked = entries(
        opening, np.roll(opening, count), (2 * count, arcs), np.append(b_likes, a_likes)
    )
    answered = entries(opening, opening, (2 * count, arcs))
    waits = entries(waiting - 2 * count, waiting, (len(backlog), arcs))
    same = sparse.identity(count)
    rows = sparse.bmat(
        [
            [sees, None, meets, None],  # K profiles today
            [None, sees, None, meets],  # and tomorrow
            [either, None, same, same],  # a pair starts once
            [-liked, answered, None, None],  # an answer needs a like
            [waits, waits, None, None],  # a waiting profile is shown once
        ],
        "csr",
        np.float64,
    )
    slots = snapshot.batch_size
    limits = np.concatenate(
        [slots, slots, np.ones(count), np.zeros(2 * count), np.ones(len(backlog))]
    )
    today = np.append(np.zeros(2 * count), snapshot.backlog_chances)
    tomorrow = np.concatenate([*snapshot.answer_chances, snapshot.backlog_chances])
    values = np.concatenate([today, tomorrow, *[a_likes * b_likes] * 2], dtype=np.float64)
    ahead, together = not snapshot.is_last_period, snapshot.simultaneous
    allowed = np.concatenate(
        [
            snapshot.may_open(pairs.a, pairs.b),
            snapshot.may_open(pairs.b, pairs.a),
            np.repeat(
                [1.0, ahead, together, ahead and together], [len(backlog), arcs, count, count]
            ),
        ]
    )
    whole = np.repeat([True, False, True], [arcs, arcs, 2 * count])
    point, bound = maximise(values, rows, limits, whole, f"limits/time = {seconds}", allowed)
    return float((values * point).sum()), bound

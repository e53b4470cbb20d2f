"""From scored candidates to each user's short list."""

import numpy as np

from requite.model.arrays import Bools, locate, uniforms
from requite.model.plan import Ranking, Shows
from requite.model.short_lists import list_length
from requite.model.snapshot import Snapshot
from requite.policies.shared.picking import Candidates, best_of

LOWEST = np.finfo(np.float32).min


def shortened(
    snapshot: Snapshot, candidates: Candidates, *, is_answer: Bools, is_planned: Bools
) -> tuple[Candidates, Bools]:
    """The planned and the best of the others, and for each user whether any were left off.

    Openings have places of their own, since a user with an inbox may have answered every like on
    their list by the time that they fetch their batch.
    """
    length, keep = list_length(snapshot.batch_size), is_planned.copy()
    is_opening = ~is_answer & ~candidates.follows
    for kind in (is_opening, is_answer, candidates.follows):
        rows = np.flatnonzero(kind)
        keep[rows[best_of(snapshot, candidates[rows], length)]] = True
    is_cut = np.zeros(snapshot.user_count, bool)
    is_cut[candidates.viewer[~keep & ~candidates.follows]] = True
    return candidates[keep], is_cut


def ranked(snapshot: Snapshot, candidates: Candidates, shows: Shows) -> Ranking:
    """The `shows` first, so that they are the batch if nothing happens, and then the others."""
    candidates = candidates.ordered()
    is_scored, at = locate(shows.keys, candidates.keys)
    values = np.full(len(shows), LOWEST)
    values[is_scored] = candidates.score[at[is_scored]]
    spare = np.ones(len(candidates), bool)
    spare[at[is_scored]] = False
    others = candidates[spare]

    weakest = np.full(snapshot.user_count, np.inf)
    np.minimum.at(weakest, shows.viewer, values)
    both = Ranking.joined(
        [
            Ranking(shows.viewer, shows.profile, values),
            Ranking.of(others.viewer, others.profile, others.score),
        ]
    )
    is_spare = np.arange(len(both)) >= len(shows)
    both.value[is_spare] = np.minimum(others.score, weakest[others.viewer])
    lots = uniforms(snapshot.seed, snapshot.period, both.viewer, both.profile)  # as in `best_of`
    return both[np.lexsort((lots, -np.append(values, others.score), is_spare, both.viewer))]

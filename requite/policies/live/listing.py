"""Step 4: each user's short list, which holds their planned shows and the next best."""

import numpy as np

from requite.compiled import compiled
from requite.model.arrays import Bools, Chances
from requite.model.short_lists import list_length
from requite.model.snapshot import Snapshot
from requite.policies.live.islands import LiveIsland
from requite.policies.live.prospects import LivePairs, ends_of
from requite.policies.live.turns import Chosen
from requite.policies.shared.picking import Candidates
from requite.policies.shared.ranking import shortened


def listed(
    snapshot: Snapshot, island: LiveIsland, pairs: LivePairs, chosen: Chosen, *, fill: bool
) -> tuple[Candidates, Bools]:
    """As `shortened`. Without `fill`, a show that was not planned must gain something."""
    opened, answers = len(pairs.a), np.ones(len(pairs.liker), bool)
    initiator = snapshot.initiator[island.users]
    a_leads, b_leads = initiator[pairs.a], initiator[pairs.b]
    follows = np.concatenate([b_leads & ~a_leads, a_leads & ~b_leads, ~answers])
    may_show = np.concatenate([*(way[island.opened] for way in snapshot.may_see), answers])
    may_show &= (chosen.values > 0) | fill

    # Sorting all openings would take as long as the turns, so most are ruled out first.
    near_best = may_show & ~follows
    length = int(list_length(snapshot.batch_size[island.users]).max())
    best = np.full((len(island.users), length + 1), -np.inf, np.float32)
    _keep_best_openings(pairs, chosen.values, best, near_best)
    in_return = np.concatenate([near_best[opened : 2 * opened], near_best[:opened], ~answers])
    is_own = ~snapshot.guests[island.users]
    for_own = np.concatenate([is_own[pairs.a], is_own[pairs.b], is_own[pairs.answerer]])
    rows = np.flatnonzero(chosen.shown | (for_own & (near_best | may_show & follows & in_return)))

    viewer, profile = (island.users[end] for end in pairs.ends(rows))
    candidates = Candidates.of(viewer, profile, chosen.values[rows], follows[rows])
    is_answer, is_planned = rows >= 2 * opened, chosen.shown[rows]
    return shortened(snapshot, candidates, is_answer=is_answer, is_planned=is_planned)


@compiled
def _keep_best_openings(pairs: LivePairs, values: Chances, best: Chances, kept: Bools) -> None:
    """Of the `kept` openings, each user keeps as many as their row of `best` holds, and ties."""
    opened, last = len(pairs.a), best.shape[1] - 1
    for row in range(2 * opened):
        viewer, _ = ends_of(pairs, row)
        if kept[row] and values[row] > best[viewer, last]:
            place = last
            while place > 0 and values[row] > best[viewer, place - 1]:
                best[viewer, place] = best[viewer, place - 1]
                place -= 1
            best[viewer, place] = values[row]
    for row in range(2 * opened):
        viewer, _ = ends_of(pairs, row)
        kept[row] &= values[row] >= best[viewer, last]

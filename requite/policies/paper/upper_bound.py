"""The most matches that any policy can expect over several periods.

Take each way's share to be the chance that a policy uses its pair in that way. Those shares fit
the pools on average, so the relaxation is worth at least the policy's expected matches.
"""

from dataclasses import replace

import numpy as np

from requite.model.history import History
from requite.model.snapshot import Snapshot
from requite.policies.paper.programs import (
    answers,
    assemble,
    later_answers,
    mutuals,
    openings,
    pools,
)


def upper_bound(snapshot: Snapshot, periods: int) -> float:
    """The relaxation of the paper's T-period program, from the period of `snapshot` on.

    It is tightened by giving the first period its own slots, which cannot answer new likes.
    """
    from requite.solver.solve import relax

    if periods < 1:
        return 0.0
    best = most_favourable(snapshot, periods)
    first, rest = pools(best, 2)
    opened = [*mutuals(best, first), *mutuals(best, rest), *openings(best, first, rest)]
    if periods > 2:
        opened += openings(best, rest, rest)
    waiting = [answers(best, first), later_answers(best, rest)]
    slots = best.batch_size, best.batch_size * (periods - 1.0)
    return relax(assemble(best, opened, waiting, *slots)).bound


def most_favourable(snapshot: Snapshot, periods: int) -> Snapshot:
    """Each user as ready to like as their history could make them within `periods`."""
    history = snapshot.history
    if periods == 1 or history.effect == "signaling":  # today's chances are the only ones
        return snapshot
    if history.effect == "disengagement":
        later = periods - 1 if history.strength > 0 else 0
        return replace(snapshot, tenure=snapshot.tenure + later)
    if history.effect == "linear" and history.strength > 0:
        # A match needs the user's own like: one that is waiting now, or one yet to be given.
        given = np.bincount(snapshot.backlog.profile, minlength=snapshot.user_count)
        most = snapshot.recent_matches + given + snapshot.batch_size * (periods - 1.0)
        return replace(snapshot, recent_matches=most.astype(np.int32))
    return replace(snapshot, history=History(effect="none"))  # matches so far may age out

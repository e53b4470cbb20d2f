"""The original Dating Heuristic, of Rios, Saban and Zheng.

It solves the relaxation of DH-int's program. Each user then sees the profiles with the largest
shares of a show today, their backlog first, skipping any show that would break the design.
"""

import numpy as np

from requite.model.arrays import Chances, Ints, place_in_group
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.policies.base import Policy, Report
from requite.policies.paper.programs import Kind, answer_prices, lookahead_program
from requite.policies.shared.picking import Candidates, take_best

LEAST_SHARE = 1e-3  # PDLP leaves specks where a simplex method would leave zeros
BACKLOG_FIRST = 2  # added to an answer's share, which then beats any other, since shares end at 1


class DH(Policy):
    """Plans today and tomorrow in fractions of shows, then rounds them, backlog first."""

    name = "dh"

    def plan(self, snapshot: Snapshot, carry: Carry, report: Report | None = None) -> Plan:
        from requite.solver.solve import relax

        relaxed = relax(lookahead_program(snapshot))
        open_count = len(snapshot.potentials)
        pair_count = open_count + len(snapshot.backlog)

        def shares(*kinds: Kind) -> Chances:
            """Each pair's total share of ways of these kinds: open pairs, then waiting ones."""
            counted = np.isin(relaxed.ways.kind, kinds) & (relaxed.shares > LEAST_SHARE)
            totals = np.bincount(relaxed.ways.pair[counted], relaxed.shares[counted], pair_count)
            return totals.astype(np.float32)

        answers = shares(Kind.ANSWER)[open_count:]
        candidates = Candidates.scored(
            snapshot,
            shares(Kind.MUTUAL, Kind.A_OPENS)[:open_count],
            shares(Kind.MUTUAL, Kind.B_OPENS)[:open_count],
            np.where(answers > 0, answers + BACKLOG_FIRST, answers),
        )
        return self._certified(
            snapshot,
            take_best(snapshot, candidates[candidates.score > 0]),
            relaxed.bound,
            answer_prices(snapshot, relaxed.prices),
            _surest(snapshot, shares(Kind.MUTUAL_LATER)[:open_count]),
        )


def _surest(snapshot: Snapshot, shares: Chances) -> Ints:
    """The pairs with over half a share that are among the batch-size surest of both users."""
    likely = np.flatnonzero(shares > 0.5).astype(np.int32)
    user = np.concatenate([snapshot.potentials.a[likely], snapshot.potentials.b[likely]])
    order = np.lexsort((-np.tile(shares[likely], 2), user))
    fits = np.empty(len(user), bool)
    fits[order] = place_in_group(user[order]) < snapshot.batch_size[user[order]]
    return likely[fits.reshape(2, -1).all(axis=0)]

"""DHT from the relaxation of its program, with dependent rounding.

Each opening is scheduled with a chance equal to its share in the relaxation. One that is shown in
the last period is never answered, so this has no guarantee either.
"""

import numpy as np

from requite.model.plan import checked_bound
from requite.model.settings import MarketSettings
from requite.model.snapshot import Snapshot
from requite.policies.base import Fill
from requite.policies.paper.dht import DHT
from requite.policies.paper.programs import Kind, pools
from requite.policies.paper.rounding import round_dependently, rounding_refusal
from requite.solver.program import Program, Solution, Ways


class DHTRounded(DHT):
    """Like dht, but draws the openings at random from a fractional plan."""

    name = "dht-rounded"

    fill: Fill = False

    @classmethod
    def refusal(cls, settings: MarketSettings) -> str | None:
        return rounding_refusal(settings)

    def _solve(self, snapshot: Snapshot, program: Program) -> Solution:
        from requite.solver.solve import relax

        relaxed = relax(program)
        ways, (pool,) = relaxed.ways, pools(snapshot, 1)
        opens = np.flatnonzero(ways.kind != Kind.ANSWER_LATER)
        opener = np.searchsorted(pool, ways.first[opens]).astype(np.int32)
        opens = opens[
            round_dependently(snapshot, opener, relaxed.shares[opens], program.capacity[pool])
        ]
        # Either user of a pair within one side may open, and both may have been drawn.
        opens = opens[np.unique(ways.pair[opens], return_index=True)[1]]
        chosen = Ways.joined([ways[opens], program.ways[program.ways.kind == Kind.ANSWER_LATER]])
        objective = chosen.worth(program.capacity)
        return Solution(chosen, objective, relaxed.prices, checked_bound(relaxed.bound, objective))

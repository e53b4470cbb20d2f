"""How policies call the solver: how hard it tries, and which prices it starts from."""

from collections.abc import Callable

import numpy as np

from requite.model.arrays import Floats
from requite.model.plan import Carry
from requite.model.snapshot import Snapshot
from requite.policies.paper.programs import pools
from requite.solver.program import Program, Solution

# Learnt chances are out by far more than this, so a smaller gap would prove nothing about matches.
# The first search nearly always ends within it, and what would follow mostly lowers the bound.
LEARNT_GAP = 0.02
LEARNT_SWEEPS = 2  # three more would double the search, for under a tenth of a percent

_KEPT_PRICES = ("prices_today", "prices_later")  # names in a carry, by stage


def solve_for(
    snapshot: Snapshot,
    program: Program,
    report: Callable[[Solution], None] | None = None,
    *,
    carry: Carry | None = None,
    gap: float | None = None,
    sweeps: int | None = None,
) -> Solution:
    """`solve`, as tightly as the snapshot's chances deserve, from any prices kept in `carry`."""
    from requite.solver import solve as solver  # here, since Numba and OR-Tools are slow to load

    gap, sweeps = gap or solver.GAP, sweeps or solver.SWEEPS
    if snapshot.chances_are_learnt:
        gap, sweeps = max(gap, LEARNT_GAP), min(sweeps, LEARNT_SWEEPS)
    prices = _kept_prices(snapshot, program, carry) if carry else None
    return solver.solve(program, report, gap=gap, sweeps=sweeps, prices=prices)


def prices_to_keep(snapshot: Snapshot, prices: Floats) -> dict[str, Floats]:
    """Entries for `Carry.users`, from a program with pools for today and for later."""
    if not _has_two_stages(snapshot, prices):
        return {}
    by_stage = np.where(snapshot.batch_size > 0, prices[pools(snapshot, 2)], np.nan)
    return dict(zip(_KEPT_PRICES, by_stage, strict=True))


def _kept_prices(snapshot: Snapshot, program: Program, carry: Carry) -> Floats | None:
    if not (_has_two_stages(snapshot, program.capacity) and carry.users.keys() >= {*_KEPT_PRICES}):
        return None
    prices = np.zeros(len(program.capacity))
    prices[pools(snapshot, 2)] = [carry.users[name] for name in _KEPT_PRICES]
    return prices


def _has_two_stages(snapshot: Snapshot, by_pool: Floats) -> bool:
    return len(by_pool) == 1 + 2 * snapshot.user_count

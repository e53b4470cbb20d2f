"""DH-int on each period of a week, against its whole LP in column form in PDLP to 1e-3.

python -m benchmarks.solver_speed [--seed N] [--market DIR]
"""

import time
from pathlib import Path

import click
from ortools.pdlp import solvers_pb2
from ortools.pdlp.python import pdlp

from benchmarks.solver_week import warm_up, week
from requite.files.reader import read_market
from requite.model.snapshot import Snapshot
from requite.policies.paper.programs import lookahead_program
from requite.simulation.generator import generate
from requite.solver.or_tools import as_lp


def whole_lp_seconds(snapshot: Snapshot) -> float:
    """PDLP's own time, with its default settings: building the LP is not counted."""
    lp = as_lp(lookahead_program(snapshot), 1.0)[0]
    settings = solvers_pb2.PrimalDualHybridGradientParams()
    criteria = settings.termination_criteria.simple_optimality_criteria
    criteria.eps_optimal_relative = criteria.eps_optimal_absolute = 1e-3
    started = time.process_time()
    pdlp.primal_dual_hybrid_gradient(lp, settings)
    return time.process_time() - started


@click.command()
@click.option("--seed", default=0)
@click.option("--market", type=click.Path(exists=True, path_type=Path))
def main(seed: int, market: Path | None) -> None:
    warm_up()
    folder = read_market(market) if market else generate(seed=seed)
    print("period  objective      bound    gap  DH-int  whole LP  times as fast")
    for snapshot, plan, seconds in week(folder.state()):
        baseline = whole_lp_seconds(snapshot)
        print(
            f"{snapshot.period:6} {plan.objective:10.1f} {plan.bound:10.1f} {plan.gap:6.2%}"
            f" {seconds:6.2f}s {baseline:8.2f}s {baseline / seconds:14.1f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

"""DH-int against its program as the paper prints it, handed whole to SCIP.

python -m benchmarks.printed_program [--scale X]... [--seconds N]
"""

import time

import click

from benchmarks.solver_week import warm_up
from requite.model.plan import Carry
from requite.model.snapshot import Snapshot
from requite.policies.dh_int import DHInt
from requite.simulation.generator import generate
from tests.optima.printed_program import solve_as_printed


@click.command()
@click.option(
    "--scale", "scales", multiple=True, default=(0.005, 0.01, 0.02, 0.04, 0.1), type=float
)
@click.option("--seconds", default=30.0, help="When to stop SCIP.")
def main(scales: tuple[float, ...], seconds: float) -> None:
    warm_up()
    print(f"{'':12}{'as printed, in SCIP':^30}{'dh-int':^30}")
    print("users  pairs", *[" objective     bound  seconds"] * 2)
    for scale in scales:
        snapshot = Snapshot.of(generate(scale).state())
        started = time.process_time()
        objective, bound = solve_as_printed(snapshot, seconds)
        between = time.process_time()
        plan = DHInt(live=False).plan(snapshot, Carry())
        ended = time.process_time()
        print(
            f"{snapshot.user_count:5} {len(snapshot.potentials):6}"
            f" {objective:10.3f} {bound:9.3f} {between - started:8.2f}"
            f" {plan.objective:10.3f} {plan.bound:9.3f} {ended - between:8.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

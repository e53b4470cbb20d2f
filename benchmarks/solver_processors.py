"""One large market planned on one processor and on more, by the clock. It needs a quiet machine.

python -m benchmarks.solver_processors [--market DIR] [--policy NAME]... [--processors N]
"""

import os
import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from benchmarks.solver_week import PERIODS
from requite.files.reader import read_market
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.model.state import Backlog, Potentials, State
from requite.night.period import prepare
from requite.policies.registry import BUILT_IN
from requite.simulation.generator import generate

POLICIES = ("dh-int", "dh-plus", "dht")
TOWNS, TOWN_SCALE = 10, 0.5  # of about 1,400 users each
REPEATS = 3


def towns() -> State:
    """The pairs of several synthetic markets, each among users of its own."""
    everyone = generate(TOWNS * TOWN_SCALE + 1).state()
    pairs, first_user = [], 0
    for seed in range(TOWNS):
        town = generate(TOWN_SCALE, seed=seed).state()
        own = town.potentials
        pairs.append(replace(own, a=own.a + first_user, b=own.b + first_user))
        first_user += len(town.users)
    return replace(everyone, potentials=Potentials.joined(pairs), backlog=Backlog.of())


def timed(policy: str, snapshot: Snapshot, processors: list[int]) -> tuple[float, Plan]:
    """Linux only. The solver's threads inherit the processors of the thread that starts them."""
    os.sched_setaffinity(0, processors)
    started = time.perf_counter()
    plan = BUILT_IN[policy]().plan(snapshot, Carry())
    return time.perf_counter() - started, plan


@click.command()
@click.option("--market", type=click.Path(exists=True, path_type=Path))
@click.option("--policy", "policies", multiple=True, default=POLICIES, type=click.Choice(POLICIES))
@click.option("--processors", default=2, type=click.IntRange(2))
@click.option("--live", is_flag=True, help="Without a horizon, in place of the paper's week.")
def main(market: Path | None, policies: tuple[str, ...], processors: int, live: bool) -> None:
    given = sorted(os.sched_getaffinity(0))
    if len(given) < processors:
        raise click.UsageError(f"this process may use only {len(given)} processors")
    state = read_market(market).state() if market else towns()
    snapshot = replace(prepare(state, None).snapshot, horizon=None if live else PERIODS)
    print(f"{len(snapshot.potentials):,} pairs; the fastest of {REPEATS} runs")
    print(f"policy      gap   on 1   on {processors}  times as fast")
    for policy in policies:
        alone, together = [], []
        for _ in range(REPEATS):  # in turns, so that a busy spell slows both alike
            seconds, plan = timed(policy, snapshot, given[:1])
            alone.append(seconds)
            seconds, same = timed(policy, snapshot, given[:processors])
            together.append(seconds)
            if not np.array_equal(plan.shows.keys, same.shows.keys):
                raise click.ClickException(f"{policy} made two different plans")
        print(
            f"{policy:8} {plan.gap:6.2%} {min(alone):5.1f}s {min(together):5.1f}s"
            f" {min(alone) / min(together):14.2f}",
            flush=True,
        )


if __name__ == "__main__":
    main()

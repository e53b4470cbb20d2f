"""What the solver's benchmarks share: a week of snapshots, each with DH-int's timed plan."""

import time
from collections.abc import Iterator
from dataclasses import replace

from requite.model.arrays import uniforms
from requite.model.batches import arrange
from requite.model.dynamics import evaluate
from requite.model.plan import Carry, Plan
from requite.model.snapshot import Snapshot
from requite.model.state import State
from requite.night.period import prepare
from requite.policies.dh_int import DHInt
from requite.simulation.generator import generate

PERIODS = 7


def warm_up() -> None:
    """Import and compile everything, so that no measurement pays for it."""
    DHInt(live=False).plan(Snapshot.of(generate(0.1).state()), Carry())


def week(state: State) -> Iterator[tuple[Snapshot, Plan, float]]:
    """Each period's snapshot, its plan, and the CPU seconds that the plan took."""
    state = replace(state, settings=state.settings.model_copy(update={"horizon": PERIODS}))
    carry = Carry()
    for period in range(1, PERIODS + 1):
        snapshot = prepare(state, None).snapshot
        started = time.process_time()
        plan = DHInt().plan(snapshot, carry)
        yield snapshot, plan, time.process_time() - started
        carry = plan.carry
        seen = arrange(snapshot, plan.shows)
        liked = uniforms(seen.viewer, seen.profile) < seen.like_chance
        state = evaluate(replace(state, period=period), seen.viewer, seen.profile, liked)

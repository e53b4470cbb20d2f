"""DH-int's certified gap in each period of a week, on markets of other shapes and designs.

python -m benchmarks.solver_shapes [--seed N] [--shape NAME]...
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import click
import numpy as np

from benchmarks.solver_week import warm_up, week
from requite.model.arrays import Chances, uniforms
from requite.model.state import Backlog, Potentials, State
from requite.simulation.generator import generate
from tests.markets import with_chances

Shape = Callable[[State], State]


def settings(**changes: Any) -> Shape:
    return lambda state: replace(state, settings=state.settings.model_copy(update=changes))


def chances(change: Callable[[Chances], Any]) -> Shape:
    return lambda state: with_chances(state, change)


def equal(chance: float) -> Shape:
    return chances(lambda given: np.full_like(given, chance))


def one_gender(state: State) -> State:
    """One end of every pair moves to another user, so that there are no sides."""
    pairs = state.potentials
    other = np.argsort(uniforms(np.arange(len(state.users))))[pairs.b]
    pairs = Potentials.between(pairs.a, other, pairs.a_likes_b, pairs.b_likes_a)
    pairs = pairs[np.unique(pairs.keys, return_index=True)[1]]
    return replace(state, potentials=pairs[pairs.a != pairs.b], backlog=Backlog.of())


def one_to_four(state: State) -> State:
    men = state.users.with_gender("man")
    paused = men & (np.cumsum(men) > (~men).sum() / 4)
    return replace(state, users=replace(state.users, paused=paused))


def heavy_backlogs(state: State) -> State:
    """A fifth of the pairs wait on one of their users: 12 likes for each user."""
    pairs, lots = state.potentials, uniforms(state.potentials.a, state.potentials.b)
    on_a, on_b = pairs[lots < 0.1], pairs[lots > 0.9]
    backlog = state.backlog.plus(Backlog(on_a.a, on_a.b, on_a.a_likes_b))
    backlog = backlog.plus(Backlog(on_b.b, on_b.a, on_b.b_likes_a))
    return replace(state, potentials=pairs[(lots >= 0.1) & (lots <= 0.9)], backlog=backlog)


SHAPES: dict[str, Shape] = {
    "no simultaneous shows": settings(simultaneous=False),
    "women initiate": settings(initiators="woman"),
    "men initiate, no simultaneous": settings(initiators="man", simultaneous=False),
    "one gender": one_gender,
    "genders 1:4": one_to_four,
    "chances near 0.01": chances(lambda given: given / 40),
    "all chances 0.3": equal(0.3),
    "all chances 0.4": equal(0.4),
    "all chances 0.5": equal(0.5),
    "all chances 0.7": equal(0.7),
    "learnt chances": equal(np.nan),
    "K = 1": settings(batch_size=1),
    "K = 20": settings(batch_size=20),
    "heavy backlogs": heavy_backlogs,
}


@click.command()
@click.option("--seed", default=0)
@click.option("--shape", "names", multiple=True, default=tuple(SHAPES), type=click.Choice(SHAPES))
def main(seed: int, names: tuple[str, ...]) -> None:
    warm_up()
    state = generate(seed=seed).state()
    print(f"{'shape':<30} {'gap in periods 1 to 7':<42} slowest")
    for name in names:
        gaps, seconds = zip(*((p.gap, s) for _, p, s in week(SHAPES[name](state))), strict=True)
        print(f"{name:<30}", *(f"{gap:.2%}" for gap in gaps), f"{max(seconds):7.1f}s", flush=True)


if __name__ == "__main__":
    main()

"""The solver's two entries: `relax` for fractions of ways, and `solve` for whole ones."""

from collections.abc import Callable, Iterator

import numpy as np

from requite.model.arrays import Floats
from requite.processors import side_by_side
from requite.solver.core import core_of
from requite.solver.islands import Island, islands_of
from requite.solver.or_tools import sharpen
from requite.solver.prices import estimate
from requite.solver.program import Program, Relaxation, Solution
from requite.solver.search import TINY, Effort, Incumbent, fractions, search

GAP = 0.005  # about what the first search and the packed bound reach on a typical market
SWEEPS = 5  # twice as many gain a few hundredths of a percent
RELAX_ITERATIONS = 480  # of PDLP, where the shares themselves are the answer


def relax(program: Program) -> Relaxation:
    """Nearly the best shares, and a bound on them."""
    program = program.usable()
    if not len(program.ways):
        return Relaxation(program.ways, np.zeros(0), np.zeros(len(program.capacity)), 0.0)
    rough = estimate(program)
    core = core_of(program, rough) if len(program.ways) > TINY else np.arange(len(program.ways))
    sharp = sharpen(program.only(core), rough.only(core), RELAX_ITERATIONS)
    relaxed = fractions(program, rough, core, sharp)
    shares = sharp.shares.astype(np.float64)
    return Relaxation(program.ways[core], shares, relaxed.estimate.prices, relaxed.bound)


def solve(
    program: Program,
    report: Callable[[Solution], None] | None = None,
    *,
    gap: float = GAP,
    sweeps: int = SWEEPS,
    prices: Floats | None = None,
) -> Solution:
    """The first solution certified to be within `gap` of the optimum, or else the best found.

    Those on the way go to `report`. `prices` may give a start, such as yesterday's for the same
    pools, with NaN where there is none. A poor start costs time, and the bound holds regardless.
    """
    program = program.usable()
    effort = Effort(gap, sweeps, whole_size=len(program.ways))
    for solution in _solutions(program, effort, prices):
        if solution.objective >= (1 - gap) * solution.bound:
            break
        if report:
            report(solution)
    return solution


def _solutions(program: Program, effort: Effort, prices: Floats | None) -> Iterator[Solution]:
    """A solution after each round, in which every unfinished island takes one step.

    Islands wait for each other between rounds, so nothing depends on which thread is faster.
    """
    islands = islands_of(program)
    searches = [_IslandSearch(program, island, effort, prices) for island in islands]
    if not islands:
        yield _joined(program, [], [])
    while any(side_by_side(_IslandSearch.step, searches)):
        yield _joined(program, islands, [island.best for island in searches])


class _IslandSearch:
    """An island is copied out of the program at its first step, and let go once it is finished."""

    best: Incumbent

    def __init__(
        self, whole: Program, island: Island, effort: Effort, prices: Floats | None
    ) -> None:
        def steps() -> Iterator[Incumbent]:
            yield from search(
                island.of(whole), effort, None if prices is None else prices[island.pools]
            )

        self._steps, self._gap = steps(), effort.gap

    def step(self) -> bool:
        """Whether there was one more to take."""
        found = next(self._steps, None)
        if found is None:
            return False
        self.best = found
        if found.is_within(self._gap):
            self._steps = iter(())
        return True


def _joined(program: Program, islands: list[Island], bests: list[Incumbent]) -> Solution:
    chosen, prices = [np.zeros(0, np.int32)], np.zeros(len(program.capacity))
    for island, best in zip(islands, bests, strict=True):
        chosen.append(island.ways[best.chosen])
        prices[island.pools] = best.prices
    return Solution(
        ways=program.ways[np.sort(np.concatenate(chosen))],
        objective=sum((best.objective for best in bests), 0.0),
        prices=prices,
        bound=sum((best.bound for best in bests), 0.0),
    )

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from requite import processors
from requite.policies.paper.programs import lookahead_program, pooled_program, today_program
from requite.solver import islands
from requite.solver import solve as solver
from requite.solver.or_tools import solve_exactly
from requite.solver.program import NO_POOL
from tests.markets import DESIGNS, random_market


def towns(seed, users, count, **changes):
    """Users are dealt to `count` towns at random, and pairs between towns are dropped."""
    snapshot = random_market(seed, users, **changes)
    town = np.random.default_rng(seed).integers(0, count, users)
    pairs, backlog = snapshot.potentials, snapshot.backlog
    return replace(
        snapshot,
        potentials=pairs[town[pairs.a] == town[pairs.b]],
        backlog=backlog[town[backlog.viewer] == town[backlog.profile]],
    )


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("build", [lookahead_program, today_program])
def test_islands_are_the_components_that_scipy_finds(build, design, monkeypatch):
    monkeypatch.setattr(islands, "ISLAND_SIZE", 1)
    for seed in range(20):
        program = build(towns(seed, 60, 4, density=0.12, waiting=0.3, **DESIGNS[design]))
        ways, pools = program.ways, len(program.capacity)
        pool, pair = np.append(ways.first, ways.second), np.tile(pools + ways.pair, 2)
        links = (pool != NO_POOL, (pool, pair))
        graph = sparse.csr_matrix(links, (pair.max() + 1,) * 2)
        graph.eliminate_zeros()
        component = connected_components(graph, directed=False)[1][pools + ways.pair]
        expected = [np.flatnonzero(component == one).tolist() for one in set(component)]
        assert sorted(island.ways.tolist() for island in islands.islands_of(program)) == sorted(
            expected
        )


def test_small_components_share_a_island(monkeypatch):
    monkeypatch.setattr(islands, "ISLAND_SIZE", 300)
    program = lookahead_program(towns(0, 200, 25))
    sizes = [len(island.ways) for island in islands.islands_of(program)]
    assert sum(sizes) == len(program.ways)
    assert 1 < len(sizes) <= len(program.ways) / 300 + 1


@pytest.mark.parametrize("seed", range(4))
def test_the_islands_solutions_add_up_to_the_optimum_of_the_whole(seed, monkeypatch):
    monkeypatch.setattr(islands, "ISLAND_SIZE", 1)
    program = pooled_program(towns(seed, 18, 4, density=0.7), 2)
    optimum = program.ways[solve_exactly(program, 1.0)[0]].worth(program.capacity)
    solution = solver.solve(program, gap=0)
    assert len(islands.islands_of(program)) > 2
    assert solution.ways.worth(program.capacity) == pytest.approx(optimum, rel=1e-5)
    assert (solution.objective, solution.bound) == pytest.approx((optimum, optimum), rel=1e-5)


def test_any_number_of_processors_gives_the_same_solutions(monkeypatch):
    monkeypatch.setattr(islands, "ISLAND_SIZE", 500)
    program = lookahead_program(towns(1, 200, 5))

    def solutions(count):
        monkeypatch.setattr(processors, "usable_processors", lambda: count)
        found = []
        found.append(solver.solve(program, found.append))
        return [
            (s.ways.pair.tolist(), s.ways.kind.tolist(), s.prices.tolist(), s.objective, s.bound)
            for s in found
        ]

    alone = solutions(1)
    assert len(alone) > 1
    assert alone == solutions(2) == solutions(7)

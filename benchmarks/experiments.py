"""How often an experiment's 95% intervals cover the truth, among markets of unequal size.

    python -m benchmarks.experiments [--experiments 1000]

The markets are synthetic, and of two kinds. *Drawn* ones have counts from the model in `drawn`, new
in every experiment. *Played* ones are simulated person by person, which is slow: a pool of them is
played once under each arm, and every experiment takes some of the pool and a new assignment.
"""

import argparse
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from statistics import fmean, median
from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter
from scipy.special import stdtrit

from requite.experiments.counts import Counts
from requite.experiments.design import CONTROL, PAST_PERIODS, TREATMENT, Design
from requite.experiments.outlook import outlook_of
from requite.experiments.regression import Row
from requite.experiments.simulate import Played, lead_in, play
from requite.experiments.units import (
    Record,
    as_gain,
    log_match_rate,
    rate_contrast,
    rows_of,
    total_contrast,
    units_of,
)
from requite.model.clock import WEEK
from requite.night.period import prepare
from requite.simulation.draws import Draws
from requite.simulation.generator import generate
from requite.simulation.lasting_market import LastingMarket, Tides, fresh_start

ARMS = ["random", "recent"]  # far apart, or an interval around zero would cover the gain too
BETWEEN = Design(arms=ARMS, periods=28, block_periods=28, seed=0)
CROSSOVER = Design(arms=ARMS, periods=28, seed=0)
SWITCHBACK = Design(arms=ARMS, periods=112, seed=0)
SHORT_BLOCKS = Design(arms=ARMS, periods=48, block_periods=4, washout_periods=1, seed=0)
POOL = np.geomspace(0.05, 0.6, 16)  # the played markets' scales: 144 to 1,725 users

_WEATHER, _MEMORY = 0.05, 0.9  # a drawn market's ups and downs, and their daily correlation


class Trial(NamedTuple):
    """One experiment, and its true gains as logarithms."""

    records: list[Record]
    total: float
    rate: float


@dataclass(frozen=True)
class World:
    """Drawn markets, and the factors by which the second arm multiplies their counts."""

    markets: int
    matches: float = 1
    active: float = 1
    giant: tuple[float, float] | None = None  # the first market's share of matches, and its factor
    without_past: int = 0


def drawn(world: World, design: Design, seed: int) -> Trial:
    """Matches are Poisson. Their means differ between markets by a factor of e, around 60 a period.

    All markets share a weekly rhythm and a trend. Each has a trend and slow ups and downs of its
    own, and its users differ in keenness from those of others by 30%.
    """
    rng, steps = np.random.default_rng(seed), np.arange(-PAST_PERIODS, design.periods)
    sizes, factors = rng.lognormal(math.log(60), 1, world.markets), np.ones(world.markets)
    factors *= world.matches
    if world.giant:
        share, factors[0] = world.giant
        sizes[0] = sizes[1:].sum() * share / (1 - share)
    calendar = 0.15 * np.sin(math.tau * steps / WEEK) + 0.002 * steps
    records = []
    for market, arms in enumerate(_assignment(design, world.markets, seed)):
        shocks = rng.normal(0, _WEATHER, len(steps))
        shocks[1:] *= math.sqrt(1 - _MEMORY**2)
        own = lfilter([1], [1, -_MEMORY], shocks) + rng.normal(0, 0.001) * steps
        arm = np.array([step >= 0 and arms[design.block_of(step)] for step in steps], int)
        matches = rng.poisson(sizes[market] * np.exp(calendar + own) * factors[market] ** arm)
        active = sizes[market] * rng.lognormal(math.log(12), 0.3) * np.exp(own / 2)
        active = np.ceil(active * world.active**arm).astype(int)
        counts = {
            step: Counts(made, users, users, 0, users, 0)
            for step, made, users in zip(
                *(x.tolist() for x in (steps, matches, active)), strict=True
            )
            if step >= 0 or market >= world.without_past
        }
        records.append(Record("", arms, counts))
    total = math.log(sizes @ factors / sizes.sum())
    return Trial(records, total, float(np.log(factors / world.active).mean()))


def _assignment(design: Design, markets: int, seed: int) -> list[list[int]]:
    return design.model_copy(update={"seed": seed}).assign(markets)


def play_pool(scales: Sequence[float], design: Design) -> list[list[Played]]:
    """Each market under each arm throughout, after one lead-in under the control."""
    pool = []
    for place, scale in enumerate(scales):
        folder = generate(scale, place)
        start = fresh_start(folder.settings, prepare(folder.state(), None).snapshot)
        tides = Tides(weekly=0.8, trend=0.012 - 0.002 * (place % 6), mood=0.15)
        market = LastingMarket(start, design.arms[CONTROL], tides, Draws(folder.ids, 0, place))
        past = lead_in(market, design)
        pool.append([play(market, past, design, [arm]) for arm in (CONTROL, TREATMENT)])
    return pool


def played(
    pool: Sequence[Sequence[Played]], markets: int, are_equal: bool, design: Design, seed: int
) -> Trial:
    """The truth is what the chosen markets made under one arm, against the other."""
    chosen = [pool[n] for n in np.random.default_rng(seed).permutation(len(pool))[:markets]]
    by_arm = [[both[CONTROL].counts, both[not are_equal].counts] for both in chosen]
    records = [
        Record("", arms, counts[arms[0]])
        for arms, counts in zip(_assignment(design, markets, seed), by_arm, strict=True)
    ]

    def summed(counts: Mapping[int, Counts], name: str) -> float:
        return sum(getattr(counts[step], name) for step in design.counted(0))

    matches, active = (
        np.array([[summed(counts, name) for counts in both] for both in by_arm]).T
        for name in ("matches", "active")
    )
    total, rates = np.log(matches.sum(axis=1)), np.log(matches / active).mean(axis=1)
    return Trial(records, total[TREATMENT] - total[CONTROL], rates[TREATMENT] - rates[CONTROL])


Source = Callable[[Design, int], Trial]


class Score(NamedTuple):
    """Shares of experiments, but for the true gain and the median half-width, in logarithms."""

    truth: float
    covered: float
    wins: float
    half_width: float

    @classmethod
    def of(cls, ends: Sequence[tuple[float, float]], truths: Sequence[float]) -> "Score":
        (low, high), truth = np.array(ends).T, np.array(truths)
        covered = (low <= truth) & (truth <= high)
        return cls(truth.mean(), covered.mean(), (low > 0).mean(), np.median(high - low) / 2)

    def __str__(self) -> str:
        return (
            f"true {as_gain(self.truth):+7.1%} covered {self.covered:6.1%} wins {self.wins:6.1%} "
            f"±{self.half_width:6.1%}"
        )


def scores(design: Design, trials: Sequence[Trial]) -> tuple[Score, Score]:
    """Of all matches, and of those for each active user."""
    units = [units_of(design, trial.records) for trial in trials]
    return (
        Score.of([total_contrast(its).ends for its in units], [trial.total for trial in trials]),
        Score.of([rate_contrast(its).ends for its in units], [trial.rate for trial in trials]),
    )


def power_as_said(design: Design, trials: Sequence[Trial]) -> tuple[float, float, float]:
    """The median gain promised, how often it would have shown, and how often none is promised.

    The trials have equal arms.
    """
    said, shown = [], []
    for trial in trials:
        if gain := outlook_of(design, trial.records).detectable_gain:
            said.append(gain)
            needed = total_contrast(units_of(design, trial.records)).gain_needed
            shown.append(needed < math.log1p(gain))
    return median(said), fmean(shown), 1 - len(said) / len(trials)


def plain_regression(rows: Sequence[Row]) -> tuple[float, float]:
    """The rival of `regression.py`'s cases: value ~ arm + past, and a level for those without."""
    terms = np.array([(row.arm, 1, row.past or 0, row.past is None) for row in rows], float)
    values, inverse = np.array([row.value for row in rows]), np.linalg.pinv(terms)
    freedom = len(rows) - np.linalg.matrix_rank(terms)
    squares = np.square(values - terms @ inverse @ values).sum()
    margin = stdtrit(freedom, 0.975) * np.sqrt(squares / freedom * inverse[0] @ inverse[0])
    return inverse[0] @ values - margin, inverse[0] @ values + margin


def _cases(pool: Sequence[Sequence[Played]]) -> Iterator[tuple[str, Design, Source]]:
    def of(markets: int, **more: object) -> Source:
        return partial(drawn, World(markets, **more))

    yield "1 drawn, 8 blocks of 14, equal arms", SWITCHBACK, of(1)
    yield "1 drawn, 12 blocks of 4, equal arms", SHORT_BLOCKS, of(1)
    yield "3 drawn, 8 blocks of 14, equal arms", SWITCHBACK, of(3)
    yield "6 drawn, 2 blocks of 14, equal arms", CROSSOVER, of(6)
    for markets in (4, 6, 12, 30):
        yield f"{markets} drawn, 1 block, equal arms", BETWEEN, of(markets)
    yield "8 drawn, 2 without a past, equal arms", BETWEEN, of(8, without_past=2)
    yield "12 drawn, 1 block, a gain", BETWEEN, of(12, matches=1.2)
    yield "12 drawn, 1 block, drives away", BETWEEN, of(12, matches=0.95, active=0.8)
    giant = of(6, matches=1.1, giant=(0.8, 0.95))
    yield "6 drawn, 1 block, the largest loses", BETWEEN, giant
    yield "6 drawn, 8 blocks of 14, the largest loses", SWITCHBACK, giant
    yield "6 played, 1 block, equal arms", BETWEEN, partial(played, pool, 6, True)
    yield "6 played, 1 block, a gain", BETWEEN, partial(played, pool, 6, False)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=1000)
    seeds = range(parser.parse_args().experiments)
    for name, design, source in _cases(play_pool(POOL, BETWEEN)):
        trials = [source(design, seed) for seed in seeds]
        total, rate = scores(design, trials)
        print(f"{name}\n  all matches       {total}\n  each active user  {rate}")
        if not name.endswith("equal arms"):
            continue
        if design.blocks == 1:
            rows = [rows_of(units_of(design, trial.records), log_match_rate) for trial in trials]
            print(
                f"  plain regression  {Score.of([*map(plain_regression, rows)], [0] * len(rows))}"
            )
        said, shown, unsaid = power_as_said(design, trials)
        print(f"  said it could detect {said:.0%}, shown in {shown:.0%}; none in {unsaid:.0%}")


if __name__ == "__main__":
    main()

"""Results of experiments whose counts a test states."""

from requite.experiments.analysis import analyse
from requite.experiments.counts import Counts
from requite.experiments.design import Design
from requite.experiments.units import Record


def design_of(periods, block_periods=1, washout_periods=0, seed=0):
    lengths = {"block_periods": block_periods, "washout_periods": washout_periods}
    return Design(arms=["greedy", "recent"], periods=periods, seed=seed, **lengths)


def counts_of(matches, active=1000, **more):
    return Counts(matches, active, active // 2, active // 4, active, active // 10, **more)


def result_of(design, markets, period_of, ended=True, steps=None):
    """`period_of` gives the counts for a market, a step and an arm."""
    records = []
    for market, arms in enumerate(design.assign(markets)):
        counts = {
            step: period_of(market, step, arms[design.block_of(step)] if step >= 0 else 0)
            for step in steps or range(design.periods)
        }
        records.append(Record(f"market {market}", arms, counts, ended))
    return analyse(design, records)

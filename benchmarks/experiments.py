"""How often an experiment's 95% interval covers the truth, on simulated live markets.

    python -m benchmarks.experiments [--experiments 100]

Every experiment has new people and a new assignment. The markets have a weekly rhythm, a trend of
their own and slow ups and downs. The true gain is that between markets that have long had each arm,
and is found on other people than those of any experiment.
"""

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator, Sequence
from statistics import fmean, median

import numpy as np

from requite.experiments.analysis import analyse
from requite.experiments.design import CONTROL, TREATMENT, Design
from requite.experiments.lasting_market import LastingMarket, Tides, fresh_start
from requite.experiments.result import Result
from requite.experiments.simulate import Played, lead_in, log_gain, play
from requite.experiments.units import Record, as_gain
from requite.model.clock import WEEK
from requite.model.state import State
from requite.night.period import prepare
from requite.simulation.generator import generate

ARMS = ["random", "recent"]  # far apart, or an interval around zero would cover the gain too
SCALES = (0.1, 0.05, 0.07, 0.08, 0.12, 0.16)  # 144 to 460 users
SWITCHBACK = Design(arms=ARMS, periods=112)
SHORT_BLOCKS = Design(arms=ARMS, periods=48, block_periods=4, washout_periods=1)
BETWEEN = Design(arms=ARMS, periods=28, block_periods=28)
CROSSOVER = Design(arms=ARMS, periods=28)
_TRUTH_RUNS = 20


def start_of(scale: float, seed: int) -> State:
    folder = generate(scale, seed)
    return fresh_start(folder.settings, prepare(folder.state(), None).snapshot)


def play_arms(
    start: State, place: int, design: Design, seed: int, *arms: int, before: int = CONTROL
) -> list[Played]:
    """The market under each of `arms` throughout, after one lead-in under the arm `before`."""
    tides = Tides(weekly=0.8, trend=0.012 - 0.002 * place, mood=0.15)
    market = LastingMarket(start, design.arms[before], tides, seed, place)
    past = lead_in(market, design)
    return [play(market, past, design, [arm] * design.blocks) for arm in arms]


def result_of(design: Design, seed: int, by_arm: Sequence[Sequence[Played]]) -> Result:
    """`by_arm` has each market under the control and, unless the arms are equal, the second."""
    design = design.model_copy(update={"seed": seed})
    records = [
        Record("", arms, _until(played[arms[0] % len(played)], design.periods))
        for arms, played in zip(design.assign(len(by_arm)), by_arm, strict=True)
    ]
    return analyse(design, records)


def _until(played: Played, periods: int) -> dict:
    return {step: counts for step, counts in played.counts.items() if step < periods}


def true_gain(starts: Sequence[State], seeds: range) -> float:
    def gains() -> Iterator[float]:
        for seed in seeds:
            for place, start in enumerate(starts):
                control, treatment = (
                    play_arms(start, place, BETWEEN, seed, arm, before=arm)[0]
                    for arm in (CONTROL, TREATMENT)
                )
                yield log_gain(BETWEEN, control, treatment)

    return as_gain(fmean(gains()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--experiments", type=int, default=100)
    count = parser.parse_args().experiments
    starts = [start_of(scale, seed) for seed, scale in enumerate(SCALES)]
    truth = true_gain(starts, range(count, count + _TRUTH_RUNS))
    found, daily = defaultdict(list), []
    for seed in range(count):
        lone = play_arms(starts[0], 0, SWITCHBACK, seed, CONTROL)
        daily.append([lone[0].counts[step].matches for step in range(SWITCHBACK.periods)])
        both = [
            play_arms(start, place, BETWEEN, seed, CONTROL, TREATMENT)
            for place, start in enumerate(starts)
        ]
        equal = [played[:1] for played in both]
        for name, design, markets, gain in (
            ("1 market, 8 blocks of 14", SWITCHBACK, [lone], 0),
            ("1 market, 12 blocks of 4", SHORT_BLOCKS, [lone], 0),
            ("6 markets, 2 blocks of 14", CROSSOVER, equal, 0),
            ("6 markets, 1 block of 28", BETWEEN, equal, 0),
            ("6 markets, 1 block of 28", BETWEEN, both, truth),
        ):
            found[name, gain].append(result_of(design, seed, markets))
        print(f"{seed + 1} of {count}", end="\r", file=sys.stderr)

    weeks = np.mean(daily, axis=0).reshape(-1, WEEK)
    rhythm, trend = weeks.mean(axis=0), weeks.mean(axis=1)
    print(
        f"The lone market's best weekday makes {rhythm.max() / rhythm.min():.2f} times its worst,"
    )
    print(f"and its last week {trend[-1] / trend[0]:.2f} times its first.")
    for (name, gain), results in found.items():
        covered = sum(result.low <= gain <= result.high for result in results)
        effect = fmean(result.effect for result in results)
        margin = median((result.high - result.low) / 2 for result in results)
        print(
            f"{name:26} true gain {gain:+6.1%}  covered {covered} of {count}  "
            f"mean effect {effect:+6.1%}  median margin {margin:.1%}"
        )


if __name__ == "__main__":
    main()

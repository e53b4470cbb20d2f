"""dh-plus against dh-int at its best, in paired runs that each have a market of their own.

python -m benchmarks.dh_plus [--runs N] [--setting NAME]... [--fairness X]... [--answers DIR]

dh-int runs with and without `fill`, and whichever made more matches is the baseline. dh-plus was
tuned on the markets of seeds 100 to 102, which these runs never reach.
"""

import time
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from benchmarks.solver_week import warm_up
from requite.files.folder import MarketFolder
from requite.files.reader import read_market
from requite.model.arrays import uniforms
from requite.model.history import History
from requite.model.settings import MarketSettings, PolicyChoice
from requite.simulation.generator import PAIRS_PER_WOMAN, generate
from requite.simulation.loop import simulate
from requite.simulation.run import SimulatedRun
from requite.simulation.scenario import Scenario
from requite.simulation.statistics import Interval

FIRST_SEED = 1000


@dataclass(frozen=True)
class Setting:
    settings: dict[str, Any] = field(default_factory=dict)
    scenario: Scenario = field(default_factory=Scenario)
    scale: float = 0.15
    pairs_per_woman: int = PAIRS_PER_WOMAN

    def market(self, run: int) -> MarketFolder:
        folder = generate(self.scale, FIRST_SEED + run, pairs_per_woman=self.pairs_per_woman)
        return replace(folder, settings=MarketSettings(**self.settings))


SETTINGS = {
    "open market": Setting(scenario=Scenario.open(), scale=0.7, pairs_per_woman=220),
    "week": Setting(scale=1),
    "small week": Setting(),
    **{
        effect: Setting({"history": {"effect": effect}})
        for effect in ("none", "disengagement", "signaling", "threshold")
    },
    "no simultaneous": Setting({"simultaneous": False}),
    "women initiate": Setting({"initiators": "woman"}),
    "men initiate, no simultaneous": Setting({"initiators": "man", "simultaneous": False}),
    "true gamma halved": Setting(scenario=Scenario(people_history=History(gamma=-0.085))),
    "true gamma doubled": Setting(scenario=Scenario(people_history=History(gamma=-0.34))),
    "noisy chances": Setting(scenario=Scenario(noise=0.5)),
    "horizon hidden": Setting(scenario=Scenario(sees_horizon=False)),
}


def play(
    markets: list[MarketFolder], scenario: Scenario, name: str, **options: Any
) -> tuple[list[SimulatedRun], float]:
    """The outcome of each run, and the CPU seconds that planning took in all."""
    policy, clock, cpu = (
        PolicyChoice(name=name, options=options),
        time.perf_counter(),
        time.process_time(),
    )
    outcomes = [simulate(market, policy, scenario, run=run) for run, market in enumerate(markets)]
    cpu_share = (time.process_time() - cpu) / (time.perf_counter() - clock)
    return outcomes, cpu_share * sum(p.seconds for outcome in outcomes for p in outcome.periods)


def describe(label: str, outcomes: list[SimulatedRun], baseline: list[SimulatedRun]) -> None:
    def gain(measure: str) -> str:
        ours, theirs = ([getattr(o, measure) for o in runs] for runs in (outcomes, baseline))
        interval = Interval.of_gain(ours, theirs)
        return f"{np.mean(ours):.0f} ({interval.text('+.1%') if interval else '-'})"

    shares = np.array([[o.share_matched for o in runs] for runs in (outcomes, baseline)])
    more = Interval.of_mean(shares[0] - shares[1]).text("+.1%")
    by_period = np.mean([[period.matches for period in o.counted] for o in outcomes], axis=0)
    print(f"  {label}: {gain('matches')} matches, {gain('expected_matches')} expected,", end=" ")
    print(f"{shares[0].mean():.1%} ({more}) with a match")
    print("    by period:", *(f"{matches:.0f}" for matches in by_period))


def compare(
    title: str, markets: list[MarketFolder], scenario: Scenario, fairnesses: tuple[float, ...]
) -> None:
    variants = {fill: play(markets, scenario, "dh-int", fill=fill) for fill in (True, False)}
    fill = max(variants, key=lambda fill: sum(o.matches for o in variants[fill][0]))
    baseline, baseline_seconds = variants[fill]
    print(title)
    describe(f"dh-int, {fill=}", baseline, baseline)
    for fairness in fairnesses:
        outcomes, seconds = play(markets, scenario, "dh-plus", fairness=fairness)
        describe(f"dh-plus, {fairness=}", outcomes, baseline)
        print(f"    time to plan: {seconds / baseline_seconds:.2f} times", flush=True)


@click.command()
@click.option("--runs", default=10)
@click.option("--setting", "names", multiple=True, type=click.Choice(SETTINGS))
@click.option("--fairness", "fairnesses", multiple=True, default=(0.0,), type=float)
@click.option("--answers", type=click.Path(exists=True, path_type=Path), help="A market to replay.")
def main(
    runs: int, names: tuple[str, ...], fairnesses: tuple[float, ...], answers: Path | None
) -> None:
    warm_up()
    if answers:
        # Recorded answers leave nothing to chance, so each run leaves out a tenth of the people.
        recorded, no_history = read_market(answers), History(effect="none")
        people = np.arange(len(recorded.ids))
        parts = [recorded.among(uniforms(people, run) < 0.9) for run in range(runs)]
        for size, periods in ((2, 3), (1, 7)):
            settings = MarketSettings(batch_size=size, history=no_history)
            markets = [replace(part, settings=settings) for part in parts]
            title = f"replay, K = {size}, {periods} periods"
            compare(title, markets, Scenario(periods=periods), fairnesses)
    for name in names or (() if answers else SETTINGS):
        markets = [SETTINGS[name].market(run) for run in range(runs)]
        compare(name, markets, SETTINGS[name].scenario, fairnesses)


if __name__ == "__main__":
    main()

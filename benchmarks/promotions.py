"""What boosts deliver and cost, and what it costs that nobody goes unseen.

python -m benchmarks.promotions [--runs 3] [--curated]
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from unittest.mock import patch

import click
import numpy as np

from requite.market.local import LocalPlatform
from requite.market.platform import Evaluation
from requite.market.run import Run
from requite.model.promotions import Boosts
from requite.model.settings import PolicyChoice
from requite.night import promoting
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import LIVE_WARM_UP, Scenario

_FACTOR, _ONE_IN, _WEEK = 3, 20, 7


class Watched(LocalPlatform):
    """Counts who is shown and swiped, and boosts the `chosen` from the end of the warm-up."""

    chosen: set[str]
    factor: float

    def watch(self, chosen: set[str], factor: float) -> "Watched":
        self.chosen, self.factor = chosen, factor
        self.shown: list[Counter[str]] = []
        self.active: list[set[str]] = []
        self.swipes_of_chosen = 0
        return self

    def run(self, period: int, *, with_fit: bool = False) -> Run:
        ids = np.array(self.state.users.ids)
        if period > LIVE_WARM_UP:
            users = np.flatnonzero(np.isin(ids, list(self.chosen)))
            boosts = Boosts.of(users, np.full(len(users), period), np.full(len(users), self.factor))
            self.state = replace(self.state, boosts=boosts)
        self.shown.append(Counter())
        self.active.append(set(ids[self.state.active()]))
        return super().run(period)

    def batches(self, ids: Sequence[str]) -> Sequence[Sequence[str]]:
        batches = super().batches(ids)
        self.shown[-1].update(chain(*batches))
        return batches

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        super().evaluate(evaluations)
        if self.state.period > LIVE_WARM_UP:
            self.swipes_of_chosen += sum(one.profile_id in self.chosen for one in evaluations)

    def share_unseen(self) -> float:
        """Of those who were active throughout a week, over all weeks."""
        active = unseen = 0
        for start in range(len(self.shown) - _WEEK + 1):
            throughout = set.intersection(*self.active[start : start + _WEEK])
            active += len(throughout)
            unseen += len(throughout.difference(*self.shown[start : start + _WEEK]))
        return unseen / active


@click.command()
@click.option("--runs", default=3, show_default=True)
@click.option("--curated", is_flag=True, help="All come at once, and read a batch of 3.")
def main(runs: int, curated: bool) -> None:
    folder, scenario = generate(1.5, pairs_per_woman=450), Scenario.of_live_market()
    if not curated:
        scenario = scenario.model_copy(update={"waves": 4, "skim": (5, 1.2), "inbox": 0.5})
        settings = folder.settings.model_copy(update={"batch_size": 8, "order": "best_first"})
        folder = replace(folder, settings=settings)
    chosen = set(folder.ids[::_ONE_IN])

    def play(run: int, factor: float) -> list[float]:
        opened: list[Watched] = []

        def open_platform(*given: object) -> Watched:
            opened.append(Watched(*given).watch(chosen, factor))  # type: ignore[arg-type]
            return opened[0]

        played = simulate(folder, PolicyChoice(), scenario, run=run, open_platform=open_platform)
        (seen,) = opened
        shows = sum(day[id_] for day in seen.shown[LIVE_WARM_UP:] for id_ in chosen)
        return [played.expected_live_matches, shows, seen.swipes_of_chosen, seen.share_unseen()]

    usual = np.array([play(run, 1) for run in range(runs)])
    with patch.object(promoting, "_FIRST_TRY_AFTER", 10**6):
        without = np.array([play(run, 1) for run in range(runs)])
    print(
        f"showing everyone: {without[:, 3].mean():.2%} unseen in a week becomes "
        f"{usual[:, 3].mean():.2%}; matches change by {_changes(usual, without)}"
    )
    if not curated:
        boosted = np.array([play(run, _FACTOR) for run in range(runs)])
        shows, swipes = boosted[:, 1:3].sum(axis=0) / usual[:, 1:3].sum(axis=0)
        print(
            f"boosts: {shows:.2f} times the shows and {swipes:.2f} times the swipes; "
            f"matches change by {_changes(boosted, usual)}"
        )


def _changes(runs: np.ndarray, before: np.ndarray) -> str:
    changes = runs[:, 0] / before[:, 0] - 1
    return f"{changes.mean():+.1%} ({', '.join(f'{change:+.1%}' for change in changes)})"


if __name__ == "__main__":
    main()

"""What liking everyone earns, and how soon it is found.

python -m benchmarks.spam [--share 0.03]
"""

from collections import Counter
from collections.abc import Sequence

import click
import numpy as np

from requite.market.local import LocalPlatform
from requite.market.platform import Evaluation
from requite.model.settings import PolicyChoice
from requite.simulation.draws import Draws, Purpose
from requite.simulation.generator import generate
from requite.simulation.loop import simulate
from requite.simulation.scenario import Scenario

_PERIODS, _STRETCH = 21, 7


class _Watched(LocalPlatform):
    """Counts each user's shows and matches, and who was taken for spam, by period."""

    latest: "_Watched"

    def __enter__(self) -> "_Watched":
        _Watched.latest, self.periods = self, []
        return self

    def evaluate(self, evaluations: Sequence[Evaluation]) -> None:
        before = self.state.activity.matches
        found = self.last_run().spam.likes_everyone
        super().evaluate(evaluations)
        shown = Counter(one.profile_id for one in evaluations)
        shows = np.array([shown[id_] for id_ in self.state.users.ids])
        self.periods.append((shows, self.state.activity.matches - before, found))


@click.command()
@click.option("--share", default=0.03, help="Of the accounts, like everyone.")
@click.option("--policy", default="dh-int")
def main(share: float, policy: str) -> None:
    folder = generate(0.5, pairs_per_woman=170)
    scenario = Scenario(periods=_PERIODS, sees_horizon=False, like_everyone=share)
    simulate(folder, PolicyChoice(name=policy), scenario, open_platform=_Watched)
    is_spam = Draws(folder.ids, 0, 0).for_users(Purpose.SPAM) < share
    print(f"{is_spam.sum()} of {len(is_spam):,} accounts like everyone")
    for start in range(0, _PERIODS, _STRETCH):
        shows, matches, found = np.swapaxes(_Watched.latest.periods[start : start + _STRETCH], 0, 1)
        shown, matched = (
            counts[:, is_spam].mean() / counts[:, ~is_spam].mean() for counts in (shows, matches)
        )
        print(
            f"periods {start + 1} to {start + _STRETCH}: {shown:.2f} times another user's shows, "
            f"{matched:.2f} times their matches; by then {found[-1, is_spam].sum()} are found, "
            f"and {found[-1, ~is_spam].sum()} others are taken for spam"
        )


if __name__ == "__main__":
    main()

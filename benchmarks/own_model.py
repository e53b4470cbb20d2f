"""What an app's own model is worth in a city where all may meet: `python -m benchmarks.own_model`.

People's true chances come from how much each likes, how much each is liked, and a taste for the
pair. The baseline is `recent` at its best: with the true chances of all pairs.
"""

from dataclasses import replace
from functools import partial
from statistics import fmean
from typing import Any

import click
import numpy as np
from scipy.special import expit

import requite
from requite.files.folder import MarketFolder
from requite.market.local import LocalPlatform
from requite.model.profile import Profile
from requite.model.settings import MarketSettings, PolicyChoice
from requite.night.scorer import with_scorer
from requite.simulation.loop import simulate
from requite.simulation.scenario import WAVES_OF_AN_APP, Scenario

TASTES = 4


class Truth(requite.Scorer):
    def __init__(self, users: int, rng: np.random.Generator) -> None:
        appeal, ones = rng.normal(0, 1.5, users), np.ones(users)
        readiness = rng.normal(-0.6, 1, users) - 0.4 * appeal
        self.viewer = np.c_[readiness, ones, rng.normal(0, 0.4, (users, TASTES))]
        self.profile = np.c_[ones, appeal, rng.normal(0, 1, (users, TASTES))]

    def like_chances(self, viewer: requite.Side, profile: requite.Side) -> Any:
        mine, theirs = self.viewer[viewer.id.astype(int)], self.profile[profile.id.astype(int)]
        return expit((mine * theirs).sum(axis=1))


def city(users: int, truth: Truth, vectors: Any) -> MarketFolder:
    def profile(n: int) -> Profile:
        gender, sought = ("woman", "man") if n % 2 else ("man", "woman")
        mine, theirs = (None, None) if vectors is None else (role[n].tolist() for role in vectors)
        return Profile(gender=gender, seeking=[sought], viewer_vector=mine, profile_vector=theirs)

    settings = with_scorer(MarketSettings(potentials="preferences"), truth)
    return MarketFolder({str(n): profile(n) for n in range(users)}, settings)


def told_only(changes: dict[str, Any], told: MarketFolder, policy: PolicyChoice) -> LocalPlatform:
    return LocalPlatform(replace(told, settings=told.settings.model_copy(update=changes)), policy)


@click.command()
@click.option("--users", default=3000, show_default=True)
@click.option("--runs", default=1, show_default=True)
def main(users: int, runs: int) -> None:
    rng = np.random.default_rng(0)
    truth, no_scorer = Truth(users, rng), {"scorer": None}
    scenario = Scenario.of_live_market().model_copy(update={"waves": WAVES_OF_AN_APP})
    rows: dict[str, tuple[str, Any, dict[str, Any]]] = {
        "the true chances of all pairs": ("recent", None, {"max_potentials": min(users, 5000)}),
        "only genders and swipes": ("dh-int", None, no_scorer),
        "random vectors": ("dh-int", rng.normal(size=(2, users, 16)), no_scorer),
        "true vectors": ("dh-int", (truth.viewer, truth.profile), no_scorer),
        "a true scorer": ("dh-int", None, {}),
    }
    baseline = None
    for knows, (policy, vectors, changes) in rows.items():
        folder, platform = city(users, truth, vectors), partial(told_only, changes)
        played = [
            simulate(folder, PolicyChoice(name=policy), scenario, run=run, open_platform=platform)
            for run in range(runs)
        ]
        matches = fmean(one.expected_live_matches for one in played)
        baseline = baseline or matches
        print(
            f"{policy}, with {knows}: {matches:,.0f} live matches, {matches / baseline:.2f} times "
            f"the first; {fmean(one.share_matched for one in played):.1%} of users have one",
            flush=True,
        )


if __name__ == "__main__":
    main()

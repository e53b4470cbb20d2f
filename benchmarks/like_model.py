"""The like model's accuracy and speed.

python -m benchmarks.like_model [--scale X] [--answers DIR]
"""

import time
from dataclasses import replace
from pathlib import Path

import click
import numpy as np

from requite.files.folder import Decisions, MarketFolder
from requite.files.reader import read_market
from requite.likes.features import PAPER
from requite.likes.fit import refit
from requite.likes.predictor import Predictor
from requite.likes.report import auc, log_loss
from requite.likes.training import training_limit
from requite.model.arrays import pair_keys, uniforms
from requite.model.settings import MarketSettings
from requite.simulation.generator import generate

_OPTED_IN = MarketSettings(use_race_and_religion=True)
_FOLDS = 10


def recovery(scale: float, seed: int) -> None:
    """Fit as many random evaluations of a synthetic market as a nightly fit may use."""
    market, rng = generate(scale, seed), np.random.default_rng(seed)
    pairs = market.potentials
    viewer, profile = np.concatenate([pairs.a, pairs.b]), np.concatenate([pairs.b, pairs.a])
    truth = np.concatenate([pairs.a_likes_b, pairs.b_likes_a])
    seen = rng.permutation(len(truth))[: training_limit(len(market.profiles))]
    log = Decisions.of(viewer, profile, rng.random(len(truth)) < truth)[seen].ordered()
    state = MarketFolder(market.profiles, _OPTED_IN, evaluations=log).state()

    started = time.process_time()
    model, report = refit(state, None)
    fitted = time.process_time()
    chances = Predictor(model, state.users).chances(viewer, profile)
    done = time.process_time()
    assert report is not None
    print(f"{len(state.users):,} synthetic users, {report.evaluations:,} evaluations")
    print(f"{'term':<18}{'true':>9}{'fitted':>9}")
    for name, true in PAPER.items():
        if not name.startswith("own_"):  # the generator has these inside the viewer's effect
            print(f"{name:<18}{true:>9.4f}{model.coefficients[name]:>9.4f}")
    print(f"held-out AUC {report.auc:.3f}, log loss {report.log_loss:.3f}")
    print(f"mean error of a chance {np.abs(chances - truth).mean():.3f}")
    print(f"CPU: fit {fitted - started:.1f} s, {len(truth):,} chances {done - fitted:.2f} s")


def recorded_answers(path: Path) -> None:
    """Predict each tenth of the pairs, in both directions, from the other nine."""
    market = read_market(path)
    answers = market.answers
    fold = (uniforms(0, pair_keys(answers.viewer, answers.profile)) * _FOLDS).astype(int)
    for label, settings in (("default", MarketSettings()), ("race and religion", _OPTED_IN)):
        chances = np.zeros(len(answers))
        for held_out in (fold == number for number in range(_FOLDS)):
            state = replace(market, settings=settings, evaluations=answers[~held_out]).state()
            test = answers[held_out]
            chances[held_out] = Predictor(refit(state, None)[0], state.users).chances(
                test.viewer, test.profile
            )
        tenths = [auc(chances[fold == n], answers.liked[fold == n]) or 0 for n in range(_FOLDS)]
        print(
            f"{path.name}, {label}: AUC {auc(chances, answers.liked):.3f} "
            f"(tenths {min(tenths):.3f} to {max(tenths):.3f}), "
            f"log loss {log_loss(chances, answers.liked):.3f}"
        )


@click.command()
@click.option("--scale", default=1.0)
@click.option("--seed", default=1)
@click.option("--answers", type=click.Path(path_type=Path), help="A folder with answers.csv.")
def main(scale: float, seed: int, answers: Path | None) -> None:
    recovery(scale, seed)
    if answers:
        recorded_answers(answers)


if __name__ == "__main__":
    main()

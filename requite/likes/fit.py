"""The nightly refit: learn, test on held-out evaluations, and keep the better model."""

import numpy as np
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from requite.likes.estimator import Estimator
from requite.likes.model import LikeModel
from requite.likes.report import FitReport, auc, calibration, log_loss
from requite.likes.training import Examples, examples
from requite.model.arrays import Bools, Floats, pair_keys, uniforms
from requite.model.state import State

_HELD_OUT_SHARE = 0.1
_FEWEST_TO_JUDGE = 30  # held-out evaluations; on fewer, which fit is worse is a toss-up


def _held_out(state: State, rows: Examples, previous: LikeModel) -> Bools:
    """A tenth of the pairs, from the periods that the previous model has not seen either."""
    draws = uniforms(state.settings.seed, state.period, pair_keys(rows.viewer, rows.profile))
    return (draws < _HELD_OUT_SHARE) & (rows.period > previous.last_period)


def _predictions(model: LikeModel, state: State, rows: Examples) -> Floats:
    chances = model.chances(state.users, rows.viewer, rows.profile).astype(np.float64)
    return expit(logit(chances) + model.gamma(state.settings.history) * rows.exposure)


def _is_clearly_worse(new: Floats, old: Floats, liked: Bools) -> bool:
    """By two standard errors of the log loss. Keeping the old model loses a day's newcomers."""
    excess = np.log(np.where(liked, old, 1 - old) + 1e-9) - np.log(
        np.where(liked, new, 1 - new) + 1e-9
    )
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(len(excess)))


def refit(state: State, previous: LikeModel | None) -> tuple[LikeModel, FitReport | None]:
    """The model to use now. Without evaluations to learn from it is the prior, with no report."""
    rows = examples(state)
    # A model that has seen every row cannot be judged on any, so the prior stands in as the rival.
    is_quiet = previous is not None and not (rows.period > previous.last_period).any()
    if previous is None or is_quiet:
        previous = LikeModel.prior(state.users, state.settings)
    if not len(rows):
        return previous, None
    previous = previous.under(state.settings)
    held_out = _held_out(state, rows, previous)
    test = rows[held_out]

    # BLAS adds in an order that depends on its threads, and every process must get the same fit.
    with threadpool_limits(1):
        estimator = Estimator(state, rows)
        trial = estimator.fit(~held_out, steps=7)
        new, old = (_predictions(model, state, test) for model in (trial, previous))
        new_loss, old_loss = log_loss(new, test.liked), log_loss(old, test.liked)
        keep = len(test) >= _FEWEST_TO_JUDGE and _is_clearly_worse(new, old, test.liked)
        model = previous if keep else estimator.fit(np.ones(len(rows), bool), steps=2)

    predictions = old if keep else new
    return model, FitReport(
        coefficients={"intercept": model.intercept, **model.coefficients},
        gamma=model.gamma(state.settings.history),
        evaluations=len(rows),
        held_out=len(test),
        auc=auc(predictions, test.liked),
        log_loss=old_loss if keep else new_loss,
        calibration=calibration(predictions, test.liked),
        kept_previous=keep,
        rival_log_loss=new_loss if keep else old_loss,
        is_quiet=is_quiet,
    )

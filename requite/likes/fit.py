"""The nightly refit: learn, test on held-out evaluations, and keep the better model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import expit, logit
from threadpoolctl import threadpool_limits

from requite.likes.blend import Scale, scales_of
from requite.likes.estimator import Estimator
from requite.likes.model import SUPER_LIKE, LikeModel
from requite.likes.predictor import MAX_LOGIT, Predictor
from requite.likes.report import FitReport, Source, compared, log_loss, measured
from requite.likes.training import Examples, examples
from requite.model.arrays import Bools, Chances, Floats, Ints, pair_keys, uniforms
from requite.model.state import State

Score = Callable[[Ints, Ints], Chances | None]
"""A team's scorer, on viewers and profiles. It gives None if the scorer has failed."""

_HELD_OUT_SHARE = 0.1
_FEWEST_TO_JUDGE = 30  # held-out evaluations; on fewer, which fit is worse is a toss-up


def _held_out(state: State, rows: Examples, previous: LikeModel) -> Bools:
    """A tenth of the pairs, from the periods that the previous model has not seen either."""
    draws = uniforms(state.settings.seed, state.period, pair_keys(rows.viewer, rows.profile))
    return (draws < _HELD_OUT_SHARE) & (rows.period > previous.last_period)


def _circumstances(model: LikeModel, state: State, rows: Examples) -> Floats:
    """What each swipe's logit had from its viewer's past, and from a super like.

    No plan needs the latter, since a super like leads its batch whatever its chance.
    """
    of_history = model.gamma(state.settings.history) * rows.exposure.astype(np.float64)
    return of_history + model.coefficients.get(SUPER_LIKE, 0.0) * rows.answers_super_like


def _predictions(
    model: LikeModel, state: State, rows: Examples, z: Chances | None = None
) -> Floats:
    """Of the built-in model alone, unless the swipes' `z` is given."""
    parts = Predictor(model, state.users).parts(rows.viewer, rows.profile, rows.answer)
    logits = parts.sum(axis=0) if z is None else model.blend.logits(parts, z)
    return expit(logits.clip(-MAX_LOGIT, MAX_LOGIT) + _circumstances(model, state, rows))


def _is_clearly_worse(new: Floats, old: Floats, liked: Bools) -> bool:
    """By two standard errors of the log loss. Keeping the old model loses a day's newcomers."""
    excess = np.log(np.where(liked, old, 1 - old) + 1e-9) - np.log(
        np.where(liked, new, 1 - new) + 1e-9
    )
    return bool(excess.mean() > 2 * excess.std() / np.sqrt(len(excess)))


def _z_since(
    previous: LikeModel, state: State, rows: Examples, scales: dict[int, Scale]
) -> Chances:
    """For the swipes that its blend has yet to learn from, and NaN for the others."""
    is_new = rows.period > max(previous.blend.last_period, previous.last_period)
    lengths = state.users.vectors.viewer_length[rows.viewer]
    return previous.blend.z_of_swipes(np.where(is_new, rows.dot, np.nan), lengths, scales)


def _blended(
    model: LikeModel, previous: LikeModel, state: State, rows: Examples, z: Chances
) -> LikeModel:
    """With the previous model's blend, once that has learnt from these swipes."""
    rows, z = rows[~np.isnan(z)], z[~np.isnan(z)]
    if not len(rows):
        return replace(model, blend=previous.blend)
    parts = Predictor(previous, state.users).parts(rows.viewer, rows.profile, rows.answer)
    offset = _circumstances(previous, state, rows)
    blend = previous.blend.after(parts, z, offset, rows.liked)
    last_period = int(rows.period.max(initial=blend.last_period))
    return replace(model, blend=replace(blend, last_period=last_period))


def refit(
    state: State, previous: LikeModel | None, score: Score | None = None
) -> tuple[LikeModel, FitReport | None]:
    """The model to use now. Without evaluations to learn from it is the prior, with no report."""
    rows, scales = examples(state), scales_of(state.users)
    prior = LikeModel.prior(state.users, state.settings)
    # A model that has seen every row cannot be judged on any, so the prior stands in as the rival.
    is_quiet = previous is not None and not (rows.period > previous.last_period).any()
    previous = (previous or prior).under(state.settings)
    if is_quiet:
        previous = replace(prior, blend=previous.blend)

    def at_tonights_scales(model: LikeModel) -> LikeModel:
        return replace(model, blend=replace(model.blend, scales=scales))

    if not len(rows):
        return at_tonights_scales(previous), None
    held_out, z = _held_out(state, rows, previous), _z_since(previous, state, rows, scales)
    test = rows[held_out]

    # BLAS adds in an order that depends on its threads, and every process must get the same fit.
    with threadpool_limits(1):
        estimator = Estimator(state, rows)
        trial = estimator.fit(~held_out, steps=7)
        new, old = (_predictions(model, state, test) for model in (trial, previous))
        keep = len(test) >= _FEWEST_TO_JUDGE and _is_clearly_worse(new, old, test.liked)
        model = previous if keep else estimator.fit(np.ones(len(rows), bool), steps=2)
        model = _blended(model, previous, state, rows, z)
        tested = _blended(
            previous if keep else trial, previous, state, rows, np.where(held_out, np.nan, z)
        )

    built_in, in_force = old if keep else new, _predictions(tested, state, test, z[held_out])
    offset = _circumstances(model, state, test)
    scored = score(test.viewer, test.profile) if score and len(test) else None
    sources: dict[Source, Floats | None] = {
        "vectors": np.where(np.isnan(z[held_out]), np.nan, in_force),
        "scorer": None if scored is None else expit(logit(scored) + offset),
        "posted": expit(logit(test.supplied) + offset),
    }
    of_vectors = {"vectors": model.blend.weight_of_vectors} if scales else {}
    return at_tonights_scales(model), FitReport(
        coefficients={"intercept": model.intercept, **model.coefficients, **of_vectors},
        gamma=model.gamma(state.settings.history),
        evaluations=len(rows),
        held_out=len(test),
        **dict(measured(in_force, test.liked)),
        kept_previous=keep,
        rival_log_loss=log_loss(new if keep else old, test.liked),
        is_quiet=is_quiet,
        comparisons=compared(sources, built_in, test.liked),
    )

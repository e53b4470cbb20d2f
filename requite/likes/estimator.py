"""Estimating the like model's parameters from examples."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.special import logit

from requite.likes import own_terms
from requite.likes.features import SENSITIVE, TERMS, Features
from requite.likes.model import ANSWER, PRIOR_SUPER_LIKE, SUPER_LIKE, LikeModel
from requite.likes.regression import Regression
from requite.likes.training import Examples
from requite.likes.user_prior import UserPrior
from requite.model.arrays import Bools, Floats
from requite.model.history import History
from requite.model.state import State

_INTERCEPT_SPREAD = 1.5
_GAMMA_SPREAD = 0.2
_ANSWER_SPREAD = 0.3
_FIXED = 1e-6  # a spread that holds a parameter at its prior

# How far apart the effects of genders, and of periods, are expected to lie.
_GENDER_SPREAD, _PERIOD_SPREAD = 0.5, 0.1


def _gamma_beside_supplied(history: History, rows: Examples) -> float:
    """γ from how likes depart from the supplied chances, which leave no user's effect unknown."""
    terms = np.stack([np.ones(len(rows), np.float32), rows.exposure])
    offset = logit(rows.supplied.astype(np.float64))
    regression = Regression(
        terms, csr_array((len(rows), 0)), offset, rows.liked, np.ones(len(rows))
    )
    parameters = mean = np.array([0, history.strength])
    for _ in range(6):
        parameters, _ = regression.step(
            parameters, mean, diags_array(np.full(2, _GAMMA_SPREAD**-2)).tocsr()
        )
    return float(parameters[1])


class Estimator:
    """The posterior mode, starting from the paper's coefficients.

    The parameters are the coefficients, the intercept and γ; then each user's effect as a viewer,
    and as a profile; then those of the genders in the same two roles, and of the periods. The
    prior of the users' effects is learnt along the way, so each is shrunk as this market warrants.
    """

    def __init__(self, state: State, rows: Examples) -> None:
        self._users, self._settings, self._rows = state.users, state.settings, rows
        self._prior = LikeModel.prior(state.users, state.settings)
        self._own_terms = own_terms.names_for(state.users, state.settings)
        self._super_term = [SUPER_LIKE] if rows.answers_super_like.any() else []
        self._names = [*TERMS, *self._own_terms, *self._super_term, ANSWER]
        self._user_prior = UserPrior(state.users)
        self._regression, self._other_spreads = self._design()
        self._dense = len(self._regression.terms)
        self._parameters = np.zeros(self._dense + self._regression.levels.shape[1])
        self._parameters[: self._dense] = self._dense_prior(np.zeros(len(rows), bool))[0]

    def _design(self) -> tuple[Regression, Floats]:
        """The regression, and the spreads of the effects that follow the users'."""
        users, rows = self._users, self._rows
        terms = np.empty((len(self._names) + 2, len(rows)), np.float32)
        features = Features.of(users, self._prior.typical, own_terms.terms(users, self._own_terms))
        for place, (name, term) in enumerate(features.terms(rows.viewer, rows.profile)):
            terms[place] = term * (name not in SENSITIVE or self._settings.use_race_and_religion)
        if self._super_term:
            terms[-4] = rows.answers_super_like
        terms[-3], terms[-2], terms[-1] = rows.answer, 1, rows.exposure

        periods, period = np.unique(rows.period, return_inverse=True)
        genders = len(users.genders)
        effects = [
            (rows.viewer, len(users)),
            (rows.profile, len(users)),
            (users.gender[rows.viewer], genders),
            (users.gender[rows.profile], genders),
            (period, len(periods)),
        ]
        starts = np.cumsum([0, *(levels for _, levels in effects)])
        columns = np.empty((len(rows), len(effects)), np.int32)
        for place, (level, _) in enumerate(effects):
            columns[:, place] = starts[place] + level
        row_starts = np.arange(0, columns.size + 1, len(effects), dtype=np.int32)
        levels = csr_array(
            (np.ones(columns.size), columns.ravel(), row_starts), (len(rows), starts[-1])
        )
        regression = Regression(terms, levels, np.zeros(len(rows)), rows.liked, np.ones(len(rows)))
        return regression, np.repeat([_GENDER_SPREAD, _PERIOD_SPREAD], [2 * genders, len(periods)])

    def _dense_prior(self, included: Bools) -> tuple[Floats, Floats]:
        """The mean and spread of the coefficients, the intercept and γ."""
        history, rows = self._settings.history, self._rows
        gamma = history.strength, _FIXED
        if history.gamma == "estimated":
            supplied = included & (rows.supplied > 0) & (rows.supplied < 1)
            if 2 * supplied.sum() > included.sum():
                gamma = _gamma_beside_supplied(history, rows[supplied]), _FIXED
            else:
                gamma = history.strength, _GAMMA_SPREAD
        priors = [(self._prior.coefficients[name], spread) for name, (_, spread) in TERMS.items()]
        priors += [(0.0, own_terms.SPREAD)] * len(self._own_terms)
        priors += [(PRIOR_SUPER_LIKE, _ANSWER_SPREAD)] * len(self._super_term)
        # Under signaling, γ is the term for answers.
        priors += [
            (self._prior.answer_bonus, _FIXED if history.effect == "signaling" else _ANSWER_SPREAD)
        ]
        mean, spread = np.array([*priors, (self._prior.intercept, _INTERCEPT_SPREAD), gamma]).T
        return mean, spread

    def _precision(self, dense_spread: Floats) -> csr_array:
        """The prior's. A user's two effects are as many places apart as there are users."""
        of_users, count = self._user_prior.precisions(), len(self._users)
        diagonal = np.concatenate(
            [dense_spread**-2, of_users[:, 0, 0], of_users[:, 1, 1], self._other_spreads**-2]
        )
        between = np.zeros(len(diagonal) - count)
        between[self._dense : self._dense + count] = of_users[:, 0, 1]
        return diags_array([between, diagonal, between], offsets=[-count, 0, count]).tocsr()

    def _of_users(self, by_effect: Floats) -> Floats:
        """A row for each user: their value as a viewer, and as a profile."""
        return by_effect[: 2 * len(self._users)].reshape(2, -1).T

    def fit(self, included: Bools, steps: int) -> LikeModel:
        """Go on from the last fit, with these examples."""
        regression = self._regression.including(included)
        dense_mean, dense_spread = self._dense_prior(included)
        mean = np.concatenate([dense_mean, np.zeros(len(self._parameters) - self._dense)])
        if dense_spread[-1] == _FIXED:
            self._parameters[self._dense - 1] = dense_mean[-1]
        for step in range(steps):
            precision = self._precision(dense_spread)
            self._parameters, information = regression.step(self._parameters, mean, precision)
            if 0 < step < steps - 1:
                effects = self._of_users(self._parameters[self._dense :])
                self._user_prior.learn(effects, self._of_users(information))
        return self._model()

    def _model(self) -> LikeModel:
        *coefficients, intercept, gamma = self._parameters[: self._dense].tolist()
        count, history = len(self._users), self._settings.history
        as_viewer, as_profile, rest = np.split(self._parameters[self._dense :], [count, 2 * count])
        roles = [f"{role}/{name}" for role in ("viewer", "profile") for name in self._users.genders]
        return replace(
            self._prior,
            intercept=intercept,
            coefficients=dict(zip(self._names, coefficients, strict=True)),
            viewer_effects=as_viewer.copy(),
            profile_effects=as_profile.copy(),
            gender_effects=dict(zip(roles, rest[: len(roles)].tolist(), strict=True)),
            gammas={history.effect: gamma} if history.gamma == "estimated" else {},
            last_period=int(self._rows.period.max()),
        )

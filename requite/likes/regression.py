"""Logistic regression with Gaussian priors: a few dense terms, and effects with many levels.

Newton's method, each step solved by conjugate gradients. An iteration costs one pass over the
rows, and their number is bounded, so the time is linear in the rows.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.linalg import LinearOperator, cg
from scipy.special import expit

from requite.model.arrays import Bools, Floats

_MAX_CG_STEPS = 25
_MAX_HALVINGS = 8
_ROWS_PER_CHUNK = 2**16


@dataclass(frozen=True)
class Regression:
    """The parameters are the coefficients of `terms`, and then the effects."""

    terms: NDArray[np.float32]  # a row for each term, a column for each example
    levels: csr_array  # a row for each example, with a 1 for each effect that applies
    offset: Floats
    liked: Bools
    weight: Floats  # 0 for examples that are held out

    def including(self, examples: Bools) -> Self:
        return replace(self, weight=examples.astype(np.float64))

    def _times(self, parameters: Floats) -> Floats:
        dense = len(self.terms)
        return parameters[:dense].astype(np.float32) @ self.terms + self.levels @ parameters[dense:]

    def _sums(self, values: Floats) -> Floats:
        return np.concatenate([self.terms @ values.astype(np.float32), self.levels.T @ values])

    def _loss(self, parameters: Floats, mean: Floats, precision: csr_array) -> tuple[float, Floats]:
        logit = self.offset + self._times(parameters)
        misfit = self.weight @ np.logaddexp(0, np.where(self.liked, -logit, logit))
        off_prior = parameters - mean
        return float(misfit + off_prior @ (precision @ off_prior) / 2), logit

    def _block(self, curvature: Floats) -> Floats:
        """The terms' part of the Hessian."""
        block = np.zeros((len(self.terms),) * 2)
        curvature = curvature.astype(np.float32)  # or each chunk of terms would be widened
        for start in range(0, len(curvature), _ROWS_PER_CHUNK):
            part = self.terms[:, start : start + _ROWS_PER_CHUNK]
            block += (part * curvature[start : start + _ROWS_PER_CHUNK]) @ part.T
        return block

    def information(self, parameters: Floats) -> Floats:
        """How much the examples tell about the terms' coefficients, as a precision."""
        chance = expit(self.offset + self._times(parameters))
        return self._block(self.weight * chance * (1 - chance))

    def _direction(self, gradient: Floats, curvature: Floats, precision: csr_array) -> Floats:
        """Preconditioned by the terms' block of the Hessian and the effects' diagonal."""
        dense, of_prior = len(self.terms), precision.diagonal()
        block = self._block(curvature) + precision[:dense, :dense].toarray()
        inverse, diagonal = np.linalg.inv(block), self.levels.T @ curvature + of_prior[dense:]

        def hessian(vector: Floats) -> Floats:
            return self._sums(curvature * self._times(vector)) + precision @ vector

        def rough_inverse(vector: Floats) -> Floats:
            return np.concatenate([inverse @ vector[:dense], vector[dense:] / diagonal])

        exact, rough = (
            LinearOperator((len(gradient),) * 2, product, dtype=np.float64)
            for product in (hessian, rough_inverse)
        )
        return cg(exact, -gradient, rtol=1e-3, maxiter=_MAX_CG_STEPS, M=rough)[0]

    def step(self, parameters: Floats, mean: Floats, precision: csr_array) -> tuple[Floats, Floats]:
        """Better parameters, and how much the examples tell about each effect.

        `mean` and `precision` are the prior's. The latter is the inverse of its covariance.
        """
        loss, logit = self._loss(parameters, mean, precision)
        chance = expit(logit)
        curvature = self.weight * chance * (1 - chance)
        gradient = self._sums(self.weight * (chance - self.liked)) + precision @ (parameters - mean)
        direction = self._direction(gradient, curvature, precision)
        information = self.levels.T @ curvature
        for halvings in range(_MAX_HALVINGS):
            moved = parameters + direction / 2**halvings
            if self._loss(moved, mean, precision)[0] < loss:
                return moved, information
        return parameters, information

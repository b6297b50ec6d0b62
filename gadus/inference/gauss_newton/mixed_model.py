"""The model, linearised, as a linear mixed model. A point is the parameters, then the effects."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dtrtri

from gadus.core.arrays import Array
from gadus.inference.gauss_newton.error_model import ErrorModel, lags_between

DIFFERENCE_STEP = 1e-6  # suits parameters that are logarithms or of order 1

# From parameters (points, parameters) to errors (points, rows, times) and the other residuals,
# each (points, ...).
ResidualFunction = Callable[[Array], tuple[Array, list[Array]]]


class Linearised(NamedTuple):
    """The observed errors less their effects, the other residuals, and the Jacobian of each."""

    errors: Array
    others: Array
    error_slopes: Array  # (parameters and effects, errors)
    other_slopes: Array  # (parameters, others)


class GaussNewtonStep(NamedTuple):
    move: Array
    squared_length: float  # in posterior standard deviations
    factor: Array  # triangular; the posterior covariance is factorᵀ factor


class MixedModel:
    """Weighted least squares in `size` parameters and the effects, at the variances last set."""

    def __init__(self, residuals: ResidualFunction, error_model: ErrorModel, size: int) -> None:
        self.residuals, self.error_model, self.size = residuals, error_model, size
        self.observed = np.flatnonzero(error_model.likelihood_weight)
        self.row, time = np.nonzero(error_model.likelihood_weight)

        # A group has an effect at each time at which it is observed. `blocks` holds the place of
        # each group's effects in a point, and the lags between them.
        self.blocks: list[tuple[slice, Array]] = []
        self.design = np.zeros((0, len(time)))
        for members in error_model.groups[:, self.row]:
            times, start = np.unique(time[members > 0]), size + len(self.design)
            self.blocks.append((slice(start, start + len(times)), lags_between(times)))
            self.design = np.vstack([self.design, members * (time == times[:, None])])

    def set_variances(self, variances: Array) -> None:
        """Set the precision of each error, and the prior precision matrix of a point."""
        parts = self.error_model.split(variances)
        self.precision = self.error_model.precision(parts).ravel()[self.observed]
        self.penalty = np.zeros((self.size + len(self.design),) * 2)
        for group, (block, lags) in enumerate(self.blocks):
            self.penalty[block, block] = np.linalg.inv(parts.effect_covariance(group, lags))

    def around(self, point: Array, offsets: Array) -> tuple[Array, Array]:
        """The observed errors and the other residuals, with each row of `offsets` added."""
        errors, parts = self.residuals(point[: self.size] + offsets)
        others = np.hstack([part.reshape(len(offsets), -1) for part in parts])
        return errors.reshape(len(offsets), -1)[:, self.observed], others

    def linearise(self, point: Array) -> Linearised:
        # Forward differences in one NumPy call are as quick as JAX's Jacobian, and save each
        # process the ten seconds that compiling it takes. The first row is the point itself.
        offsets = DIFFERENCE_STEP * np.eye(self.size + 1, self.size, k=-1)
        errors, others = self.around(point, offsets)
        return Linearised(
            errors=errors[0] - point[self.size :] @ self.design,
            others=others[0],
            error_slopes=np.vstack([(errors[1:] - errors[0]) / DIFFERENCE_STEP, -self.design]),
            other_slopes=(others[1:] - others[0]) / DIFFERENCE_STEP,
        )

    def sum_of_squares(self, point: Array, linear: Linearised) -> float:
        """Twice the negative log posterior at these variances, up to a constant."""
        errors, others = linear.errors, linear.others
        return float(self.precision @ errors**2 + others @ others + point @ self.penalty @ point)

    def step(self, point: Array, linear: Linearised) -> GaussNewtonStep:
        """The move to the least sum of squares of the linearised model."""
        errors, others, error_slopes, other_slopes = linear
        scaled = error_slopes * np.sqrt(self.precision)
        hessian = scaled @ scaled.T + self.penalty
        hessian[: self.size, : self.size] += other_slopes @ other_slopes.T
        gradient = error_slopes @ (self.precision * errors) + self.penalty @ point
        gradient[: self.size] += other_slopes @ others
        factor, _ = dtrtri(np.linalg.cholesky(hessian), lower=1)
        whitened = factor @ gradient
        return GaussNewtonStep(-whitened @ factor, float(whitened @ whitened), factor)

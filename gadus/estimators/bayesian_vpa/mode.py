"""The Gaussian approximation: the fast mode, and the starting point and metric of NUTS.

Gauss-Newton steps find the mode of the parameters and year effects. Between steps the variances
move towards the mode of their own marginal posterior, with all else integrated out (as in REML):
at the joint mode they would be too small, and so would the intervals.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.linalg import LinAlgError
from scipy.linalg.lapack import dtrtri

from gadus.arrays import Array
from gadus.estimators.bayesian_vpa.model import residuals, split_variances
from gadus.estimators.bayesian_vpa.problem import Problem

TOLERANCE = 0.01  # the last step, in posterior standard deviations
MOST_STEPS = 200
NUDGE = 1e-6  # for forward differences; every parameter is a logarithm or of order 1


@dataclass(frozen=True, eq=False)
class Mode:
    """covariance: of the parameters in use. variance_sd: rough posterior sds of the variances."""

    parameters: Array
    covariance: Array
    variances: Array
    variance_sd: Array
    converged: bool
    steps: int


def year_effect_covariance(lags: Array, log_sd: float, correlation: Array) -> list[Array]:
    """The covariance at these lags, then its derivatives in log sd and atanh correlation."""
    rho = np.tanh(correlation.sum())
    steps = np.arange(lags.max() + 1)
    decay = np.exp(2 * log_sd) * rho**steps
    slope = steps * np.r_[0.0, decay[:-1]] * (1 - rho**2)
    return [decay[lags], 2 * decay[lags], slope[lags]][: 2 + correlation.size]


class _MixedModel:
    """The model as weighted least squares in the parameters in use and the year effects."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        indices = problem.data.indices
        self.series, years = np.nonzero(indices.weight)
        self.cells = np.flatnonzero(indices.weight)
        self.weight = indices.weight.ravel()[self.cells]
        self.count = int(problem.used.sum())

        self.blocks: list[tuple[slice, Array]] = []
        columns, start = [np.zeros((0, len(years)))], self.count
        for member in indices.survey if problem.structure.year_effects else ():
            mine = member[self.series] > 0
            surveyed = np.unique(years[mine])
            columns.append(-1.0 * (mine & (years == surveyed[:, None])))
            lags = np.abs(surveyed[:, None] - surveyed)
            self.blocks.append((slice(start, start + len(surveyed)), lags))
            start += len(surveyed)
        self.design = np.vstack(columns)

    def linearise(self, point: Array) -> tuple[Array, Array, Array, Array]:
        """Survey residuals and the others, each followed by its Jacobian."""
        # One NumPy call on all the nudged points is as quick as JAX's Jacobian, and saves each
        # process the ten seconds that compiling it takes.
        problem = self.problem
        vectors = np.zeros((self.count + 1, len(problem.used)))
        vectors[:, problem.used] = point[: self.count] + NUDGE * np.eye(
            len(vectors), self.count, k=-1
        )
        errors, parts = residuals(vectors, problem.data, problem.structure)
        errors = errors.reshape(len(vectors), -1)[:, self.cells]
        others = np.hstack([part.reshape(len(vectors), -1) for part in parts])
        return (
            errors[0] + point[self.count :] @ self.design,
            (errors[1:] - errors[0]) / NUDGE,
            others[0],
            (others[1:] - others[0]) / NUDGE,
        )

    def set_variances(self, variances: Array) -> None:
        parts = split_variances(variances, self.problem.data.indices, self.problem.structure)
        self.precision = self.weight * np.exp(-2 * parts.log_sd)[self.series]
        self.covariances = [
            year_effect_covariance(lags, parts.log_year_sd[s], parts.correlation[s : s + 1])
            for s, (_, lags) in enumerate(self.blocks)
        ]
        self.penalty = np.zeros((self.count + len(self.design),) * 2)
        for (block, _), covariance in zip(self.blocks, self.covariances, strict=True):
            self.penalty[block, block] = np.linalg.inv(covariance[0])

    def misfit(self, point: Array, linear: tuple[Array, ...]) -> float:
        errors, _, others, _ = linear
        return float(self.precision @ errors**2 + others @ others + point @ self.penalty @ point)

    def newton(self, point: Array, linear: tuple[Array, ...]) -> tuple[Array, float, Array, Array]:
        """The step, its squared length in sds, a root of the covariance, and the Jacobian."""
        errors, slopes, others, other_slopes = linear
        slopes = np.vstack([slopes, self.design])
        scaled = slopes * np.sqrt(self.precision)
        hessian = scaled @ scaled.T + self.penalty
        hessian[: self.count, : self.count] += other_slopes @ other_slopes.T
        gradient = slopes @ (self.precision * errors) + self.penalty @ point
        gradient[: self.count] += other_slopes @ others
        root = dtrtri(np.linalg.cholesky(hessian), lower=1)[0]
        whitened = root @ gradient
        return -whitened @ root, float(whitened @ whitened), root, slopes

    def variance_step(
        self, variances: Array, point: Array, errors: Array, root: Array, slopes: Array
    ) -> tuple[Array, Array]:
        """A step towards the variances' marginal mode, and their rough posterior sds."""
        indices, structure = self.problem.data.indices, self.problem.structure
        (shape, rate), *normal_priors = self.problem.data.hyperpriors
        series = len(indices.centre)
        step, sd = np.empty_like(variances), np.empty_like(variances)

        spread = root @ slopes
        leverage = self.precision * np.einsum("ij,ij->j", spread, spread)
        freedom = 2 * shape + np.bincount(self.series, self.weight - leverage, series)
        freedom = np.maximum(freedom, shape)
        squares = 2 * rate + np.bincount(self.series, self.weight * errors**2, series)
        step[:series] = np.log(squares / freedom) / 2 - variances[:series]
        sd[:series] = (2 * freedom) ** -0.5

        places = split_variances(np.arange(len(variances)), indices, structure)
        for s, (block, _) in enumerate(self.blocks):
            mine = np.r_[places.log_year_sd[s], places.correlation[s : s + 1]]
            mean, prior_sd = np.array(normal_priors[: len(mine)]).T
            inverse = self.penalty[block, block]
            reach = root[:, block] @ inverse
            projection, pull = inverse - reach.T @ reach, inverse @ point[block]
            derivatives = np.array(self.covariances[s][1:])
            products = projection @ derivatives
            score = (derivatives @ pull @ pull - np.einsum("ijj->i", products)) / 2
            information = np.einsum("ijk,lkj->il", products, products) / 2 + np.diag(prior_sd**-2)
            covariance = np.linalg.inv(information)
            step[mine] = covariance @ (score - (variances[mine] - mean) / prior_sd**2)
            sd[mine] = np.sqrt(np.diag(covariance))
        return np.clip(step, -0.5, 0.5), sd


def find_mode(problem: Problem, parameters: Array, variances: Array) -> Mode:
    """Iterate from these starting values. Failure is reported in the result."""
    model = _MixedModel(problem)
    point = np.r_[parameters[problem.used], np.zeros(len(model.design))]
    linear: Any = model.linearise(point)
    root, sd = np.full((len(point),) * 2, np.nan), np.ones_like(variances)
    converged, steps, pace, previous = False, 0, 1.0, np.zeros_like(variances)
    while not converged and steps < MOST_STEPS:
        steps += 1
        model.set_variances(variances)
        try:
            step, length, root, slopes = model.newton(point, linear)
        except LinAlgError:
            break
        if not np.isfinite(length):
            break
        point, linear = _line_search(model, point, linear, step, length)
        change, sd = model.variance_step(variances, point, linear[0], root, slopes)
        # Scoring steps can overshoot back and forth for ever; slow down when they do.
        pace = pace * 0.7 if change @ previous < -0.5 * (previous @ previous) else pace
        variances, previous = variances + max(pace, 0.2) * change, change
        converged = max(np.sqrt(length), np.abs(change / sd).max()) < TOLERANCE

    found = np.zeros(len(problem.used))
    found[problem.used] = point[: model.count]
    root = root[:, : model.count]
    return Mode(found, root.T @ root, variances, sd, bool(converged), steps)


def _line_search(
    model: _MixedModel, point: Array, linear: Any, step: Array, length: float
) -> tuple[Array, Any]:
    """Go as far along the step as gives at least a third of the fall that it promises."""
    before = model.misfit(point, linear)
    size = min(1.0, 2.0 / max(np.abs(step).max(), 1e-12))
    for _ in range(12):
        trial = point + size * step
        at_trial = model.linearise(trial)
        if before - model.misfit(trial, at_trial) >= size * (2 - size) * length / 3 - 1e-9:
            return trial, at_trial
        size /= 2
    return point, linear

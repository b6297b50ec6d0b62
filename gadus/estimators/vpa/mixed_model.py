"""The VPA, linearised, as a linear mixed model."""

import numpy as np
from scipy.linalg.lapack import dtrtri

from gadus.core.arrays import Array
from gadus.estimators.vpa.model import residuals, split_variances
from gadus.estimators.vpa.problem import Problem

NUDGE = 1e-6  # for forward differences; every parameter is a logarithm or of order 1

# Survey residuals and their Jacobian (parameters, residuals); then the same for all the others.
Linear = tuple[Array, Array, Array, Array]


def year_effect_covariance(lags: Array, log_sd: float, correlation: Array) -> list[Array]:
    """The covariance at these lags, then its derivatives in log sd and atanh correlation."""
    rho = np.tanh(correlation.sum())
    steps = np.arange(lags.max() + 1)
    decay = np.exp(2 * log_sd) * rho**steps
    slope = steps * np.r_[0.0, decay[:-1]] * (1 - rho**2)
    return [decay[lags], 2 * decay[lags], slope[lags]][: 2 + correlation.size]


class MixedModel:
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
        for member in indices.effects:
            mine = member[self.series] > 0
            surveyed = np.unique(years[mine])
            columns.append(-1.0 * (mine & (years == surveyed[:, None])))
            lags = np.abs(surveyed[:, None] - surveyed)
            self.blocks.append((slice(start, start + len(surveyed)), lags))
            start += len(surveyed)
        self.design = np.vstack(columns)

    def around(self, point: Array, offsets: Array) -> tuple[Array, Array]:
        """Survey residuals before year effects, and the others, at each row of `offsets`."""
        problem = self.problem
        vectors = np.zeros((len(offsets), len(problem.used)))
        vectors[:, problem.used] = point[: self.count] + offsets
        errors, parts = residuals(vectors, problem.data, problem.structure)
        others = np.hstack([part.reshape(len(vectors), -1) for part in parts])
        return errors.reshape(len(vectors), -1)[:, self.cells], others

    def linearise(self, point: Array) -> Linear:
        """Survey residuals and the others, each followed by its Jacobian."""
        # One NumPy call on all the nudged points is as quick as JAX's Jacobian, and saves each
        # process the ten seconds that compiling it takes.
        errors, others = self.around(point, NUDGE * np.eye(self.count + 1, self.count, k=-1))
        return (
            errors[0] + point[self.count :] @ self.design,
            (errors[1:] - errors[0]) / NUDGE,
            others[0],
            (others[1:] - others[0]) / NUDGE,
        )

    def set_variances(self, variances: Array) -> None:
        parts = split_variances(variances, self.problem.data.indices)
        self.precision = self.weight * np.exp(-2 * parts.log_sd)[self.series]
        self.covariances = [
            year_effect_covariance(lags, parts.log_year_sd[s], parts.correlation[s : s + 1])
            for s, (_, lags) in enumerate(self.blocks)
        ]
        self.penalty = np.zeros((self.count + len(self.design),) * 2)
        for (block, _), covariance in zip(self.blocks, self.covariances, strict=True):
            self.penalty[block, block] = np.linalg.inv(covariance[0])

    def misfit(self, point: Array, linear: Linear) -> float:
        errors, _, others, _ = linear
        return float(self.precision @ errors**2 + others @ others + point @ self.penalty @ point)

    def newton(self, point: Array, linear: Linear) -> tuple[Array, float, Array, Array]:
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
        """A step towards the variances' marginal mode, and a root of their rough covariance."""
        indices = self.problem.data.indices
        (shape, rate), *normal_priors = self.problem.data.hyperpriors
        series = len(indices.centre)
        step, variance_root = np.empty_like(variances), np.zeros((len(variances),) * 2)

        freedom = self._freedom(root, slopes, shape)
        squares = 2 * rate + np.bincount(self.series, self.weight * errors**2, series)
        step[:series] = np.log(squares / freedom) / 2 - variances[:series]
        variance_root[:series, :series] = np.diag((2 * freedom) ** -0.5)

        places = split_variances(np.arange(len(variances)), indices)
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
            variance_root[np.ix_(mine, mine)] = np.linalg.cholesky(covariance)
        return step, variance_root

    def average_variances(self, variances: Array, point: Array, linear: Linear) -> None:
        """Replace the variances now set by their posterior means.

        A short series says little of how lasting its year effects are, and the stock's recent size
        is far less sure if they last. Under the mean covariances, least squares reports the error
        that it can expect to make.
        """
        (shape, _), sd_prior, correlation_prior = self.problem.data.hyperpriors
        _, _, root, slopes = self.newton(point, linear)
        freedom = self._freedom(root, slopes, shape)
        # With very few observations the mean would be infinite.
        self.precision = self.precision * np.maximum(1 - 2 / freedom, 1 / 3)[self.series]

        parts = split_variances(variances, self.problem.data.indices)
        for s, (block, lags) in enumerate(self.blocks):
            # What the data alone say of these effects, with all else integrated out.
            inverse = np.linalg.inv(root[:, block].T @ root[:, block])
            precision, pull = inverse - self.penalty[block, block], inverse @ point[block]
            nodes = np.linspace(-2.5, 2.5, 7) if parts.correlation.size else np.zeros(1)
            rho = np.tanh(correlation_prior[0] + correlation_prior[1] * nodes).clip(-0.995, 0.995)
            patterns = (rho * bool(parts.correlation.size))[:, None, None] ** lags
            roots = np.linalg.cholesky(patterns)
            values, vectors = np.linalg.eigh(roots.mT @ precision @ roots)
            pulls = ((pull @ roots)[:, None] @ vectors) ** 2

            log_sd = parts.log_year_sd[s] + min(sd_prior[1], 1.0) * np.linspace(-3, 3, 41)
            variance = np.exp(2 * log_sd)[:, None]
            inflation = 1 + variance * np.maximum(values, 0.0)[:, None]
            log_weight = (variance * pulls / inflation - np.log(inflation)).sum(axis=2)
            log_weight -= nodes[:, None] ** 2 + ((log_sd - sd_prior[0]) / sd_prior[1]) ** 2
            weight = np.exp((log_weight - log_weight.max()) / 2)
            mean = np.tensordot((weight @ variance)[:, 0], patterns, 1) / weight.sum()
            self.penalty[block, block] = np.linalg.inv(mean)

    def _freedom(self, root: Array, slopes: Array, shape: float) -> Array:
        """(series,) degrees of freedom of each error variance, those of its prior included."""
        spread = root @ slopes
        leverage = self.precision * np.einsum("ij,ij->j", spread, spread)
        left = np.bincount(self.series, self.weight - leverage, len(self.problem.data.indices.age))
        return np.maximum(2 * shape + left, shape)

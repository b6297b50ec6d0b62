"""A table of errors in which groups of rows share an effect at each time.

    error(i, t) = u(g, t) + ε(i, t)                   for row i of group g
    ε(i, t) ~ N(0, σ(i)²)                             1/σ(i)² has a gamma prior
    Cov(u(g, t), u(g, t + k)) = τ(g)² ρ(g)^|k|        log τ and atanh ρ have normal priors

The effects u are integrated out in two ways, which are tested equal. `kalman_log_gain` takes time
in proportion to the length of the table, and NUTS calls it at every step. `dense_log_gain` allows
for what is left uncertain about the other parameters, which the Gaussian approximation needs.
"""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array, namespace
from gadus.inference.gauss_newton.priors import NormalPrior, PrecisionPrior

STARTING_SD = 0.5  # errors are on a log scale, where this is large but not unusual


class Variances(NamedTuple):
    """log σ (rows,), log τ (groups,) and atanh ρ (groups,), which is empty if ρ is fixed at 0."""

    log_sd: Array
    log_effect_sd: Array
    atanh_correlation: Array

    @property
    def correlation(self) -> Array:
        """(groups,) ρ."""
        xp = namespace(self.log_sd)
        if self.atanh_correlation.size:
            return xp.tanh(self.atanh_correlation)
        return xp.zeros_like(self.log_effect_sd)

    def effect_covariance(self, group: int, lags: Array) -> Array:
        """The covariance of a group's effects at times that are `lags` apart."""
        decay = self.correlation[group] ** np.arange(lags.max() + 1)
        return np.exp(2 * self.log_effect_sd[group]) * decay[lags]


class ErrorModel(NamedTuple):
    """Which errors are observed, which rows share effects, and the priors of σ, τ and ρ."""

    likelihood_weight: Array  # (rows, times), 0 where nothing is observed
    groups: Array  # (groups, rows) indicator; a row may be in no group
    precision_prior: PrecisionPrior
    log_effect_sd_prior: NormalPrior
    atanh_correlation_prior: NormalPrior

    def split(self, variances: Array) -> Variances:
        """The parts of a vector (..., variances)."""
        groups, rows = self.groups.shape
        log_sd, of_effects = variances[..., :rows], variances[..., rows:]
        return Variances(log_sd, of_effects[..., :groups], of_effects[..., groups:])

    def starting_variances(self, correlated: bool) -> Array:
        """A vector of variances to start from. Its length tells whether ρ is estimated."""
        groups, rows = self.groups.shape
        log_sd = np.full(rows, np.log(STARTING_SD))
        log_tau = np.full(groups, self.log_effect_sd_prior.mean)
        atanh_rho = np.full(groups if correlated else 0, self.atanh_correlation_prior.mean)
        return np.concatenate([log_sd, log_tau, atanh_rho])

    def precision(self, variances: Variances) -> Array:
        """(rows, times) 1/σ², times the likelihood weight."""
        xp = namespace(variances.log_sd)
        return self.likelihood_weight * xp.exp(-2 * variances.log_sd)[:, None]

    def log_density(self, errors: Array, variances: Variances) -> Array:
        """The joint log density of the errors and the variances, up to a constant. For JAX."""
        weight = self.likelihood_weight
        # A normal likelihood times a gamma prior on its precision is again a gamma kernel.
        updated = self.precision_prior.given(weight.sum(axis=1), (weight * errors**2).sum(axis=1))
        total = updated.log_kernel(variances.log_sd).sum()
        if len(self.groups):
            total += kalman_log_gain(*self._pooled(errors, variances), variances)
            total += self.log_effect_sd_prior.log_kernel(variances.log_effect_sd).sum()
            total += self.atanh_correlation_prior.log_kernel(variances.atanh_correlation).sum()
        return total

    def effects(self, errors: Array, variances: Variances, group: int) -> Array:
        """(times,) the means of a group's effects, given the errors."""
        precision, score = self._pooled(errors, variances)
        covariance = variances.effect_covariance(group, lags_between(np.arange(errors.shape[1])))
        system = np.eye(len(covariance)) + covariance * precision[group]
        return np.linalg.solve(system, covariance @ score[group])

    def _pooled(self, errors: Array, variances: Variances) -> tuple[Array, Array]:
        """Precision and score, (groups, times): each group's sums of 1/σ² and of error/σ²."""
        precision = self.precision(variances)
        return self.groups @ precision, self.groups @ (precision * errors)


def lags_between(times: Array) -> Array:
    return np.abs(times[:, None] - times)


def kalman_log_gain(precision: Array, score: Array, variances: Variances) -> Array:
    """What the effects add to the log likelihood: log E[exp(score·u - precision·u²/2)].

    `precision` and `score` are (groups, times). The result is summed over the groups.
    """
    # Imported here because JAX takes seconds to load, and the rest of the package needs none of it.
    import jax

    xp = namespace(score)
    stationary, rho = xp.exp(2 * variances.log_effect_sd), variances.correlation

    def step(forecast: tuple[Array, Array], seen: tuple[Array, Array]) -> tuple[tuple, tuple]:
        (mean, variance), (precision, score) = forecast, seen
        variance = variance / (1 + variance * precision)
        mean = mean + variance * (score - precision * mean)
        return (rho * mean, stationary + rho**2 * (variance - stationary)), forecast

    # The mean and variance of each effect, given the times before it.
    precision, score = precision.T, score.T
    mean, variance = xp.zeros_like(stationary), stationary
    if variances.atanh_correlation.size:
        _, (mean, variance) = jax.lax.scan(step, (mean, variance), (precision, score))
    inflation = 1 + variance * precision
    by_forecast = mean * (2 * score - precision * mean)
    by_innovation = variance * (score - precision * mean) ** 2 / inflation
    return (by_forecast + by_innovation - xp.log(inflation)).sum() / 2


def dense_log_gain(precision: Array, score: Array, correlations: Array, log_sd: Array) -> Array:
    """The same for one group whose `precision` is a full matrix, on a grid of ρ and τ.

    `correlations` is (n, times, times), `log_sd` holds k values of log τ, and the result is (n, k).
    In the basis that makes both matrices diagonal the effects are independent, whatever τ is.
    """
    factors = np.linalg.cholesky(correlations)
    precisions, basis = np.linalg.eigh(factors.mT @ precision @ factors)
    scores = (score @ factors)[:, None] @ basis
    variance = np.exp(2 * log_sd)[:, None]
    inflation = 1 + variance * np.maximum(precisions, 0.0)[:, None]
    return (variance * scores**2 / inflation - np.log(inflation)).sum(axis=2) / 2

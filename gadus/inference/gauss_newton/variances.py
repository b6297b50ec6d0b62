"""The variances of a mixed model, with its parameters and effects integrated out.

`factor` is that of a Gauss-Newton step throughout: the posterior covariance is factorᵀ factor.
"""

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.gauss_newton.error_model import dense_log_gain
from gadus.inference.gauss_newton.mixed_model import Linearised, MixedModel
from gadus.inference.gauss_newton.priors import PrecisionPrior

# The quadrature grid, in prior sds: about the prior mean of atanh ρ, and the estimate of log τ.
CORRELATION_NODES = np.linspace(-2.5, 2.5, 7)
LOG_SD_NODES = np.linspace(-3, 3, 41)
LARGEST_CORRELATION = 0.995  # keeps the correlation matrices invertible
LARGEST_INFLATION = 3.0  # of σ² over its mode; with very few observations its mean is infinite


def variance_step(
    model: MixedModel, variances: Array, point: Array, linear: Linearised, factor: Array
) -> tuple[Array, Array]:
    """A move towards the variances' marginal mode (REML), and L with L Lᵀ their rough covariance.

    Each log σ moves to the mode of its gamma posterior. Each group's log τ and atanh ρ take one
    step of Fisher scoring.
    """
    error_model = model.error_model
    parts, places = error_model.split(variances), error_model.split(np.arange(len(variances)))
    move, variance_factor = np.empty_like(variances), np.zeros((len(variances),) * 2)

    shape, rate = _precision_posterior(model, linear, factor)
    move[places.log_sd] = np.log(rate / shape) / 2 - parts.log_sd
    variance_factor[places.log_sd, places.log_sd] = (4 * shape) ** -0.5

    for group, (block, lags) in enumerate(model.blocks):
        # Each estimated variance: its place, its prior, and the derivative of the covariance C.
        own, priors = [places.log_effect_sd[group]], [error_model.log_effect_sd_prior]
        derivatives = [2 * parts.effect_covariance(group, lags)]
        if parts.atanh_correlation.size:
            own.append(places.atanh_correlation[group])
            priors.append(error_model.atanh_correlation_prior)
            one_lag_less = parts.effect_covariance(group, np.maximum(lags - 1, 0))
            derivatives.append(lags * one_lag_less * (1 - parts.correlation[group] ** 2))
        prior_mean, inverse_sd = np.array([(p.mean, p.inverse_sd) for p in priors]).T

        # With w = C⁻¹ u, P = C⁻¹ - C⁻¹ Cov(u) C⁻¹, and derivatives D and E of C, the score is
        # (wᵀ D w - tr(P D)) / 2 and the information is tr(P D P E) / 2.
        inverse = model.penalty[block, block]
        w, spread = inverse @ point[block], factor[:, block] @ inverse
        products = (inverse - spread.T @ spread) @ derivatives
        score = (derivatives @ w @ w - np.einsum("ijj->i", products)) / 2
        information = np.einsum("ijk,lkj->il", products, products) / 2
        covariance = np.linalg.inv(information + np.diag(inverse_sd**2))
        move[own] = covariance @ (score - (variances[own] - prior_mean) * inverse_sd**2)
        variance_factor[np.ix_(own, own)] = np.linalg.cholesky(covariance)
    return move, variance_factor


def set_mean_variances(
    model: MixedModel, variances: Array, point: Array, linear: Linearised
) -> None:
    """Give the model the posterior means of its covariances, from their mode `variances`.

    A short table says little about ρ, and the parameters are far less certain if the effects last.
    Under the mean covariances, least squares reports the error that it can expect to make.
    """
    model.set_variances(variances)
    error_model, factor = model.error_model, model.step(point, linear).factor
    shape, _ = _precision_posterior(model, linear, factor)
    model.precision *= np.maximum(1 - 1 / shape, 1 / LARGEST_INFLATION)[model.row]

    parts, sd_prior = error_model.split(variances), error_model.log_effect_sd_prior
    nodes = rho = np.zeros(1)
    if parts.atanh_correlation.size:
        nodes, prior = CORRELATION_NODES, error_model.atanh_correlation_prior
        rho = np.tanh(prior.mean + nodes / prior.inverse_sd)
        rho = rho.clip(-LARGEST_CORRELATION, LARGEST_CORRELATION)
    for group, (block, lags) in enumerate(model.blocks):
        # What the data alone say of these effects: their posterior, less their prior.
        posterior = np.linalg.inv(factor[:, block].T @ factor[:, block])
        precision, score = posterior - model.penalty[block, block], posterior @ point[block]

        correlations = rho[:, None, None] ** lags
        log_sd = parts.log_effect_sd[group] + LOG_SD_NODES / np.maximum(sd_prior.inverse_sd, 1.0)
        log_prior = sd_prior.log_kernel(log_sd) - nodes[:, None] ** 2 / 2
        log_mass = dense_log_gain(precision, score, correlations, log_sd) + log_prior
        mass = np.exp(log_mass - log_mass.max())
        mean_covariance = np.tensordot(mass @ np.exp(2 * log_sd), correlations, 1) / mass.sum()
        model.penalty[block, block] = np.linalg.inv(mean_covariance)


def _precision_posterior(model: MixedModel, linear: Linearised, factor: Array) -> PrecisionPrior:
    """The distribution of each row's 1/σ², less the degrees of freedom that the fit has used."""
    prior, weight = model.error_model.precision_prior, model.error_model.likelihood_weight
    spread = factor @ linear.error_slopes
    leverage = model.precision * np.einsum("ij,ij->j", spread, spread)
    freedom = weight.sum(axis=1) - np.bincount(model.row, leverage, len(weight))
    squares = np.bincount(model.row, weight.ravel()[model.observed] * linear.errors**2, len(weight))
    # Small weights can leave negative freedom, which may take at most half of the prior's shape.
    return prior.given(np.maximum(freedom, -prior.shape), squares)

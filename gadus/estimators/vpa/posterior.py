"""The log posterior density that NUTS samples, with the survey year effects integrated out."""

from typing import Any

import jax
import jax.numpy as jnp

from gadus.core.arrays import Array
from gadus.estimators.vpa.arrays import Data, Structure
from gadus.estimators.vpa.model import residuals, split_variances


def log_posterior(vector: Array, data: Data, structure: Structure) -> Array:
    """Log density, up to a constant, of the parameters followed by the variances."""
    indices, (precision_prior, sd_prior, correlation_prior) = data.indices, data.hyperpriors
    count = sum(structure.sizes)
    errors, others = residuals(vector[:count], data, structure)
    log_sd, log_year_sd, correlation = split_variances(vector[count:], indices)

    precision = jnp.exp(-2 * log_sd)
    shape = precision_prior[0] + indices.weight.sum(axis=1) / 2
    rate = precision_prior[1] + (indices.weight * errors**2).sum(axis=1) / 2
    total = -(2 * shape * log_sd + rate * precision).sum()
    if len(indices.effects):
        weight = indices.weight * precision[:, None]
        total += _year_effects(
            indices.effects @ weight,
            indices.effects @ (weight * errors),
            jnp.exp(2 * log_year_sd),
            jnp.tanh(correlation),
        )
        others.append((log_year_sd - sd_prior[0]) / sd_prior[1])
        others.append((correlation - correlation_prior[0]) / correlation_prior[1])
    return total - sum((part**2).sum() for part in others) / 2


def _year_effects(precision: Array, pull: Array, variance: Any, correlation: Any) -> jax.Array:
    """The gain in log likelihood from integrating out year effects, by a Kalman filter.

    precision, pull: (surveys, years) sums over ages of 1/σ² and of residual/σ².
    """

    def forecast(state: Any, year: Any) -> tuple[Any, Any]:
        mean, spread = state
        after = spread / (1 + spread * year[0])
        updated = mean + after * (year[1] - year[0] * mean)
        return (correlation * updated, variance + correlation**2 * (after - variance)), state

    precision, pull = precision.T, pull.T
    mean, spread = jnp.zeros_like(variance), variance
    if correlation.size:
        _, (mean, spread) = jax.lax.scan(forecast, (mean, spread), (precision, pull))
    inflation = 1 + spread * precision
    explained = mean * (2 * pull - precision * mean)
    return (
        explained + spread * (pull - precision * mean) ** 2 / inflation - jnp.log(inflation)
    ).sum() / 2

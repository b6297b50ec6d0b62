"""The posterior density. Given the survey variances it is a sum of squared residuals."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array

from gadus.estimators.bayesian_vpa.arrays import Data, Indices, Parameters, Structure
from gadus.estimators.bayesian_vpa.catches import younger_ages
from gadus.estimators.bayesian_vpa.cohorts import Population, exploitable, mean_survival, rebuild

# The sd of a lasting difference in log F between the last true age and its neighbours.
OLDEST_SHARED_SD = 0.15
PLUS_SHARED_SD = 0.3


class Variances(NamedTuple):
    """log sd (series,); log sd and atanh correlation of year effects, (surveys,) or empty."""

    log_sd: Any
    log_year_sd: Any
    correlation: Any


def split_variances(vector: Any, indices: Indices, structure: Structure) -> Variances:
    """The parts of a vector (..., variances)."""
    surveys, series = indices.survey.shape
    middle = series + surveys * bool(structure.year_effects)
    return Variances(vector[..., :series], vector[..., series:middle], vector[..., middle:])


def expected_index(
    parameters: Parameters, population: Population, indices: Indices
) -> tuple[Array, Array, Array]:
    """Centred log expected index (series, years), and log q and the exponent (series,)."""
    z = indices.age @ (population.f + population.m)
    seen = (indices.age @ population.numbers) * mean_survival(indices.duration * z)
    log_seen = jnp.log(seen) - indices.start * z
    # With the mean level as the parameter, q does not trade off against the stock's size.
    mean = (indices.share * log_seen).sum(axis=1)
    power = 1 + indices.power @ (parameters.power - 1)
    expected = parameters.level[:, None] + power[:, None] * (log_seen - mean[:, None])
    return expected, indices.centre + parameters.level - power * mean, power


def residuals(vector: Array, data: Data, structure: Structure) -> tuple[Array, list[Array]]:
    """Raw survey residuals (series, years), and the standardised residuals of all else."""
    fishery, indices, priors, _ = data
    parameters = structure.split(vector)
    population = rebuild(parameters, fishery, structure)
    expected, log_q, _ = expected_index(parameters, population, indices)
    others = [
        priors.weight * (vector - priors.centre),
        priors.catchability[1] * (log_q - priors.catchability[0]),
    ]
    if structure.sizes.f:
        others += _open_years(population, data)
    if structure.tied:
        others += _ties(population, data, structure)
    return indices.log_index - expected, others


def _open_years(population: Population, data: Data) -> list[Array]:
    """The total catch, and the prior on F, in years without catch at age."""
    fishery, priors = data.fishery, data.priors
    ages = len(fishery.unknown)
    f = population.f @ fishery.open_years.T
    ratio = (f * exploitable(population, fishery)).sum(axis=0) + (1 - fishery.weighed)
    nearby = population.f[:ages] @ priors.f_reference
    median = priors.f_median + nearby + 0.02 * nearby.mean(axis=0)
    departure = jnp.log((f[:ages] + 1e-12) / median)
    return [
        priors.total_weight * jnp.log(ratio),
        _standardise(departure, priors.f_weight, priors.f_shared_sd),
    ]


def _ties(population: Population, data: Data, structure: Structure) -> list[Array]:
    """The default prior on survivors, which ties them to their neighbours and has no units."""
    catch, priors = data.fishery.catch, data.priors
    numbers, f, m, survivors = population
    ages = len(survivors)

    def surprise(caught: Array, left: Array, f: Array, m: Array) -> Array:
        """Log ratio of survivors to those that this catch would leave at this F."""
        f = f + 1e-12
        return jnp.log(left * f * mean_survival(f + m) / (caught + (caught == 0))) + f + m

    usual = f[younger_ages(ages)].mean(axis=0)
    oldest = surprise(catch[ages - 1], survivors[-1], usual, m[ages - 1])
    caught, left, last_m = (t[:ages] @ priors.last_year for t in (catch, survivors, m))
    last = surprise(caught, left, f[:ages] @ priors.last_reference, last_m)
    steps = jnp.concatenate(
        [survivors[-1, 1:] / survivors[-1, :-1], survivors[-2::-1, -1] / survivors[-2::-1, -2]]
    )
    mean_f = (priors.mean_f_cells * f).sum() + 1e-12
    ties = [
        _standardise(oldest, priors.oldest_weight, OLDEST_SHARED_SD),
        _standardise(last, priors.last_weight, priors.last_shared_sd),
        priors.cohort_weight * jnp.log(steps),
        priors.mean_f[1] * (jnp.log(mean_f) - priors.mean_f[0]),
    ]
    if structure.plus_group:
        z = f[-1] + m[-1]
        plus = surprise(catch[-1], numbers[-1] * jnp.exp(-z), f[-1], m[-1])
        ties.append(_standardise(plus, priors.plus_weight, PLUS_SHARED_SD))
    return ties


def _standardise(errors: Array, weight: Any, shared_sd: Any) -> Array:
    """Whiten errors that have sd 1/weight each and, along the first axis, one shared effect."""
    root = jnp.sqrt(1 + shared_sd**2 * (weight**2).sum(axis=0))
    shared = (weight**2 * errors).sum(axis=0) * shared_sd**2 / (root * (root + 1))
    return weight * (errors - shared)


def log_posterior(vector: Array, data: Data, structure: Structure) -> Array:
    """Log density, up to a constant, of the parameters followed by the variances."""
    indices, (precision_prior, sd_prior, correlation_prior) = data.indices, data.hyperpriors
    count = sum(structure.sizes)
    errors, others = residuals(vector[:count], data, structure)
    log_sd, log_year_sd, correlation = split_variances(vector[count:], indices, structure)

    precision = jnp.exp(-2 * log_sd)
    shape = precision_prior[0] + indices.weight.sum(axis=1) / 2
    rate = precision_prior[1] + (indices.weight * errors**2).sum(axis=1) / 2
    total = -(2 * shape * log_sd + rate * precision).sum()
    if structure.year_effects:
        weight = indices.weight * precision[:, None]
        total += _year_effects(
            indices.survey @ weight,
            indices.survey @ (weight * errors),
            jnp.exp(2 * log_year_sd),
            jnp.tanh(correlation),
        )
        others.append((log_year_sd - sd_prior[0]) / sd_prior[1])
        others.append((correlation - correlation_prior[0]) / correlation_prior[1])
    return total - sum((part**2).sum() for part in others) / 2


def _year_effects(precision: Array, pull: Array, variance: Array, correlation: Array) -> Array:
    """The gain in log likelihood from integrating out year effects, by a Kalman filter.

    precision, pull: (surveys, years) sums over ages of 1/σ² and of residual/σ².
    """

    def forecast(state: tuple[Array, Array], year: tuple[Array, Array]) -> tuple[Any, Any]:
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

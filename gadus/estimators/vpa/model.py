"""The survey equation and the priors. Given the variances, all is a sum of squared residuals."""

from typing import Any, NamedTuple

from gadus.core.arrays import Array
from gadus.estimators.vpa.arrays import Data, Indices, Parameters, Structure
from gadus.estimators.vpa.catches import younger_ages
from gadus.estimators.vpa.cohorts import (
    Population,
    catch_ratio,
    mean_survival,
    namespace,
    rebuild,
)

# The sd of a lasting difference in log F between the plus group and the last true age.
PLUS_SHARED_SD = 0.1


class Variances(NamedTuple):
    """log sd (series,); log sd and atanh correlation of year effects, (surveys,) or empty."""

    log_sd: Any
    log_year_sd: Any
    correlation: Any


def split_variances(vector: Any, indices: Indices) -> Variances:
    """The parts of a vector (..., variances)."""
    surveys, series = indices.effects.shape
    middle = series + surveys
    return Variances(vector[..., :series], vector[..., series:middle], vector[..., middle:])


def expected_index(
    parameters: Parameters, population: Population, indices: Indices
) -> tuple[Array, Array, Array]:
    """Centred log expected index (..., series, years), and log q and the exponent (..., series)."""
    z = indices.age @ (population.f + population.m)
    seen = (indices.age @ population.numbers) * mean_survival(indices.duration * z)
    log_seen = namespace(seen).log(seen) - indices.start * z
    # With the mean level as the parameter, q does not trade off against the stock's size.
    mean = (indices.share * log_seen).sum(axis=-1)
    power = 1 + (parameters.power - 1) @ indices.power.T
    log_q = parameters.level - power * mean
    return log_q[..., None] + power[..., None] * log_seen, indices.centre + log_q, power


def residuals(vector: Array, data: Data, structure: Structure) -> tuple[Array, list[Array]]:
    """Raw survey residuals (..., series, years), and the standardised residuals of all else."""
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
    fishery, priors, xp = data.fishery, data.priors, namespace(population.f)
    ages = len(fishery.unknown)
    f = population.f @ fishery.open_years.T
    nearby = population.f[..., :ages, :] @ priors.f_reference
    median = priors.f_median + nearby + 0.02 * nearby.mean(axis=-2, keepdims=True)
    departure = xp.log((f[..., :ages, :] + 1e-12) / median)
    return [
        priors.total_weight * xp.log(catch_ratio(f, population, fishery)),
        _standardise(departure.mT, priors.f_weight.T, priors.f_shared_sd[:, None]),
    ]


def _ties(population: Population, data: Data, structure: Structure) -> list[Array]:
    """The default prior on survivors, which ties them to their neighbours and has no units."""
    catch, priors, xp = data.fishery.catch, data.priors, namespace(population.f)
    numbers, f, m, survivors = population
    ages = survivors.shape[-2]

    def surprise(caught: Array, left: Array, f: Array, m: Array) -> Array:
        """Log ratio of survivors to those that this catch would leave at this F."""
        share = (f + 1e-12) * mean_survival(f + m)
        return xp.log(left * share / (caught + (caught == 0))) + f + m

    oldest = survivors[..., -1, :]
    usual = f[..., younger_ages(ages), :].mean(axis=-2)
    at_oldest = surprise(catch[ages - 1], oldest, usual, m[..., ages - 1, :])
    caught, left, last_m = (t[..., :ages, :] @ priors.last_year for t in (catch, survivors, m))
    at_last = surprise(caught, left, f[..., :ages, :] @ priors.last_reference, last_m)
    youngest = survivors[..., -2::-1, -1] / survivors[..., -2::-1, -2]
    steps = xp.concatenate([oldest[..., 1:] / oldest[..., :-1], youngest], axis=-1)
    mean_f = (priors.mean_f_cells * f).sum(axis=(-2, -1)) + 1e-12
    ties = [
        _standardise(at_oldest, priors.oldest_weight, priors.oldest_shared_sd),
        _standardise(at_last, priors.last_weight, priors.last_shared_sd),
        priors.cohort_weight * xp.log(steps),
        priors.mean_f[1] * (xp.log(mean_f) - priors.mean_f[0]),
    ]
    if structure.plus_group:
        plus_f, plus_m = f[..., -1, :], m[..., -1, :]
        left = numbers[..., -1, :] * xp.exp(-plus_f - plus_m)
        at_plus = surprise(catch[-1], left, plus_f, plus_m)
        ties.append(_standardise(at_plus, priors.plus_weight, PLUS_SHARED_SD))
    return ties


def _standardise(errors: Array, weight: Array, shared_sd: Array | float) -> Array:
    """Whiten errors that have sd 1/weight each and, along the last axis, one shared effect."""
    root = (1 + shared_sd**2 * (weight**2).sum(axis=-1, keepdims=True)) ** 0.5
    shared = (weight**2 * errors).sum(axis=-1, keepdims=True) * shared_sd**2 / (root * (root + 1))
    return weight * (errors - shared)

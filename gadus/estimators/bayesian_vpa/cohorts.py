"""Cohorts rebuilt backwards from their survivors, with no loop over years or ages."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array

from gadus.estimators.bayesian_vpa.arrays import Fishery, Parameters, Structure

# Each correction of Pope's approximation cuts its error by a factor of about M / 12.
BARANOV_CORRECTIONS = 2


class Population(NamedTuple):
    """numbers, f, m: (ages, years). survivors: (true ages, years), at the end of the year."""

    numbers: Array
    f: Array
    m: Array
    survivors: Array


def mean_survival(z: Array) -> Array:
    """(1 - exp(-z)) / z, the mean share alive over a period with total mortality z ≥ 0."""
    z = z + 1e-10
    return -jnp.expm1(-z) / z


def rebuild(parameters: Parameters, fishery: Fishery, structure: Structure) -> Population:
    """Numbers and mortality that reproduce the catches at age and leave these survivors."""
    ages = len(fishery.unknown)
    all_m = fishery.m * jnp.exp(fishery.m_loadings @ parameters.m)[:, None]
    m, catch = all_m[:ages], fishery.catch[:ages]
    last = jnp.exp(fishery.log_survivors + parameters.survivors)

    def backwards(given_f: Array, removed: Array) -> tuple[Array, Array]:
        survivors = _survivors(last, m + given_f, removed)
        return survivors, given_f + jnp.log1p(removed / survivors * jnp.exp(-m))

    # N = survivors × exp(M) + removed, where Pope takes the whole catch at mid-year.
    removed = catch * jnp.exp(m / 2)
    given_f = jnp.asarray(fishery.rough_f)
    survivors, f = backwards(given_f, removed)
    if structure.sizes.f:
        rough = _complete(survivors, f, all_m, parameters, fishery, structure)
        given_f = fishery.unknown * (open_f(parameters, rough, fishery) @ fishery.open_years)
    if structure.baranov:
        for _ in range(BARANOV_CORRECTIONS):
            survivors, f = backwards(given_f, catch * mean_survival(f) / mean_survival(f + m))
    elif structure.sizes.f:
        survivors, f = backwards(given_f, removed)
    return _complete(survivors, f, all_m, parameters, fishery, structure)


def open_f(parameters: Parameters, rough: Population, fishery: Fishery) -> Array:
    """F (true ages, open years).

    A precise total catch confines log F to a thin curved ridge. So in such a year the mean of the
    parameters is, nearly, the log ratio of fitted to observed catch, and their differences are
    log selection. The shift does not depend on that mean, so its Jacobian is 1.
    """
    raw = parameters.f.reshape(len(fishery.unknown), -1)
    selection = jnp.exp(raw - raw.mean(axis=0))
    if len(rough.f) > len(selection):
        selection = jnp.concatenate([selection, selection[-1:]])
    ratio = (selection * exploitable(rough, fishery)).sum(axis=0)
    return jnp.exp(raw) / (ratio + (1 - fishery.weighed))


def exploitable(population: Population, fishery: Fishery) -> Array:
    """(ages, open years) catch weight per unit of F, as a share of the observed total."""
    numbers, z = (
        t @ fishery.open_years.T for t in (population.numbers, population.f + population.m)
    )
    return numbers * mean_survival(z) * fishery.open_weight


def _survivors(last: Array, z: Array, removed: Array) -> Array:
    """Solve N = survivors × exp(z) + removed along every cohort, by cumulative sums."""
    ages = len(z)
    z, removed = _by_cohort(z), _by_cohort(removed)
    later = np.triu(np.ones((ages, ages)), 1)
    to_go = later @ z
    discounted = later @ (removed * jnp.exp(-to_go - z))
    return _by_year(jnp.exp(to_go) * (last + discounted))


def _by_cohort(table: Array) -> Array:
    """(ages, years) to (ages, cohorts). Reshaping shifts the rows faster than indexing would."""
    ages, years = table.shape
    flat = jnp.pad(table, ((0, 0), (ages - 1, 1))).ravel()
    return jnp.pad(flat, (0, ages)).reshape(ages, -1)[:, : years + ages - 1]


def _by_year(table: Array) -> Array:
    ages = len(table)
    return jnp.pad(table, ((0, 0), (0, 2))).ravel()[:-ages].reshape(ages, -1)[:, ages - 1 : -1]


def _complete(
    survivors: Array,
    f: Array,
    m: Array,
    parameters: Parameters,
    fishery: Fishery,
    structure: Structure,
) -> Population:
    """Add start-of-year numbers, and the plus group, which has the F of the last true age."""
    numbers = survivors * jnp.exp(f + m[: len(f)])
    if not structure.plus_group:
        return Population(numbers, f, m, survivors)
    z = f[-1] + m[-1]
    caught_share = f[-1] * mean_survival(z) + (1 - fishery.plus_from_catch)
    steady = survivors[-1] / -jnp.expm1(-z - 0.01)
    entering = (
        fishery.plus_from_catch * fishery.catch[-1] / caught_share
        + fishery.plus_fixed
        + fishery.plus_first * steady * jnp.exp(parameters.plus)
        + fishery.plus_from_survivors * jnp.pad(survivors[-1, :-1], (1, 0))
    )
    # Mortality is summed from the middle year so that long series stay within floating point.
    years = np.arange(len(z))
    elapsed = ((years[:, None] > years) - 1.0 * (years < len(z) // 2)) @ z
    plus = jnp.exp(-elapsed) * (fishery.plus_carried @ (entering * jnp.exp(elapsed)))
    return Population(jnp.vstack([numbers, plus]), jnp.vstack([f, f[-1]]), m, survivors)

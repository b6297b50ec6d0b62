"""Cohorts rebuilt backwards from their survivors.

This and `model` take JAX arrays, which NUTS differentiates, or NumPy arrays with a leading axis of
draws or trial points, which need no compiling. `xp` is whichever library the arguments come from.
"""

from typing import Any, NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.vpa.arrays import Fishery, Parameters, Structure


class Population(NamedTuple):
    """numbers, f, m: (..., ages, years). survivors: (..., true ages, years), at the year's end."""

    numbers: Array
    f: Array
    m: Array
    survivors: Array


def namespace(array: Any) -> Any:
    return array.__array_namespace__()


def mean_survival(z: Array) -> Array:
    """(1 - exp(-z)) / z, the mean share alive over a period with total mortality z ≥ 0."""
    loss = -1e-10 - z
    return namespace(z).expm1(loss) / loss


def rebuild(
    parameters: Parameters, fishery: Fishery, structure: Structure, corrections: int = 1
) -> Population:
    """Numbers and mortality that reproduce the catches at age and leave these survivors."""
    xp, ages = namespace(parameters.survivors), len(fishery.unknown)
    all_m = fishery.m
    if structure.sizes.m:
        all_m = all_m * xp.exp(parameters.m @ fishery.m_loadings.T)[..., None]
    m, catch = all_m[..., :ages, :], fishery.catch[..., :ages, :]
    last = xp.exp(fishery.log_survivors + parameters.survivors)

    def backwards(given_f: Array, removed: Array) -> tuple[Array, Array, Array]:
        """N = survivors × exp(M + given F) + removed, where one of F and the removals is 0."""
        growth = xp.exp(m + given_f)
        survivors = _survivors(last, growth, removed)
        unfished = survivors * growth
        return unfished + removed, given_f + xp.log1p(removed / unfished), survivors

    def complete(numbers: Array, f: Array, survivors: Array) -> Population:
        if structure.plus_group:
            plus = _plus_group(survivors[..., -1, :], f[..., -1, :], all_m, parameters, fishery)
            numbers = xp.concatenate([numbers, plus[..., None, :]], axis=-2)
            f = xp.concatenate([f, f[..., -1:, :]], axis=-2)
        return Population(numbers, f, all_m, survivors)

    # Pope takes the whole catch at mid-year. For Baranov's equation the first pass corrects that
    # at the rough F, and each later one at the F before it, cutting the error by about M / 12.
    given_f, removed = fishery.rough_f, catch * (fishery.correction * xp.exp(m / 2))
    numbers, f, survivors = backwards(given_f, removed)
    if structure.sizes.f:
        given_f = _open_f(parameters, complete(numbers, f, survivors), fishery)
        if structure.tied:
            last = last * xp.exp(-_last_year_excess(given_f, fishery))
    if structure.baranov:
        for _ in range(corrections):
            removed = catch * mean_survival(f) / mean_survival(f + m)
            numbers, f, survivors = backwards(given_f, removed)
    elif structure.sizes.f:
        numbers, f, survivors = backwards(given_f, removed)
    return complete(numbers, f, survivors)


def catch_ratio(f: Array, population: Population, fishery: Fishery) -> Array:
    """(..., open years) the weight that F (..., ages, open years) takes from the population's mean
    numbers, over the observed total catch; 1 where there is none.
    """
    z = (population.f + population.m) @ fishery.open_years.T
    alive = population.numbers @ fishery.open_years.T * mean_survival(z)
    return (f * alive * fishery.open_weight).sum(axis=-2) + (1 - fishery.weighed)


def _open_f(parameters: Parameters, rough: Population, fishery: Fishery) -> Array:
    """F (..., true ages, years) where it is a parameter, else 0.

    A precise total catch confines log F to a thin curved ridge. So in such a year the mean of the
    parameters is, nearly, the log ratio of fitted to observed catch, and their differences are
    log selection. The shift does not depend on that mean, so its Jacobian is 1.
    """
    xp, ages = namespace(parameters.f), len(fishery.unknown)
    raw = parameters.f.reshape(*parameters.f.shape[:-1], ages, -1)
    selection = xp.exp(raw - raw.mean(axis=-2, keepdims=True))
    if len(fishery.m) > ages:
        selection = xp.concatenate([selection, selection[..., -1:, :]], axis=-2)
    f = xp.exp(raw) / catch_ratio(selection, rough, fishery)[..., None, :]
    return fishery.unknown * (f @ fishery.open_years)


def _last_year_excess(f: Array, fishery: Fishery) -> Array:
    """(..., cohorts) F above the rough F in the last year, if no catch is known for it yet.

    The data then fix numbers at the start of that year, and survivors follow the exponential of a
    lognormal F, a cliff on which NUTS diverges. Taking F out of them has a Jacobian of 1.
    """
    xp, bare = namespace(f), fishery.open_years[:, -1] @ (1 - fishery.weighed)
    excess = bare * (f - fishery.rough_f)[..., ::-1, -1]
    return xp.concatenate([xp.zeros_like(f[..., 0, 1:]), excess], axis=-1)


def _survivors(last: Array, growth: Array, removed: Array) -> Array:
    """Step down the ages: survivors[a, y] = (survivors × growth + removed)[a + 1, y + 1]."""
    xp, (ages, years) = namespace(last), growth.shape[-2:]
    rows = [last[..., :years]]
    for step in range(1, ages):
        older = rows[-1][..., 1:] * growth[..., -step, 1:] + removed[..., -step, 1:]
        rows.append(xp.concatenate([older, last[..., years + step - 1, None]], axis=-1))
    return xp.stack(rows[::-1], axis=-2)


def _plus_group(
    survivors: Array, f: Array, m: Array, parameters: Parameters, fishery: Fishery
) -> Array:
    """Numbers (..., years) in the plus group, from the survivors and F of the last true age."""
    xp, z = namespace(f), f + m[..., -1, :]
    caught_share = f * mean_survival(z) + (1 - fishery.plus_from_catch)
    steady = survivors / -xp.expm1(-z - 0.01)
    entering = (
        fishery.plus_from_catch * fishery.catch[..., -1, :] / caught_share
        + fishery.plus_fixed
        + fishery.plus_first * steady * xp.exp(parameters.plus)
        + fishery.plus_from_survivors * xp.roll(survivors, 1, axis=-1)
    )
    # Mortality is summed from the middle year so that long series stay within floating point.
    years = np.arange(z.shape[-1])
    lost = xp.exp(z @ ((years[:, None] > years) - 1.0 * (years < len(years) // 2)).T)
    return (entering * lost) @ fishery.plus_carried.T / lost

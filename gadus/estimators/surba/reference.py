"""The likelihoods of SURBA and SURBA+ in plain loops, to be checked against the papers.

No fit uses this file. The tests hold it equal to the fast form in the files beside it. Years y and
ages a count from 0, tables are (years, ages), and there is one survey. An index of NaN is missing.
"""

from math import exp, isnan, log, pi, sqrt
from typing import Any

import numpy as np

from gadus.core.arrays import Array


def numbers_at_age(first_year: Array, recruits: Array, z: Array, plus_group: bool = False) -> Array:
    """Eq. 1 of both papers, which have no plus group. `recruits` starts in the second year."""
    years, ages = z.shape
    n = np.zeros((years, ages))
    n[0] = first_year
    for y in range(1, years):
        n[y, 0] = recruits[y - 1]
        for a in range(1, ages):
            n[y, a] = n[y - 1, a - 1] * exp(-z[y - 1, a - 1])
        if plus_group:
            n[y, -1] += n[y - 1, -1] * exp(-z[y - 1, -1])
    return n


def residuals(index: Array, q: Array, t: Array, n: Array, z: Array) -> Array:
    """e[y, a], from SURBA eq. 4 and SURBA+ eq. 7. `t` is the time of each year's survey."""
    e = np.full(index.shape, np.nan)
    for y, a in np.ndindex(index.shape):
        if index[y, a] > 0:
            expected_index = q[a] * n[y, a] * exp(-t[y] * z[y, a])
            e[y, a] = log(index[y, a]) - log(expected_index)
    return e


def surba(
    index: Array,
    q: Array,
    t: Array,
    *,
    first_year: Array,
    recruits: Array,
    s: Array,
    f: Array,
    sigma: float,
    lambda_f: float,
    lambda_s: float,
    breaks: list[int],
) -> float:
    """Cadigan (2010), eq. 5: the negative log likelihood with its penalties.

    The arguments leave out what the constraints fix: the last f, the last s, and the first year's
    oldest age. Constraint 1 only says which of the equal sums s + f is reported. `breaks` are the
    years into which f steps without a penalty, as it also does into the last year. The weights w
    are 1, or 0 for a missing index, and any offset has been taken out of `index`.
    """
    years, ages = index.shape
    f = np.append(f, (f[-1] + f[-2] + f[-3]) / 3)  # constraint 2
    s = np.append(s, s[-1])  # constraint 3
    first_year = np.append(first_year, np.prod(first_year[-3:]) ** (1 / 3))  # constraint 4

    z = np.zeros((years, ages))
    for y, a in np.ndindex(years, ages):
        z[y, a] = exp(s[a] + f[y])  # eq. 2
    e = residuals(index, q, t, numbers_at_age(first_year, recruits, z), z)

    penalty_s = sum((s[a] - s[a - 1]) ** 2 for a in range(1, ages))
    penalty_f = sum((f[y] - f[y - 1]) ** 2 for y in range(1, years - 1) if y not in breaks)
    nll = 0.0
    for y, a in np.ndindex(years, ages):
        if not isnan(e[y, a]):
            squares = e[y, a] ** 2 + lambda_f * penalty_f + lambda_s * penalty_s
            nll += log(sqrt(2 * pi) * sigma) + squares / (2 * sigma**2)  # eq. 5
    return nll


def surba_plus(
    index: Array,
    q: Array,
    t: Array,
    *,
    first_year: Array,
    recruits: Array,
    epsilon: Array,
    cubics: dict[int, Array],
    sigma_epsilon: Array,
    sigma_index: float,
) -> float:
    """Cadigan (2013): -log f(I | Ψ) - log g(Ψ), which eq. 6 integrates over Ψ = ε.

    `cubics` holds s_k(a) for each year k in which the walks start. `sigma_epsilon` is by age.
    """
    years, ages = index.shape
    delta, z = np.zeros((years, ages)), np.zeros((years, ages))
    nll = 0.0
    for y, a in np.ndindex(years, ages):
        if y in cubics:
            delta[y, a] = cubics[y][a] + epsilon[y, a]  # eq. 5
        else:
            delta[y, a] = delta[y - 1, a] + epsilon[y, a]  # eq. 3 and 4
        z[y, a] = exp(delta[y, a]) if a == 0 else exp(log(z[y, a - 1]) + delta[y, a])  # eq. 4
        nll += _normal(epsilon[y, a], sigma_epsilon[a])

    e = residuals(index, q, t, numbers_at_age(first_year, recruits, z), z)
    for y, a in np.ndindex(years, ages):
        if not isnan(e[y, a]):
            nll += _normal(e[y, a], sigma_index)
    return nll


def default_survey_errors(
    index: Array,
    q: Array,
    t: Array,
    n: Array,
    z: Array,
    *,
    year_effects: Array,
    sigma_index: float,
    sigma_year: float,
    year_correlation: float,
    age_correlation: float,
) -> float:
    """What our defaults put in the place of the papers' independent errors, in either model."""
    years, ages = index.shape
    nll = _normal(year_effects[0], sigma_year)
    for y in range(1, years):
        step = year_effects[y] - year_correlation * year_effects[y - 1]
        nll += _normal(step, sigma_year * sqrt(1 - year_correlation**2))

    smallest = [min(value for value in index[:, a] if value > 0) for a in range(ages)]
    e = residuals(np.where(index == 0, smallest, index), q, t, n, z) - year_effects[:, None]
    for y, a in np.ndindex(years, ages):
        if index[y, a] == 0:  # the chance of an index under the smallest, on a logistic curve
            nll += log(1 + exp(-1.702 * e[y, a] / sigma_index))
        elif index[y, a] > 0 and a > 0 and index[y, a - 1] > 0:
            step = e[y, a] - age_correlation * e[y, a - 1]
            nll += _normal(step, sigma_index * sqrt(1 - age_correlation**2))
        elif index[y, a] > 0:
            nll += _normal(e[y, a], sigma_index)
    return nll


def _normal(x: Any, sd: Any) -> float:
    """The negative log density of Normal(0, sd²)."""
    return log(sqrt(2 * pi) * sd) + x**2 / (2 * sd**2)

"""The paper's log posterior in plain loops, to be checked against the paper line by line.

No fit uses this. The tests hold `model.log_posterior` equal to it. The equation numbers are those
of this package's docstring, and the symbols are the paper's. Years y and ages a count from 0, so
the last true age is A - 1 and the plus group is A.

It covers the paper's case: one survey, a plus group, one M, and catch at age in the first year.
Our year effects can be added. The density is that of the logarithms of surv, F, M, q, ψ and τ, of
γ, and of atanh ρ.
"""

from dataclasses import dataclass
from math import atanh, exp, log, sqrt

import numpy as np
from scipy.stats import gamma as gamma_distribution
from scipy.stats import multivariate_normal, norm

from gadus.core.arrays import Array
from gadus.estimators.vpa.settings import VpaSettings
from gadus.stocks.stock import Stock


@dataclass(frozen=True, kw_only=True)
class PaperValues:
    """A value for each of the model's unknowns."""

    surv: Array  # (years, true ages); read only in the last year and at the last true age
    F: Array  # (years, true ages); read only in years without catch at age
    M: float
    q: Array  # (ages,)
    gamma: Array  # (ages,); 1 where it is not estimated
    psi: Array  # (ages,)
    tau: float = 0.0  # the sd of the year effects, which the paper does not have
    rho: float = 0.0  # their correlation from one year to the next


def lognormal(value: float, median: float, cv: float) -> float:
    """The log density of log(value), where value ~ LN(median, CV)."""
    return norm.logpdf(log(value), log(median), sqrt(log(1 + cv**2)))


def reference_log_posterior(values: PaperValues, stock: Stock, settings: VpaSettings) -> float:
    """The log posterior, up to a constant, under settings such as the presets of cod-3m."""
    assert stock.catch_numbers is not None and stock.catch_total is not None
    assert stock.catch_weight is not None
    assert settings.survivor_recruitment and settings.f_cv and settings.log_catchability_variance
    Y, A = len(stock.years), len(stock.ages) - 1
    C, CW, wcatch = stock.catch_numbers, stock.catch_total, stock.catch_weight
    has_catch_at_age = [
        np.isfinite(C[y]).all() and stock.years[y] not in settings.ignore_catch_at_age
        for y in range(Y)
    ]
    medrec, cvsurv, cvF = settings.survivor_recruitment, settings.survivor_cv, settings.f_cv
    medFsurv = settings.by_age("survivor_f", stock.ages[:A])
    medF = settings.by_age("f_median", stock.ages[:A])
    medM = float(np.mean(settings.m_median or stock.natural_mortality))
    M, q, gamma, psi = values.M, values.q, values.gamma, values.psi
    N, F, Z = np.zeros((Y, A + 1)), np.zeros((Y, A + 1)), np.zeros((Y, A + 1))
    total = 0.0

    # Natural mortality.
    if settings.m_cv > 0:
        total += lognormal(M, medM, settings.m_cv)  # (15)

    # The true ages, backwards from their survivors.
    for y in reversed(range(Y)):
        for a in range(A):
            if y == Y - 1 or a == A - 1:
                surv = values.surv[y, a]
                median = medrec * exp(-medM * (a + 1) - sum(medFsurv[: a + 1]))
                total += lognormal(surv, median, cvsurv)  # (1)
            else:
                surv = N[y + 1, a + 1]
            if has_catch_at_age[y]:
                N[y, a] = surv * exp(M) + C[y, a] * exp(M / 2)  # (2)
                Z[y, a] = log(N[y, a] / surv)  # (3)
                F[y, a] = Z[y, a] - M
            else:
                F[y, a] = values.F[y, a]
                total += lognormal(F[y, a], medF[a], cvF)  # (5)
                Z[y, a] = F[y, a] + M
                N[y, a] = surv * exp(Z[y, a])  # (6)

    # The plus group, forwards.
    for y in range(Y):
        F[y, A], Z[y, A] = F[y, A - 1], Z[y, A - 1]
        if not has_catch_at_age[y]:
            # The paper prints exp(+Z), which would make the dead fish add to the stock.
            N[y, A] = (N[y - 1, A - 1] + N[y - 1, A]) * exp(-Z[y - 1, A])  # (7)
        elif C[y, A] > 0 and C[y, A - 1] > 0:
            N[y, A] = C[y, A] / (1 - exp(-Z[y, A])) * Z[y, A] / F[y, A]  # (4)
        else:
            N[y, A] = settings.empty_plus_group  # the paper's tables show 1

    # The total catch in weight, in years without catch at age.
    for y in range(Y):
        if not has_catch_at_age[y]:
            CWmod = 0.0
            for a in range(A + 1):
                CWmod += N[y, a] * (1 - exp(-Z[y, a])) * F[y, a] / Z[y, a] * wcatch[y, a]  # (8)
            total += lognormal(CW[y], CWmod, settings.total_catch_cv)  # (9)

    # The survey. Indices of zero are left out.
    (survey,) = stock.surveys
    cells, errors = [], []
    for y in range(Y):
        alpha, beta = survey.timing[y]
        for a in range(A + 1):
            if survey.index[y, a] > 0:
                share = (exp(-alpha * Z[y, a]) - exp(-beta * Z[y, a])) / ((beta - alpha) * Z[y, a])
                mu = q[a] * (N[y, a] * share) ** gamma[a]  # (11)
                cells.append((y, a))
                errors.append(log(survey.index[y, a]) - log(mu))

    if not settings.year_effects:
        for (_, a), error in zip(cells, errors, strict=True):
            total += norm.logpdf(error, 0, sqrt(1 / psi[a]))  # (10)
    else:
        total += _with_year_effects(cells, errors, values, settings)

    # The priors of the survey's parameters.
    for a in range(A + 1):
        if stock.ages[a] in settings.power_ages:
            sd = sqrt(settings.power_variance)
            total += norm.logpdf(gamma[a], settings.power_mean, sd)  # (12)
        sd = sqrt(settings.log_catchability_variance)
        total += norm.logpdf(log(q[a]), settings.log_catchability_mean, sd)  # (13)
        shape, rate = settings.precision_shape, settings.precision_rate
        total += gamma_distribution.logpdf(psi[a], shape, scale=1 / rate)  # (14)
        total += log(psi[a])  # turns the density of ψ into that of log ψ
    return total


def _with_year_effects(
    cells: list[tuple[int, int]], errors: list[float], values: PaperValues, settings: VpaSettings
) -> float:
    """Not in the paper: (10) with an AR(1) effect that all ages share in a year, and its priors."""
    tau, rho = values.tau, values.rho
    covariance = np.zeros((len(cells), len(cells)))
    for i, (y, a) in enumerate(cells):
        for j, (other_y, _) in enumerate(cells):
            covariance[i, j] = tau**2 * rho ** abs(y - other_y)
        covariance[i, i] += 1 / values.psi[a]
    total = multivariate_normal.logpdf(errors, cov=covariance)
    total += lognormal(tau, settings.year_effect_sd_median, settings.year_effect_sd_cv)
    if settings.year_effects == "ar1":
        mean = atanh(settings.year_effect_correlation_median)
        total += norm.logpdf(atanh(rho), mean, settings.year_effect_correlation_spread)
    return total

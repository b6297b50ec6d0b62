"""A second simulator for many_stocks.py, which shares no code with the operating models.

Its stocks are shorter than the family's, their F is a rougher random walk, and their recruitment
is more persistent and does not depend on SSB.
"""

import numpy as np

YEARS, AGES, BLIM_YEARS, TIMING = 25, 8, 5, 0.5


def ar1(rng, count, correlation):
    """A stationary series with an sd of 1."""
    series = rng.standard_normal(count)
    for t in range(1, count):
        series[t] = correlation * series[t - 1] + np.sqrt(1 - correlation**2) * series[t]
    return series


def plain_stock(seed, replicate, year_effect_sd, year_effect_correlation):
    """The tables of one stock, and its true SSB/Blim, SSB and Fbar."""
    rng, ages = np.random.default_rng([seed, replicate]), np.arange(1, AGES + 1)
    ones = np.ones((YEARS, AGES))

    def errors(least_sd, largest_sd):
        return rng.lognormal(0, rng.uniform(least_sd, largest_sd), ones.shape)

    steps = rng.normal(0, rng.uniform(0.08, 0.25), YEARS)
    level = np.clip(rng.uniform(0.2, 0.6) * np.exp(steps.cumsum()), 0.05, 1.4)
    selection = 1 / (1 + np.exp(-(ages - rng.uniform(2, 4)) * rng.uniform(1, 2.5)))
    f, m = level[:, None] * selection * errors(0, 0.15), rng.uniform(0.15, 0.4)
    f[:, -1] = f[:, -2]
    z = f + m

    cohorts = 1e5 * np.exp(rng.uniform(0.3, 0.9) * ar1(rng, YEARS + AGES, rng.uniform(0, 0.85)))
    numbers = np.empty_like(ones)
    numbers[0] = cohorts[AGES - 1 :: -1] * np.exp(z[0] - z[0].cumsum())
    numbers[0, -1] /= 1 - np.exp(-z[0, -1])
    for year in range(1, YEARS):
        survivors = numbers[year - 1] * np.exp(-z[year - 1])
        numbers[year] = np.append(cohorts[AGES - 1 + year], survivors[:-1])
        numbers[year, -1] += survivors[-1]

    effects = year_effect_sd * ar1(rng, YEARS, year_effect_correlation)
    catchability = np.minimum(1, ages / 3)
    weight = ones * 8 * (1 - np.exp(-0.2 * ages)) ** 3
    maturity = ones / (1 + np.exp(-1.5 * (ages - 3.5)))
    ssb = (numbers * weight * maturity).sum(axis=1)
    return {
        "years": np.arange(2000, 2000 + YEARS),
        "ages": ages,
        "natural_mortality": m * ones,
        "stock_weight": weight,
        "catch_weight": weight,
        "maturity": maturity,
        "f_before_spawning": 0 * ones,
        "m_before_spawning": 0 * ones,
        "mean_mortality_ages": (3, 6),
        "catch_numbers": numbers * f / z * (1 - np.exp(-z)) * errors(0.05, 0.4),
        "index": catchability * numbers * np.exp(effects[:, None] - TIMING * z) * errors(0.2, 0.4),
        "timing": np.full((YEARS, 2), TIMING),
        "catchability": catchability,
        "blim_years": (2000, 2000 + BLIM_YEARS - 1),
        "blim_fraction": 0.5,
        "truth": [ssb / (0.5 * ssb[:BLIM_YEARS].mean()), ssb, f[:, 2:6].mean(axis=1)],
    }

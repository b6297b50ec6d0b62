"""Stocks for tests of the Bayesian VPA, made with loops that share no code with the model."""

import numpy as np
from scipy.optimize import brentq

from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.vpa import BAYESIAN_VPA
from gadus.stocks.stock import Stock, Survey


def fit_vpa(stock, preset=None, context=None, **changes):
    settings = BAYESIAN_VPA.configure(stock, preset, {"method": "fast", **changes})
    return BAYESIAN_VPA.fit(stock, settings, context)


def caught(numbers, f, m):
    return numbers * f / (f + m) * (1 - np.exp(-f - m))


def stock_with(catch, indices, m=0.2, plus_group=True, **fields):
    """`indices` are taken at mid-year."""
    years, ages = catch.shape
    ones, age = np.ones((years, ages)), np.arange(1, ages + 1)
    return Stock(
        name="made up",
        years=2000 + np.arange(years),
        ages=age,
        plus_group=plus_group,
        natural_mortality=m * ones,
        stock_weight=0.2 * age**1.5 * ones,
        maturity=np.minimum(age / 4, 1) * ones,
        f_before_spawning=0 * ones,
        m_before_spawning=0 * ones,
        mean_mortality_ages=(2, ages - 1),
        surveys=tuple(
            Survey(name=f"survey {i}", index=index, timing=np.full((years, 2), 0.5))
            for i, index in enumerate(indices)
        ),
        catch_numbers=catch,
        **fields,
    )


def fished_stock(seed=0, years=18, ages=6, noise=0.2, m=0.2, plus_group=True):
    """A stock with exact catches and two surveys, and its true SSB."""
    rng = rng_for("fished", seed)
    effort = 0.5 * np.exp(0.4 * np.sin(np.arange(years) / 2 + seed))
    f = np.outer(effort, np.minimum(np.arange(1, ages + 1) / 2.5, 1.0))
    numbers = np.empty((years, ages))
    numbers[0] = 1000 * np.exp(-(0.4 + m) * np.arange(ages))
    for year in range(1, years):
        left = numbers[year - 1] * np.exp(-f[year - 1] - m)
        numbers[year] = np.r_[1000 * rng.lognormal(0, 0.5), left[:-1]]
        numbers[year, -1] += plus_group * left[-1]
    seen = numbers * np.exp(-(f + m) / 2)
    indices = [q * seen * np.exp(noise * rng.standard_normal(seen.shape)) for q in (0.3, 0.01)]
    indices[1][:, -2:] = np.nan
    stock = stock_with(caught(numbers, f, m), indices, m, plus_group)
    return stock, (numbers * stock.stock_weight * stock.maturity).sum(axis=1)


SMALL_MODEL = {
    "catch_sd": 0,
    "plus_group": "catch",
    "survivor_prior": "independent",
    "survivor_recruitment": 1000,
    "survivor_f": 0.3,
    "survivor_cv": 0.6,
    "f_median": 0.3,
    "f_cv": 0.5,
    "m_cv": 0.2,
    "log_catchability_variance": 0.5,
    "power_ages": [1],
    "power_variance": 0.04,
    "precision_shape": 4,
    "precision_rate": 0.4,
    "year_effects": "ar1",
    "year_effect_sd_median": 0.2,
    "year_effect_sd_cv": 0.5,
    "year_effect_correlation_median": 0.4,
    "year_effect_correlation_spread": 0.4,
}


def prior_stock(seed, replicate):
    """A draw from SMALL_MODEL's prior, and data given it. The fifth year has only a total catch."""
    rng, years, ages, gap = rng_for("prior", seed, replicate), 8, 4, 4

    def lognormal(median, cv, size=None):
        return median * rng.lognormal(0, np.sqrt(np.log(1 + cv**2)), size)

    catch = np.outer(1 + 0.3 * np.cos(np.arange(years)), [150.0, 120, 70, 60])
    m, typical = lognormal(0.2, 0.2), 1000 * np.exp(-0.5 * np.arange(1, ages))
    numbers, f = np.empty((years, ages)), np.empty((years, ages))
    for year in reversed(range(years)):
        for age in range(ages - 1):
            last = year == years - 1 or age == ages - 2
            left = lognormal(typical[age], 0.6) if last else numbers[year + 1, age + 1]

            def excess(x, left=left, target=catch[year, age]):
                return caught(left * np.exp(x + m), x, m) - target

            f[year, age] = lognormal(0.3, 0.5) if year == gap else brentq(excess, 0, 20)
            numbers[year, age] = left * np.exp(f[year, age] + m)
    f[:, -1] = f[:, -2]
    numbers[:, -1] = catch[:, -1] / caught(1, f[:, -1], m)
    numbers[gap, -1] = numbers[gap - 1, -2:].sum() * np.exp(-f[gap - 1, -1] - m)

    log_q, power = rng.normal(0, 0.5**0.5, ages), np.r_[rng.normal(1, 0.2), np.ones(ages - 1)]
    sd, year_sd = rng.gamma(4, 1 / 0.4, ages) ** -0.5, lognormal(0.2, 0.5)
    rho = np.tanh(rng.normal(np.arctanh(0.4), 0.4))
    lags = np.abs(np.subtract.outer(np.arange(years), np.arange(years)))
    effects = year_sd * np.linalg.cholesky(rho**lags) @ rng.standard_normal(years)
    log_index = log_q + power * (np.log(numbers) - (f + m) / 2) + effects[:, None]
    index = np.exp(log_index + sd * rng.standard_normal((years, ages)))

    total = np.full(years, np.nan)
    catch[gap] = np.nan
    stock = stock_with(catch, [index], catch_total=total)
    total[gap] = lognormal(caught(numbers[gap], f[gap], m) @ stock.stock_weight[gap], 0.05)
    ssb = (numbers * stock.stock_weight * stock.maturity).sum(axis=1)
    return stock, {
        ("ssb", 0): ssb[0],
        ("ssb", years - 1): ssb[-1],
        ("recruitment", years - 1): numbers[-1, 0],
        ("fbar", gap): f[gap, 1:-1].mean(),
        ("log_m all ages", ...): np.log(m),
        ("log_catchability survey 0 age 2", ...): log_q[1],
        ("power survey 0 age 1", ...): power[0],
        ("log_sd survey 0 age 3", ...): np.log(sd[2]),
        ("log_year_effect_sd survey 0", ...): np.log(year_sd),
        ("atanh_year_effect_correlation survey 0", ...): np.arctanh(rho),
    }


def calibration_ranks(replicates, draws, seed=1):
    """By quantity, the share of NUTS draws below the truth: uniform if all is well."""
    ranks = {}
    for replicate in range(replicates):
        stock, truth = prior_stock(seed, replicate)
        sampling = {"method": "nuts", "chains": 2, "warmup": 100, "draws": draws}
        fit = fit_vpa(stock, context=FitContext(seed=replicate), **SMALL_MODEL, **sampling)
        for (name, year), value in truth.items():
            below = (fit.posterior[name][:, :, year] < value).sum()
            label = name if year is ... else f"{name} {stock.years[year]}"
            spread = rng_for("rank", seed, replicate, label).random()
            ranks.setdefault(label, []).append((below + spread) / (2 * draws + 1))
    return {name: np.array(values) for name, values in ranks.items()}

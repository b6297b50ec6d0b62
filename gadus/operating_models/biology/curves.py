"""Weight, maturity, M and selectivity as functions of age."""

from dataclasses import replace

import numpy as np
from scipy.special import expit

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import along_ages
from gadus.operating_models.schedules import along_years, range_mask
from gadus.operating_models.settings import OperatingModelSettings, Selectivity, TrueGrowth
from gadus.population.growth import log_relative_length
from gadus.stocks.stock import Stock


def ogive(ages: Array, age_50: Array | float, width: Array | float) -> Array:
    """A logistic curve that rises from 50% to 95% over `width` years of age."""
    return expit(np.log(19) * (ages - age_50) / width)


def vonb2_weight(
    growth: TrueGrowth,
    ages: Array,
    w_inf: Array | float = 1.0,
    k1: Array | float = 1.0,
    k2: Array | float = 1.0,
) -> Array:
    """Weight at (fractional) age, given each cohort's multiples of the three parameters."""
    log_length = log_relative_length(ages, growth.birth_fraction, growth.k1 * k1, growth.k2 * k2)
    return growth.w_inf * w_inf * np.exp(growth.exponent * log_length)


def with_curves(stock: Stock, settings: OperatingModelSettings) -> Stock:
    """The stock with the mean curves of growth and maturity in place of its tables."""
    rows = np.ones((len(stock.years), 1))
    if growth := settings.growth:
        start, middle = (rows * vonb2_weight(growth, stock.ages + part) for part in (0.0, 0.5))
        stock = replace(stock, stock_weight=start, catch_weight=middle)
    if maturity := settings.maturity:
        stock = replace(stock, maturity=rows * ogive(stock.ages, maturity.age_50, maturity.width))
    return stock


def true_m(m: Array, settings: OperatingModelSettings, stock: Stock) -> Array:
    """M (..., years, ages) with the scenario's changes, before any random ones."""
    changes = settings.natural_mortality
    if changes.at_age is not None:
        m = np.ones_like(m) * along_ages(changes.at_age, stock.ages, "natural_mortality.at_age")
    affected = range_mask(changes.ages, stock.ages, "natural_mortality.ages")
    return m * np.where(affected, along_years(changes.factor, stock.years)[:, None], 1.0)


def reshape_f(f: Array, settings: Selectivity, stock: Stock) -> Array:
    """F (..., years, ages) with the asked pattern at age and the same Fbar."""
    pattern = f
    if settings.at_age is not None:
        pattern = along_ages(settings.at_age, stock.ages, "selectivity.at_age")
        if not pattern @ stock.mean_mortality_weights > 0:
            raise InputError("selectivity.at_age: it is 0 at every Fbar age. Raise one of them.")
    elif settings.age_50 is not None:
        age_50, width = (along_years(p, stock.years) for p in (settings.age_50, settings.width))
        pattern = ogive(stock.ages, age_50[:, None], width[:, None])
    if settings.dome_age is not None:
        past_peak = stock.ages - along_years(settings.dome_age, stock.years)[:, None]
        width = along_years(settings.dome_width, stock.years)[:, None]
        pattern = pattern * 0.5 ** ((np.maximum(past_peak, 0) / width) ** 2)
    return f if pattern is f else with_pattern(f, pattern, settings.from_year, stock)


def with_pattern(f: Array, pattern: Array, from_year: int | None, stock: Stock) -> Array:
    """F (..., years, ages) made proportional to `pattern` from a year on, keeping Fbar."""
    fbar, level = ((table @ stock.mean_mortality_weights)[..., None] for table in (f, pattern))
    changed = (level > 0) & (from_year is None or (stock.years >= from_year)[:, None])
    return np.where(changed, pattern * fbar / np.where(level > 0, level, 1.0), f)

"""Weight, maturity and selectivity as functions of age."""

import numpy as np
from scipy.special import expit

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import along_ages
from gadus.operating_models.schedules import along_years
from gadus.operating_models.settings import Growth, Selectivity
from gadus.stocks.stock import Stock


def ogive(ages: Array, age_50: Array | float, width: Array | float) -> Array:
    """A logistic curve that rises from 50% to 95% over `width` years of age."""
    return expit(np.log(19) * (ages - age_50) / width)


def vonb2_weight(
    growth: Growth,
    ages: Array,
    w_inf: Array | float = 1.0,
    k1: Array | float = 1.0,
    k2: Array | float = 1.0,
) -> Array:
    """Weight at (fractional) age, given each cohort's multiples of the three parameters."""
    exposure = growth.k1 * k1 * ages + growth.k2 * k2 * ages**2
    relative_length = 1 - (1 - growth.birth_fraction) * np.exp(-exposure)
    return growth.w_inf * w_inf * relative_length**growth.exponent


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

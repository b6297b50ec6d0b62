"""A stock's data as they were in an earlier year."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.blank_years import without_blank_years
from gadus.stocks.stock import BiomassIndex, Stock, Survey

# A survey that is further behind than this, and than the catch, is taken to have stopped.
_LONGEST_LAG = 2


def peeled(stock: Stock, removed: int) -> Stock:
    """The stock without each fleet's own last years, so that a late fleet stays as late.

    A survey that has stopped loses only the years that the whole stock loses.
    """
    last = int(stock.years[-1])
    as_run = {survey.name: survey for survey in without_blank_years(stock)[0].surveys}

    def last_known(survey: Survey | BiomassIndex) -> int:
        observed = np.isfinite(usable_index(as_run.get(survey.name, survey))).any(axis=1)
        end = int(stock.years[observed].max(initial=stock.years[0]))
        is_running = last - end <= max(_LONGEST_LAG, stock.catch_lag)
        return (end if is_running else last) - removed

    return _as_known(stock, last - removed, last_known)


def before_surveys_of(stock: Stock, year: int) -> Stock:
    """The stock up to `year`, without that year's value of any survey."""
    return _as_known(stock, year, lambda survey: year - 1)


def usable_index(survey: Survey | BiomassIndex) -> Array:
    """(years, ages), or (years, 1) without ages; NaN where the index has no weight."""
    weight = 1.0 if survey.weight is None else survey.weight
    return np.where(weight > 0, survey.index, np.nan).reshape(len(survey.index), -1)


def _as_known(stock: Stock, year: int, last_known: Callable[[Survey | BiomassIndex], int]) -> Stock:
    """The data up to `year`, with the catches as far behind as they are now."""
    cut = stock.between(int(stock.years[0]), year)

    def up_to(last: int, table: Array) -> Array:
        known = np.array(table[: cut.years.size], dtype=float)
        known[cut.years > last] = np.nan
        return known

    last_catch, numbers, total = year - stock.catch_lag, stock.catch_numbers, stock.catch_total
    return replace(
        cut,
        catch_numbers=None if numbers is None else up_to(last_catch, numbers),
        catch_total=None if total is None else up_to(last_catch, total),
        surveys=tuple(
            replace(short, index=up_to(last_known(whole), whole.index))
            for short, whole in zip(cut.surveys, stock.surveys, strict=True)
        ),
        biomass_indices=tuple(
            replace(short, index=up_to(last_known(whole), whole.index))
            for short, whole in zip(cut.biomass_indices, stock.biomass_indices, strict=True)
        ),
    )

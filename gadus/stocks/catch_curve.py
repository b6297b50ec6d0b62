"""Catch curves: how fast an index falls along cohorts, and the catchability that suggests."""

from collections.abc import Sequence

import numpy as np

from gadus.core.arrays import Array
from gadus.stocks.stock import Stock, Survey

# An index that hardly falls is read as rising catchability, never as less fishing than this.
_LEAST_F = 0.1


def log_declines(index: Array) -> Array:
    """(years - 1, ages - 1) fall of log index along each cohort; NaN unless both are positive."""
    logs = np.log(np.where(index > 0, index, np.nan))
    return logs[:-1, :-1] - logs[1:, 1:]


def mean_declines(survey: Survey, stock: Stock) -> Array:
    """(ages - 1,) mean fall from each age to the next, which is Z if catchability is flat."""
    return np.ma.masked_invalid(_true_age_declines(survey, stock)).mean(axis=0).filled(np.nan)


def natural_declines(survey: Survey, stock: Stock) -> Array:
    """(ages - 1,) mean M from one survey to the next, which spans parts of two ages."""
    surveyed = (survey.weights > 0).any(axis=1)
    m, timing = stock.natural_mortality[surveyed].mean(axis=0), survey.timing[surveyed].mean()
    return (1 - timing) * m[:-1] + timing * m[1:]


def most_informative(surveys: Sequence[Survey], stock: Stock) -> Survey:
    """The survey that follows most cohorts through most ages, whatever the order or units."""

    def information(survey: Survey) -> tuple[int, int, float, str]:
        declines = np.ma.masked_invalid(_true_age_declines(survey, stock))
        pairs = declines.count(axis=0)
        noise = float(declines.std(axis=0).mean()) if pairs.any() else 0.0
        observed = int((survey.adjusted_index > 0).sum())
        return int(pairs.sum() * (pairs > 0).sum()), observed, -round(noise, 6), survey.name

    return max(surveys, key=information)


def catchability_pattern(survey: Survey, stock: Stock) -> Array:
    """(ages,) catchability that never falls with age, reaches 1, and leaves Z above M.

    The older half of the ages gives F. Catchability is flat from the first age that falls nearly
    as fast as those. Younger fish are taken to die at M + F × catchability, and the rest of
    their change is put down to catchability.
    """
    from scipy.special import lambertw

    excess = mean_declines(survey, stock) - natural_declines(survey, stock)
    steps = np.flatnonzero(np.isfinite(excess))
    q = np.ones(len(stock.ages))
    if not steps.size:
        return q
    f = max(excess[steps[len(steps) // 2 :]].mean(), _LEAST_F)
    selected = min(steps[excess[steps] >= 0.75 * f], default=len(excess))
    for age in steps[::-1]:
        if age < selected:
            # Solves fishing = F × q[age], where q[age] = q[age + 1] × exp(excess - fishing).
            fishing = lambertw(f * q[age + 1] * np.exp(excess[age])).real
        else:
            fishing = _LEAST_F
        q[: age + 1] = q[age + 1] * min(np.exp(excess[age] - fishing), 1.0)
    return np.array([float(f"{value:.3g}") for value in q])


def _true_age_declines(survey: Survey, stock: Stock) -> Array:
    declines = log_declines(survey.adjusted_index)
    if stock.plus_group:
        declines[:, -1:] = np.nan
    return declines

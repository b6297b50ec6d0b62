"""The weights that a growth model fits, and a first curve through them."""

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.stocks.stock import Stock

MIN_AGES, MIN_WEIGHTS = 4, 16


def observed_weights(stock: Stock) -> tuple[Array, float, list[str]]:
    """Weights (years, ages) with NaN where missing, when in the year they were taken, and notes."""
    if stock.sampled_weight is None:
        table, timing = stock.stock_weight, 0.0
        notes = ["The stock weights are fitted as weights at the start of the year."]
    else:
        table, timing, notes = stock.sampled_weight, stock.sampled_weight_timing, []
    weights = np.where(table > 0, table, np.nan)
    if zeros := np.count_nonzero(table == 0):
        notes.append(f"Weights of 0 ({zeros}) are taken as missing.")
    if stock.plus_group:
        weights[:, -1] = np.nan
        notes.append(
            f"The plus group mixes ages, so its weights are not fitted; those given for age "
            f"{stock.ages[-1]} are for that age alone."
        )
    seen = np.isfinite(weights)
    if seen.any(axis=0).sum() < MIN_AGES or seen.sum() < MIN_WEIGHTS:
        raise InputError(
            f"'{stock.name}' has {seen.sum()} positive weights at {seen.any(axis=0).sum()} true "
            f"age(s), too few for a growth curve. Give at least {MIN_WEIGHTS}, at {MIN_AGES} or "
            "more ages."
        )
    return weights, timing, notes


def first_guess(
    log_weight: Array, age: Array, exponent: float, quadratic: bool, w_inf_ratio: float
) -> Array:
    """A curve through the mean weights that levels off at `w_inf_ratio` times the largest."""
    has = np.isfinite(log_weight).any(axis=0)
    mean, age = np.exp(np.nanmean(log_weight[:, has], axis=0)), age[has]
    w_inf = w_inf_ratio * mean.max()
    grown = -np.log1p(-((mean / w_inf) ** (1 / exponent)))
    rate = grown @ age / (age @ age)
    rates = [0.8 * rate, 0.2 * rate / age.max()] if quadratic else [rate]
    return np.log([w_inf, *rates, np.clip(grown[0] - rate * age[0], 0.02, 0.5)])

"""Means and medians over replicates, with Monte Carlo errors, pooled a block at a time.

Values within a replicate are correlated, so the replicate is always the unit of sampling.
"""

import math
from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from gadus.core.arrays import Array
from gadus.management.risk import Z_95

# The Monte Carlo standard errors that follow ± in every report.
ERRORS = 2
# How often chance alone may put a score that is on its mark clearly on the wrong side of it.
FALSE_ALARM = 0.025
# Beyond this, a count of replicates only says that a score is very near its mark.
MOST_REPLICATES = 100_000


def errors_for(looks: int, n: float = math.inf) -> float:
    """The standard errors that make a miss clear when it is the worst of many (Bonferroni).

    Errors that are estimated from `n` replicates follow Student's t.
    """
    return max(float(-stdtrit(n - 1, FALSE_ALARM / max(looks, 1))), ERRORS)


def round_replicates(count: float) -> int:
    """Up to two significant digits, and at most `MOST_REPLICATES`."""
    whole = math.ceil(min(count, MOST_REPLICATES))
    step = 10 ** max(len(str(whole)) - 2, 0)
    return math.ceil(whole / step) * step


class Score(NamedTuple):
    """A statistic of `n` replicates, with its Monte Carlo standard error."""

    value: float
    mc_error: float
    n: int

    @classmethod
    def mean(cls, values: Array) -> "Score":
        """The mean of one value from each replicate."""
        n = len(values)
        return cls(values.mean(), values.std(ddof=1) / np.sqrt(n) if n > 1 else np.nan, n)

    @classmethod
    def share(cls, share: float, n: int) -> "Score":
        """A share of `n` replicates, with its binomial error."""
        return cls(share, np.sqrt(share * (1 - share) / n), n)


class Pool:
    """Statistics of blocks of replicates, averaged by the blocks' sizes."""

    def __init__(self) -> None:
        self._sums: dict[Hashable, tuple[int, float, float, int]] = {}

    def add(self, key: Hashable, value: float, variance: float, n: int) -> None:
        """`variance` is that of one replicate: n times the square of the standard error."""
        if n:
            count, total, squares, freedom = self._sums.get(key, (0, 0.0, 0.0, 0))
            squares += (n - 1) * variance if n > 1 else 0.0
            self._sums[key] = count + n, total + n * value, squares, freedom + n - 1

    def add_means(self, keys: list[Any], values: Array) -> None:
        """The mean of each column of (replicates, keys) values, leaving out NaN."""
        seen = ~np.isnan(values)
        n = seen.sum(axis=0)
        mean = np.where(seen, values, 0.0).sum(axis=0) / np.maximum(n, 1)
        variance = (np.where(seen, values - mean, 0.0) ** 2).sum(axis=0) / np.maximum(n - 1, 1)
        for entry in zip(keys, mean.tolist(), variance.tolist(), n.tolist(), strict=True):
            self.add(*entry)

    def add_median(self, key: Hashable, values: Array) -> None:
        """The median of all of (replicates, items) values, leaving out NaN.

        Its error is Woodruff's: the error of the share below it, read through the quantiles.
        """
        seen = ~np.isnan(values)
        counts, ordered = seen.sum(axis=1), np.sort(values[seen])
        n = np.count_nonzero(counts)
        if not n:
            return
        ranks = np.linspace(0, 1, len(ordered))
        median = np.interp(0.5, ranks, ordered)
        excess = (values < median).sum(axis=1) + (values == median).sum(axis=1) / 2 - counts / 2
        # A few replicates can split evenly by luck; they know no more than independent values.
        squares = max((excess**2).sum() * n / max(n - 1, 1), len(ordered) / 4)
        reach = Z_95 * np.sqrt(squares) / len(ordered)
        low, high = np.interp([0.5 - reach, 0.5 + reach], ranks, ordered)
        self.add(key, float(median), float(n * ((high - low) / (2 * Z_95)) ** 2), int(n))

    def results(self) -> dict[Any, Score]:
        return {
            key: Score(total / n, np.sqrt(squares / freedom / n) if freedom else np.nan, n)
            for key, (n, total, squares, freedom) in self._sums.items()
        }


def period_means(values: Array, periods: Array) -> Array:
    """(replicates, periods) means of (replicates, items) values; `periods` is (items, periods)."""
    seen = ~np.isnan(values)
    counts = seen @ periods.astype(float)
    return np.where(seen, values, 0.0) @ periods / np.where(counts > 0, counts, np.nan)

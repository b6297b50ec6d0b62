"""Whether one-step-ahead residuals are independent and standard normal, allowing for chance."""

import numpy as np
import pandas as pd
from scipy.special import chdtr, stdtr

from gadus.core.arrays import quietly

# The chance that a correct model fails any of the checks, of all fleets together.
_FALSE_ALARMS = 0.05
_FEWEST = 8  # residuals, or pairs of them, that are worth a check

Check = tuple[float, int, float]  # the statistic, how many values it rests on, and its p-value


@quietly
def residual_checks(residuals: pd.DataFrame) -> pd.DataFrame:
    """fleet, statistic, value, n, p_value and beyond_chance, from fleet, year, age and residual.

    The statistics are the mean, the sd, and the correlations of neighbouring years and ages.
    """
    rows = []
    for fleet, own in residuals.dropna(subset="residual").groupby("fleet", sort=False):
        if len(own) < _FEWEST:
            continue
        checks = {"mean": _mean(own.residual), "sd": _sd(own.residual)}
        for along in ("year", "age"):
            following = own.dropna(subset=along)
            following = following.assign(**{along: following[along] + 1})
            pairs = own.merge(following, on=["year", "age"])
            if len(pairs) >= _FEWEST:
                checks[f"{along}_correlation"] = _correlation(pairs.residual_x, pairs.residual_y)
        rows += [(fleet, name, *check) for name, check in checks.items()]
    table = pd.DataFrame(rows, columns=["fleet", "statistic", "value", "n", "p_value"])
    return table.assign(beyond_chance=table.p_value * len(table) < _FALSE_ALARMS)  # Bonferroni


def _mean(values: pd.Series) -> Check:
    n, mean = len(values), values.mean()
    return mean, n, _two_sided_t(mean / values.std() * np.sqrt(n), n - 1)


def _sd(values: pd.Series) -> Check:
    n, sd = len(values), values.std()
    below = chdtr(n - 1, (n - 1) * sd**2)
    return sd, n, 2 * min(below, 1 - below)


def _correlation(first: pd.Series, second: pd.Series) -> Check:
    n, r = len(first), np.corrcoef(first, second)[0, 1]
    return r, n, _two_sided_t(r * np.sqrt((n - 2) / (1 - r**2)), n - 2)


def _two_sided_t(t: float, degrees_of_freedom: int) -> float:
    return float(2 * stdtr(degrees_of_freedom, -abs(t)))

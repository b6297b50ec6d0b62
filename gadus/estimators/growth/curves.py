"""Weights and parameters of fitted growth curves, with their errors."""

from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd

from gadus.core.arrays import Array, quietly
from gadus.estimators.fit import interval_columns
from gadus.estimators.growth.model import GrowthModel, GrowthTheta
from gadus.estimators.likelihood import parameter_table
from gadus.estimators.series import Series
from gadus.inference.laplace.result import LaplaceFit


def _log_weights(model: GrowthModel, state: jax.Array, theta: GrowthTheta, ages: Array) -> Array:
    return model.log_weight(state, ages)


@dataclass(frozen=True, eq=False)
class Curves:
    """The fitted curve of each cohort; `walk_sd` is by state."""

    model: GrowthModel
    cohorts: Array
    result: LaplaceFit
    walk_sd: Array

    def log_weights(self, years: Array, ages: Array, timing: float) -> Array:
        """(years, ages) estimates at a fraction of the year."""
        return self.model.log_weight(self.result.states, ages + timing)[self._cells(years, ages)]

    def weights(self, years: Array, ages: Array, timing: float) -> Series:
        estimates = np.exp(self.log_weights(years, ages, timing))
        uncertainty = self.result.uncertainty
        if uncertainty is None:
            return Series(estimates, np.nan * estimates)
        ages_by_cohort = np.tile(ages + timing, (self.cohorts.size, 1))
        slopes = uncertainty.differentiate(_log_weights, ages_by_cohort)
        cells = self._cells(years, ages)
        # Each cohort before the first that was weighed adds one step of the random walks.
        steps = np.maximum(self.cohorts[1] - (years[:, None] - ages), 0)
        walked = steps * (slopes.by_state**2 @ self.walk_sd**2)[cells]
        return Series(estimates, np.sqrt(uncertainty.std_errors(slopes)[cells] ** 2 + walked))

    @quietly
    def tables(self, names: list[str], last_cohort: int) -> dict[str, pd.DataFrame]:
        states, errors = self.result.states, self.result.state_std_errors
        *sizes, odds = np.exp(states[0])
        rho = odds / (1 + odds)
        main_errors = errors[0] * [*sizes, rho * (1 - rho)]
        shown = slice(1, last_cohort - self.cohorts[0] + 1)
        cohorts, by_cohort = self.cohorts[shown], []
        for i, name in enumerate(names[:-1]):
            columns = interval_columns(Series(np.exp(states[shown, i]), errors[shown, i]))
            by_cohort.append(pd.DataFrame({"parameter": name, "cohort": cohorts, **columns}))
        main_effects = zip(names, [*sizes, rho], main_errors, strict=True)
        return {
            "parameters": parameter_table(self.result, main_effects),
            "cohorts": pd.concat(by_cohort, ignore_index=True),
        }

    def _cells(self, years: Array, ages: Array) -> tuple[Array, Array]:
        """Each year and age in a (cohorts, ages) table. Those born too early take the oldest."""
        return np.maximum(years[:, None] - ages - self.cohorts[0], 1), np.arange(ages.size)

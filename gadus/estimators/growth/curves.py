"""Weights and parameters of fitted growth curves, with their errors."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.estimators.fit import interval_columns
from gadus.estimators.growth.model import Growth
from gadus.estimators.likelihood import parameter_rows
from gadus.estimators.series import Series
from gadus.inference.laplace.fitting import MarginalFit
from gadus.inference.laplace.parameters import Parameter


@dataclass(frozen=True, eq=False)
class Curves:
    """The fitted curve of each cohort; `walk_sd` is by state."""

    model: Growth
    cohorts: Array
    result: MarginalFit
    walk_sd: Array

    def step(self, born: Array) -> Array:
        """Cohorts older than any that were weighed take the curve of the oldest that was."""
        return np.maximum(born - self.cohorts[0], 1)

    def weights(self, years: Array, ages: Array, timing: float) -> Series:
        states, uncertainty = self.result.states, self.result.uncertainty
        # A complex step gives derivatives to full precision without another compilation.
        stepped = states[:, None] + 1e-20j * np.eye(states.shape[1])
        log_weight = self.model.log_weight(stepped, ages + timing, np)
        gradients = log_weight.imag.transpose(0, 2, 1) * 1e20
        variance = uncertainty.variance(gradients) if uncertainty else np.nan * gradients[..., 0]
        born = years[:, None] - ages
        cells = self.step(born), np.arange(ages.size)
        earlier = np.maximum(self.cohorts[1] - born, 0) * (gradients**2 @ self.walk_sd**2)[cells]
        return Series(np.exp(log_weight.real[:, 0][cells]), np.sqrt(variance[cells] + earlier))

    def tables(
        self, names: list[str], parameters: list[Parameter], last: int
    ) -> dict[str, pd.DataFrame]:
        states, uncertainty = self.result.states, self.result.uncertainty
        errors = (
            np.sqrt(uncertainty.variance(np.eye(len(names)))) if uncertainty else np.nan * states
        )
        main = np.exp(states[0])
        main[-1] /= 1 + main[-1]
        main_errors = main * errors[0] * np.append(np.ones(main.size - 1), 1 - main[-1])
        rows = [
            *zip(names, main, main_errors, strict=True),
            *parameter_rows(parameters, self.result),
        ]
        shown = slice(1, last - self.cohorts[0] + 1)
        by_cohort = [
            pd.DataFrame(
                {
                    "parameter": name,
                    "cohort": self.cohorts[shown],
                    **interval_columns(Series(np.exp(states[shown, i]), errors[shown, i])),
                }
            )
            for i, name in enumerate(names[:-1])
        ]
        return {
            "parameters": pd.DataFrame(rows, columns=["parameter", "estimate", "std_error"]),
            "cohorts": pd.concat(by_cohort, ignore_index=True),
        }

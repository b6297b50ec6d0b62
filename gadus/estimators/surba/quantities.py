"""SSB and the other yearly quantities of a survey-only fit, with their standard errors."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import ArrayLike

from gadus.core.arrays import Array, quietly
from gadus.estimators.fit import usable_blim
from gadus.estimators.likelihood import reported_series
from gadus.estimators.series import Series
from gadus.estimators.surba.fitting import Solution
from gadus.estimators.surba.model import SurveyOnlyModel, SurveyTheta
from gadus.inference.laplace.model import StepData
from gadus.population.cohorts import (
    Biology,
    State,
    spawning_biomass,
    split_mortality,
    stock_quantities,
)
from gadus.stocks.stock import Stock

REPORTED = ("ssb", "biomass", "recruitment", "zbar", "young_z")


class _ReportYear(NamedTuple):
    biology: Biology
    m: Array
    age_weights: Array  # (2, ages): of Zbar, and of mean Z at the ages below Zbar's
    mortality: StepData


def _log_quantities(
    model: SurveyOnlyModel, state: jax.Array, theta: SurveyTheta, year: _ReportYear
) -> jax.Array:
    """The logs of the REPORTED quantities, which the engine differentiates."""
    now = model.parts(state)
    numbers, z = jnp.exp(now.log_n), jnp.exp(model.mortality.log_z(now.mortality, year.mortality))
    ssb = spawning_biomass(numbers, *split_mortality(z, year.m), year.biology)
    biomass = (numbers * year.biology.stock_weight).sum()
    return jnp.log(jnp.array([ssb, biomass, numbers[0], *(z * year.age_weights).sum(axis=1)]))


@dataclass(frozen=True, eq=False)
class FittedCohorts:
    """A solution over the years of its stock, without the rows that pad it to a horizon."""

    stock: Stock
    solution: Solution

    @cached_property
    def estimate(self) -> State:
        return self._state(self.solution.result.states[: self.stock.years.size])

    @quietly
    def draw(self, n: int, rng: np.random.Generator) -> State:
        """Draws that are jointly normal in log N and log Z, as the intervals are."""
        assert self.solution.result.uncertainty is not None
        states = self.solution.result.uncertainty.draw(n, rng, self.stock.years.size)
        return self._state(np.moveaxis(states, -1, 0))

    def series(self) -> dict[str, Series]:
        """The REPORTED quantities, Fbar, and SSB / Blim where the stock's Blim can be applied."""
        stock, state, (setup, result) = self.stock, self.estimate, self.solution
        zbar_ages = stock.mean_mortality_weights
        young = stock.ages < max(stock.mean_mortality_ages[0], stock.ages[1])
        estimates = stock_quantities(state, stock) | {"young_z": state.z[:, young].mean(axis=1)}
        rows = np.minimum(np.arange(len(result.states)), stock.years.size - 1)
        data = _ReportYear(
            Biology.of(stock, rows),
            stock.natural_mortality[rows],
            np.tile([zbar_ages, young], (rows.size, 1, 1)),
            setup.problem.steps.mortality,
        )
        blim = usable_blim(stock, absolute=False)
        found = reported_series(
            result, _log_quantities, data, REPORTED, estimates, blim, stock.years
        )
        fbar = _FbarSeries(estimates["fbar"], z=found["zbar"], m=state.m @ zbar_ages)
        return {name: found[name] for name in REPORTED} | {"fbar": fbar} | found

    def _state(self, states: Array) -> State:
        """N, F and M from the engine's states (..., years, n)."""
        model, problem = self.solution.setup[:2]
        parts = model.parts(states)
        years = jax.tree.map(lambda a: a[: self.stock.years.size], problem.steps.mortality)
        z = np.exp(model.mortality.log_z(parts.mortality, years))
        return State.from_total_mortality(np.exp(parts.log_n), z, self.stock.natural_mortality)


@dataclass(frozen=True, eq=False, kw_only=True)
class _FbarSeries(Series):
    """Fbar as Zbar less a known M: its interval is Zbar's moved down, and may reach zero."""

    z: Series
    m: Array

    def quantiles(self, probabilities: ArrayLike) -> Array:
        return np.maximum(self.z.quantiles(probabilities) - self.m, 0.0)

    def probability_below(self, limit: float | Array) -> Array:
        return self.z.probability_below(limit + self.m)

"""Where the search for the mode starts."""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import Fit
from gadus.estimators.vpa.problem import Problem
from gadus.population.cohorts import State


@dataclass(frozen=True, eq=False)
class WarmStart:
    """open_years: the room that the fit had for years without catch at age."""

    variances: Array
    open_years: int


def starting_values(
    problem: Problem, previous: Fit | None, context: FitContext
) -> tuple[Array, Array]:
    """Parameters and variances: the rough VPA's, or a previous fit's as far as it has them."""
    fishery, structure = problem.data.fishery, problem.structure
    vector = np.zeros(len(problem.used))
    parts = structure.split(vector)
    log_f = np.log(fishery.rough_f @ fishery.open_years.T + 1e-6)
    parts.f[:] = (log_f - fishery.weighed * log_f.mean(axis=0)).ravel()
    parts.power[:] = problem.settings.power_mean

    surveys, series = problem.data.indices.effects.shape
    _, sd_prior, correlation_prior = problem.data.hyperpriors
    variances = np.repeat(
        [np.log(0.5), sd_prior[0], correlation_prior[0]],
        [series, surveys, surveys * (problem.settings.year_effects == "ar1")],
    )
    if previous and previous.state and np.array_equal(previous.stock.ages, problem.stock.ages):
        if previous.warm_start.variances.shape == variances.shape:
            variances = previous.warm_start.variances
        cohorts, log_survivors = _earlier_survivors(
            problem, previous.state, previous.stock.years[0]
        )
        parts.survivors[cohorts] = log_survivors - fishery.log_survivors[cohorts]
    if context.jitter:
        rng = rng_for(context.seed, "vpa-jitter")
        vector[problem.used] += rng.normal(0, context.jitter, problem.used.sum())
    return vector, variances


def _earlier_survivors(problem: Problem, state: State, first_year: int) -> tuple[Array, Array]:
    """The cohorts that `state` holds, and their log survivors if its last Z were to go on."""
    row, age = problem.last_cells
    row = row + problem.stock.years[0] - first_year
    lag = np.maximum(row - len(state.numbers) + 1, 0)
    known = np.flatnonzero((row >= 0) & (age >= lag))
    row, age, lag, z = (row - lag)[known], age[known], lag[known], state.z
    left = np.log(state.numbers[row, age - lag]) - z[row, age - lag] - lag * z[row, age]
    return problem.padding + known, left

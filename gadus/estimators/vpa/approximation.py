"""The Gaussian approximation to the VPA's posterior, and where the search for it starts."""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.randomness import rng_for
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import Fit
from gadus.estimators.vpa.model import residuals
from gadus.estimators.vpa.problem import VpaProblem
from gadus.estimators.vpa.rough import SMALL_F
from gadus.inference.gauss_newton.approximation import GaussianApproximation, approximate
from gadus.inference.gauss_newton.mixed_model import MixedModel
from gadus.population.cohorts import State

# The fallback start has this many times the rough VPA's survivors, and so a lower F.
FALLBACK_SURVIVORS = 5.0


class VpaWarmStart(NamedTuple):
    variances: Array
    f_year_room: int  # the room that the fit had for years without catch at age


def approximate_vpa(
    problem: VpaProblem, previous: Fit | None, context: FitContext, fallback: bool = False
) -> GaussianApproximation:
    """The approximation for the parameters in use, from a previous fit or else the rough VPA."""
    data, structure = problem.data, problem.structure
    model = MixedModel(
        lambda used: residuals(problem.with_unused(used), data, structure),
        data.error_model,
        size=data.used.sum(),
    )
    # Catches put a floor under each cohort, so the posterior is skewed. That matters most for the
    # survivors of the last year, on which advice rests.
    years, ages = problem.rough.f.shape
    last_year = slice(years - 1, years - 1 + ages)
    start = _starting_values(problem, previous, context, fallback)
    return approximate(model, *start, focus=last_year)


def _starting_values(
    problem: VpaProblem, previous: Fit | None, context: FitContext, fallback: bool
) -> tuple[Array, Array]:
    """The parameters in use, and the variances."""
    fishery, settings = problem.data.fishery, problem.settings
    vector = np.zeros(len(problem.data.used))
    parts = problem.structure.split(vector)
    log_f = np.log(fishery.rough_f @ fishery.pick_f_years + SMALL_F)
    parts.f[:] = (log_f - fishery.has_total_catch * log_f.mean(axis=0)).ravel()
    parts.gamma[:] = settings.power_mean
    variances = problem.data.error_model.starting_variances(settings.year_effects == "ar1")
    if fallback:
        parts.survivors[:] = np.log(FALLBACK_SURVIVORS)

    if previous and previous.state and np.array_equal(previous.stock.ages, problem.stock.ages):
        if previous.warm_start.variances.shape == variances.shape:
            variances = previous.warm_start.variances
        cohorts, earlier = _earlier_survivors(problem, previous.state, previous.stock.years[0])
        parts.survivors[cohorts] = earlier - fishery.rough_log_survivors[cohorts]
    start = vector[problem.data.used]
    if context.jitter:
        start += rng_for(context.seed, "vpa-jitter").normal(0, context.jitter, len(start))
    return start, variances


def _earlier_survivors(problem: VpaProblem, state: State, first_year: int) -> tuple[Array, Array]:
    """The cohorts that `state` holds, and their log survivors if its last Z were to go on."""
    row, age = problem.rough.last_cells
    row = row + problem.stock.years[0] - first_year
    lag = np.maximum(row - len(state.numbers) + 1, 0)
    known = np.flatnonzero((row >= 0) & (age >= lag))
    row, age, lag, z = (row - lag)[known], age[known], lag[known], state.z
    left = np.log(state.numbers[row, age - lag]) - z[row, age - lag] - lag * z[row, age]
    return problem.padding + known, left

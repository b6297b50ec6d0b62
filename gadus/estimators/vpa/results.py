"""From parameter vectors to numbers at age and survey fits."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array, quietly
from gadus.estimators.fit import SurveyFit
from gadus.estimators.vpa.cohorts import rebuild
from gadus.estimators.vpa.model import ExpectedIndex, expected_index
from gadus.estimators.vpa.problem import VpaProblem
from gadus.population.cohorts import State

BATCH_CELLS = 16_000  # draws are rebuilt in batches that stay in the processor's cache
CLOSE_PASSES = 5  # a single state is worth the passes that make Baranov's equation hold closely


def _batches(problem: VpaProblem, count: int) -> list[slice]:
    size = max(BATCH_CELLS // problem.data.fishery.catch.size, 1)
    return [slice(start, start + size) for start in range(0, count, size)]


@quietly
def states(problem: VpaProblem, vectors: Array, rng: np.random.Generator | None = None) -> State:
    """The state (draws, years, ages) at each vector.

    With `rng`, each draw is rebuilt from catches with their own lognormal errors.
    """
    fishery, structure, real = problem.data.fishery, problem.structure, slice(problem.padding, None)
    count, (years, ages) = len(vectors), problem.stock.stock_weight.shape
    sd, year_sd = (problem.catch_sd, problem.settings.catch_year_sd) if rng else (0.0, 0.0)
    errors, passes = np.zeros((count, 1, 1)), CLOSE_PASSES if count == 1 else 1
    if rng and (sd or year_sd):
        errors = rng.normal(-(sd**2) / 2, sd, (count, ages, years))
        errors += rng.normal(0.0, year_sd, (count, 1, years))
        errors = np.pad(errors, [(0, 0), (0, 0), (problem.padding, 0)])
    numbers, f, m = np.empty((3, count, years, ages))
    for rows in _batches(problem, count):
        catch = fishery.catch * np.exp(errors[rows])
        parameters = structure.split(vectors[rows])
        cohorts = rebuild(parameters, fishery._replace(catch=catch), structure, passes)
        for table, values in ((numbers, cohorts.numbers), (f, cohorts.f), (m, cohorts.m)):
            table[rows] = values[..., real].mT
    # Reported catches are taken as medians, so their sums, and all numbers with them, run high.
    numbers *= np.exp(-(sd**2) / 2)
    return State(numbers, f, m)


def expected_indices(problem: VpaProblem, vectors: Array) -> ExpectedIndex:
    """`model.expected_index` at each vector."""
    data, structure, batches = problem.data, problem.structure, []
    for rows in _batches(problem, len(vectors)):
        parameters = structure.split(vectors[rows])
        cohorts = rebuild(parameters, data.fishery, structure)
        batches.append(expected_index(parameters, cohorts, data.surveys))
    return ExpectedIndex(*map(np.concatenate, zip(*batches, strict=True)))


def survey_fits(problem: VpaProblem, vector: Array, variances: Array) -> tuple[SurveyFit, ...]:
    """Each of the stock's surveys at one point. A survey that was left out is all NaN."""
    surveys, error_model = problem.data.surveys, problem.data.error_model
    log_mu, log_q, gamma = (part[0] for part in expected_indices(problem, vector[None]))
    parts, real = error_model.split(variances), slice(problem.padding, None)
    predicted = np.exp(log_mu + surveys.mean_log_index[:, None])[:, real]

    def by_age(values: Array, own: Array, fill: float = np.nan) -> Array:
        table = np.full((len(problem.stock.ages), *values.shape[1:]), fill)
        table[surveys.age.argmax(axis=1)[own]] = values[own]
        return table.T

    fits = []
    for survey in problem.stock.surveys:
        own = np.array([problem.surveys[s] is survey for s in surveys.survey])
        own &= error_model.likelihood_weight.any(axis=1)
        offset = 0.0 if survey.log_offset is None else survey.log_offset
        fit = SurveyFit(
            name=survey.name,
            catchability=by_age(np.exp(log_q), own),
            power=by_age(gamma, own, 1.0),
            sd=by_age(np.exp(parts.log_sd), own),
            predicted=by_age(predicted, own) * np.exp(offset),
        )
        if (in_group := error_model.groups @ own).any():
            group = in_group.argmax()
            fit = replace(
                fit,
                year_effects=error_model.effects(surveys.log_index - log_mu, parts, group)[real],
                year_effect_sd=float(np.exp(parts.log_effect_sd[group])),
                year_effect_correlation=float(parts.correlation[group]),
            )
        fits.append(fit)
    return tuple(fits)

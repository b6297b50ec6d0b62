"""From parameter vectors to numbers at age, survey fits and draws."""

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.fit import SurveyFit
from gadus.estimators.vpa.arrays import Parameters
from gadus.estimators.vpa.cohorts import rebuild
from gadus.estimators.vpa.mixed_model import year_effect_covariance
from gadus.estimators.vpa.mode import Mode
from gadus.estimators.vpa.model import expected_index, split_variances
from gadus.estimators.vpa.problem import Problem
from gadus.population.cohorts import State

BATCH_CELLS = 16_000  # draws are rebuilt in batches that stay in the processor's cache


def _batches(problem: Problem, vectors: Array) -> list[Parameters]:
    size = max(BATCH_CELLS // problem.data.fishery.catch.size, 1)
    return [problem.structure.split(vectors[i : i + size]) for i in range(0, len(vectors), size)]


def states(problem: Problem, vectors: Array, rng: np.random.Generator | None = None) -> State:
    """The state (draws, years, ages) at each vector; with `rng`, under catches with error.

    A single state is worth the further passes that make Baranov's equation hold closely.
    """
    fishery, padding = problem.data.fishery, problem.padding
    years, ages = problem.stock.stock_weight.shape
    tables, start = np.empty((3, len(vectors), years, ages)), 0
    sd, year_sd = (problem.catch_sd, problem.settings.catch_year_sd) if rng else (0.0, 0.0)
    errors, corrections = np.zeros((len(vectors), 1, 1)), 5 if len(vectors) == 1 else 1
    if rng and (sd or year_sd):
        errors = rng.normal(-(sd**2) / 2, sd, (len(vectors), ages, years))
        errors += rng.normal(0.0, year_sd, (len(vectors), 1, years))
    for parameters in _batches(problem, vectors):
        rows = slice(start, start := start + len(parameters.survivors))
        catch = np.repeat(fishery.catch[None], len(parameters.survivors), axis=0)
        catch[..., padding:] *= np.exp(errors[rows])
        population = rebuild(
            parameters, fishery._replace(catch=catch), problem.structure, corrections
        )
        for table, values in zip(tables, population[:3], strict=True):
            table[rows] = values[..., padding:].mT
    # Reported catches are taken as medians, so their sums, and all numbers with them, run high.
    tables[0] *= np.exp(-(sd**2) / 2)
    return State(*tables)


def survey_terms(problem: Problem, vectors: Array) -> list[Array]:
    """`model.expected_index` at each vector."""
    fishery, indices, _, _ = problem.data
    terms = [
        expected_index(parameters, rebuild(parameters, fishery, problem.structure), indices)
        for parameters in _batches(problem, vectors)
    ]
    return [np.concatenate(part) for part in zip(*terms, strict=True)]


def gaussian_draws(problem: Problem, mode: Mode, count: int, rng: np.random.Generator) -> Array:
    """(count, parameters) draws from the approximation, in pairs mirrored about the mode."""
    # Parameters run down the rows, so that neither padding nor the surveys' order moves the
    # random numbers that the population's parameters get.
    noise = rng.spawn(1)[0].standard_normal((len(mode.covariance), -(-count // 2)))
    steps = (np.linalg.cholesky(mode.covariance) @ noise).T
    vectors = np.tile(mode.parameters, (count, 1))
    vectors[:, problem.used] += np.vstack([steps, -steps])[:count]
    return vectors


def survey_fits(problem: Problem, vector: Array, variances: Array) -> tuple[SurveyFit, ...]:
    """Each of the stock's surveys at one point. A survey that was left out is all NaN."""
    stock, indices, real = problem.stock, problem.data.indices, slice(problem.padding, None)
    expected, log_q, power = (part[0] for part in survey_terms(problem, vector[None]))
    log_sd, log_year_sd, correlation = split_variances(variances, indices)
    precision = (indices.weight * np.exp(-2 * log_sd)[:, None])[:, real]
    errors = (indices.log_index - expected)[:, real]
    predicted = np.exp(expected + indices.centre[:, None])[:, real]

    def by_age(values: Array, mine: Array, fill: float = np.nan) -> Array:
        table = np.full((len(stock.ages), *values.shape[1:]), fill)
        table[indices.age.argmax(axis=1)[mine]] = values[mine]
        return table.T

    fits = []
    for survey in stock.surveys:
        mine, effects = np.zeros(len(log_q), bool), {}
        if survey in problem.surveys:
            mine = (indices.survey[problem.surveys.index(survey)] > 0) & indices.weight.any(axis=1)
            for s in np.flatnonzero(indices.effects @ mine):
                effects = _year_effects(
                    precision[mine], errors[mine], log_year_sd[s], correlation[s : s + 1]
                )
        offset = 0.0 if survey.log_offset is None else survey.log_offset
        fits.append(
            SurveyFit(
                name=survey.name,
                catchability=by_age(np.exp(log_q), mine),
                power=by_age(power, mine, 1.0),
                sd=by_age(np.exp(log_sd), mine),
                predicted=by_age(predicted, mine) * np.exp(offset),
                **effects,
            )
        )
    return tuple(fits)


def _year_effects(precision: Array, errors: Array, log_sd: float, correlation: Array) -> dict:
    """The conditional means of one survey's year effects, given its (series, years) residuals."""
    years = np.arange(precision.shape[1])
    covariance = year_effect_covariance(np.abs(years[:, None] - years), log_sd, correlation)[0]
    system = np.eye(len(years)) + covariance * precision.sum(axis=0)
    return {
        "year_effects": np.linalg.solve(system, covariance @ (precision * errors).sum(axis=0)),
        "year_effect_sd": float(np.exp(log_sd)),
        "year_effect_correlation": float(np.tanh(correlation.sum())),
    }

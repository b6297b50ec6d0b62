"""From parameter vectors to numbers at age, survey fits and draws."""

from functools import partial

import jax
import numpy as np

from gadus.arrays import Array
from gadus.estimators.bayesian_vpa.arrays import Data, Structure
from gadus.estimators.bayesian_vpa.cohorts import rebuild
from gadus.estimators.bayesian_vpa.mode import Mode, year_effect_covariance
from gadus.estimators.bayesian_vpa.model import expected_index, split_variances
from gadus.estimators.bayesian_vpa.problem import Problem
from gadus.estimators.fit import SurveyFit
from gadus.inference.precision import double_precision
from gadus.population.cohorts import State

BATCH = 50  # draws are evaluated in batches of one size, so any number of them compiles once


@partial(jax.jit, static_argnames=("structure", "surveys"))
def _evaluate(
    vectors: jax.Array, catches: jax.Array, data: Data, structure: Structure, surveys: bool
) -> tuple[jax.Array, ...]:
    def one(vector: jax.Array, catch: Array) -> tuple[jax.Array, ...]:
        parameters = structure.split(vector)
        population = rebuild(parameters, data.fishery._replace(catch=catch), structure)
        if surveys:
            return expected_index(parameters, population, data.indices)
        return population.numbers, population.f, population.m

    return jax.vmap(one)(vectors, catches)  # type: ignore[arg-type]


@double_precision()
def _in_batches(problem: Problem, vectors: Array, catches: Array, surveys: bool) -> list[Array]:
    count, data = len(vectors), problem.data
    catches = np.broadcast_to(catches, (count, *data.fishery.catch.shape))
    if count > BATCH:
        data = jax.device_put(data)
    batches = []
    for start in range(0, count, BATCH):
        rows = np.minimum(np.arange(start, start + BATCH), count - 1)
        batches.append(_evaluate(vectors[rows], catches[rows], data, problem.structure, surveys))
    return [np.concatenate(part)[:count] for part in zip(*batches, strict=True)]


def states(problem: Problem, vectors: Array, rng: np.random.Generator | None = None) -> State:
    """The state (draws, years, ages) at each vector; with `rng`, under catches with error."""
    catches, year_sd = problem.data.fishery.catch, problem.settings.catch_year_sd
    if rng is not None and (problem.catch_sd or year_sd):
        shape = (len(vectors), len(catches), len(problem.stock.years))
        errors = problem.catch_sd * rng.standard_normal(shape)
        errors += year_sd * rng.standard_normal((shape[0], 1, shape[2]))
        catches = np.repeat(catches[None], len(vectors), axis=0)
        catches[..., problem.padding :] *= np.exp(errors - (problem.catch_sd**2 + year_sd**2) / 2)
    tables = _in_batches(problem, vectors, catches, surveys=False)
    return State(*(table[..., problem.padding :].swapaxes(1, 2) for table in tables))


def survey_terms(problem: Problem, vectors: Array) -> list[Array]:
    """`model.expected_index` at each vector."""
    return _in_batches(problem, vectors, problem.data.fishery.catch, surveys=True)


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
    log_sd, log_year_sd, correlation = split_variances(variances, indices, problem.structure)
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
            s = problem.surveys.index(survey)
            mine = (indices.survey[s] > 0) & indices.weight.any(axis=1)
            if problem.structure.year_effects:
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

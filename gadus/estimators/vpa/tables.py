"""The parameters under their own names, and their priors beside their posteriors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from scipy.special import gammainccinv, gammaln

from gadus.core.arrays import Array
from gadus.estimators.vpa.model import split_variances
from gadus.estimators.vpa.problem import Problem
from gadus.estimators.vpa.results import states, survey_terms
from gadus.estimators.vpa.settings import log_sd

GRID = 60


@dataclass(frozen=True, eq=False)
class Prior:
    """A density, and the range that holds 95% of it."""

    density: Callable[[Array], Array]
    limits: tuple[float, float]


@dataclass(frozen=True, eq=False)
class Group:
    """Draws (draws, labels) of like parameters. No priors are given if they are flat or joint."""

    name: str
    labels: list[str]
    draws: Array
    priors: list[Prior]

    @property
    def names(self) -> list[str]:
        return [f"{self.name} {label}" for label in self.labels]


def _normal_density(mean: float, sd: float, values: Array) -> Array:
    return np.exp(-(((values - mean) / sd) ** 2) / 2) / (sd * np.sqrt(2 * np.pi))


def _normal(means: Array, sd: float | Array) -> list[Prior]:
    return [
        Prior(partial(_normal_density, mean, s), (mean - 1.96 * s, mean + 1.96 * s))
        for mean, s in np.broadcast(means, sd)
    ]


def _log_sd_density(shape: float, rate: float, values: Array) -> Array:
    """The density of log sd when the precision is gamma."""
    scaled = rate * np.exp(-2 * values)
    return 2 * np.exp(shape * np.log(scaled) - scaled - gammaln(shape))


def named_draws(problem: Problem, vectors: Array, variances: Array) -> list[Group]:
    """Every parameter in use, on the scale on which it was sampled."""
    groups = _population(problem, vectors) + _surveys(problem, vectors, variances)
    return [group for group in groups if group.labels]


def _population(problem: Problem, vectors: Array) -> list[Group]:
    stock, settings, real = problem.stock, problem.settings, slice(problem.padding, None)
    fishery, _, priors, _ = problem.data
    parts = problem.structure.split(vectors)

    def labels(year: Array, age: Array) -> list[str]:
        return [f"{y} age {a}" for y, a in zip(stock.years[year], stock.ages[age], strict=True)]

    state, (year, age) = states(problem, vectors), problem.last_cells
    medians = (fishery.log_survivors + problem.structure.split(priors.centre).survivors)[real]
    survivors = Group(
        "log_survivors",
        labels(year, age),
        np.log(state.numbers[:, year, age]) - state.z[:, year, age],
        [] if problem.structure.tied else _normal(medians, log_sd(settings.survivor_cv)),
    )

    count, m_sd = parts.m.shape[1], log_sd(settings.m_cv)
    m = fishery.m[:, real]
    m_medians = np.log(m.mean(axis=1) if settings.m_by_age else np.full(count, m.mean()))
    m_labels = [f"age {age}" for age in stock.ages] if settings.m_by_age else ["all ages"] * count
    mortality = Group("log_m", m_labels, m_medians + m_sd * parts.m, _normal(m_medians, m_sd))

    year, age = np.nonzero(fishery.unknown[:, real].T)
    if not year.size:
        return [survivors, mortality]
    slot = fishery.open_years[:, real].argmax(axis=0)[year]
    f_priors = _normal(np.log(priors.f_median[age, slot]), 1 / priors.f_weight[age, slot])
    fishing = Group(
        "log_f",
        labels(year, age),
        np.log(state.f[:, year, age]),
        [] if settings.f_median is None else f_priors,
    )
    return [survivors, mortality, fishing]


def _surveys(problem: Problem, vectors: Array, variances: Array) -> list[Group]:
    settings, indices = problem.settings, problem.data.indices
    (shape, rate), sd_prior, correlation_prior = problem.data.hyperpriors
    names = [survey.name for survey in problem.surveys]
    labels = np.array([f"{names[s]} age {problem.stock.ages[a]}" for s, a in problem.series])
    names = [names[problem.series[row.argmax()][0]] for row in indices.effects]
    seen, powered = indices.weight.any(axis=1), indices.power.any(axis=1)
    _, log_q, power = survey_terms(problem, vectors)
    parts = split_variances(variances, indices)

    def normal(name: str, labels: list[str], draws: Array, mean: float, sd: float) -> Group:
        labels = labels[: draws.shape[1]]
        return Group(name, labels, draws, _normal(np.full(len(labels), mean), sd) if sd else [])

    lower, upper = -np.log(gammainccinv(shape, [0.025, 0.975]) / rate) / 2
    error_prior = Prior(partial(_log_sd_density, shape, rate), (lower, upper))
    q_prior = settings.log_catchability_mean, np.sqrt(settings.log_catchability_variance or 0.0)
    power_prior = settings.power_mean, np.sqrt(settings.power_variance)
    return [
        normal("log_catchability", labels[seen].tolist(), log_q[:, seen], *q_prior),
        normal("power", labels[powered].tolist(), power[:, powered], *power_prior),
        Group("log_sd", labels[seen].tolist(), parts.log_sd[:, seen], [error_prior] * seen.sum()),
        normal("log_year_effect_sd", names, parts.log_year_sd, *sd_prior),
        normal("atanh_year_effect_correlation", names, parts.correlation, *correlation_prior),
    ]


def make_tables(groups: list[Group]) -> dict[str, pd.DataFrame]:
    """The parameters, and their prior and posterior densities on a grid of values."""
    from scipy.stats import gaussian_kde

    parameters, curves = [], []
    for group in groups:
        names = group.names
        lower, median, upper = np.quantile(group.draws, [0.025, 0.5, 0.975], axis=0)
        columns = {"estimate": median, "std_error": group.draws.std(axis=0, ddof=1)}
        parameters.append(
            pd.DataFrame({"parameter": names, **columns, "lower": lower, "upper": upper})
        )
        for name, draws, prior in zip(names, group.draws.T, group.priors, strict=False):
            # Half the points follow the posterior, which may be far narrower than the prior.
            near = np.linspace(draws.min(), draws.max(), GRID // 2)
            values = np.union1d(near, np.linspace(*prior.limits, GRID // 2))
            posterior = gaussian_kde(draws)(values) if np.ptp(draws) else np.nan
            densities = {"value": values, "prior": prior.density(values), "posterior": posterior}
            curves.append(pd.DataFrame({"group": group.name, "parameter": name, **densities}))
    return {
        "parameters": pd.concat(parameters, ignore_index=True),
        "priors": pd.concat(curves, ignore_index=True),
    }

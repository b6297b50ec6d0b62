"""The parameters under their own names, and their priors beside their posteriors."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.estimators.vpa.problem import VpaProblem
from gadus.estimators.vpa.results import expected_indices, states
from gadus.estimators.vpa.settings import log_sd
from gadus.inference.gauss_newton.priors import NormalPrior, PrecisionPrior

CURVE_POINTS = 30  # across the prior, and as many across the posterior, which may be far narrower


class NamedDraws(NamedTuple):
    """The draws of one parameter. Its prior is None if that is flat, or joint with others."""

    group: str
    name: str
    draws: Array
    prior: NormalPrior | PrecisionPrior | None


def named_draws(problem: VpaProblem, vectors: Array, variances: Array) -> list[NamedDraws]:
    """Every parameter in use, on the scale on which it was sampled."""
    return _population(problem, vectors) + _surveys(problem, vectors, variances)


def _group(
    group: str, labels: Sequence[str], draws: Array, prior: NormalPrior | PrecisionPrior | None
) -> list[NamedDraws]:
    """Split draws (draws, labels). A normal prior may have a mean for each label."""
    priors = [prior] * draws.shape[1]
    if isinstance(prior, NormalPrior):
        priors = [prior._replace(mean=mean) for mean in np.full(len(priors), prior.mean)]
    return [NamedDraws(group, f"{group} {labels[i]}", draws[:, i], p) for i, p in enumerate(priors)]


def _population(problem: VpaProblem, vectors: Array) -> list[NamedDraws]:
    stock, settings, real = problem.stock, problem.settings, slice(problem.padding, None)
    fishery, priors, state = problem.data.fishery, problem.data.priors, states(problem, vectors)

    def cells(year: Array, age: Array) -> list[str]:
        return [f"{y} age {a}" for y, a in zip(stock.years[year], stock.ages[age], strict=True)]

    year, age = problem.rough.last_cells
    log_survivors, prior = np.log(state.numbers[:, year, age]) - state.z[:, year, age], None
    if isinstance(priors.survivors, NormalPrior):
        prior = NormalPrior(np.array(priors.survivors.mean)[real], 1 / log_sd(settings.survivor_cv))
    named = _group("log_survivors", cells(year, age), log_survivors, prior)

    if settings.m_cv:
        median, sd = fishery.median_m[:, real], log_sd(settings.m_cv)
        prior = NormalPrior(np.log(median.mean(axis=1 if settings.m_by_age else None)), 1 / sd)
        labels = [f"age {a}" for a in stock.ages] if settings.m_by_age else ["all ages"]
        log_m = prior.mean + sd * problem.structure.split(vectors).m
        named += _group("log_m", labels, log_m, prior)

    (year, age), prior = np.nonzero(fishery.f_is_estimated[:, real].T), None
    if year.size and settings.f_median is not None:
        # This prior is the same at every estimated cell, apart from its median by age.
        prior = NormalPrior(np.log(priors.f.median[age, 0]), np.max(priors.f.log_ratio.inverse_sd))
    return named + _group("log_f", cells(year, age), np.log(state.f[:, year, age]), prior)


def _surveys(problem: VpaProblem, vectors: Array, variances: Array) -> list[NamedDraws]:
    surveys, priors, errors = problem.data.surveys, problem.data.priors, problem.data.error_model
    names = np.array([problem.surveys[s].name for s in surveys.survey])
    ages = problem.stock.ages[surveys.age.argmax(axis=1)]
    labels = np.array([f"{name} age {age}" for name, age in zip(names, ages, strict=True)])
    seen, powered = errors.likelihood_weight.any(axis=1), surveys.has_gamma.any(axis=0)
    fitted, with_effects = labels[seen].tolist(), names[errors.groups.argmax(axis=1)].tolist()

    expected, parts = expected_indices(problem, vectors), errors.split(variances)
    q_prior = None
    if problem.settings.log_catchability_variance:
        q_prior = NormalPrior(priors.log_q.mean, np.max(priors.log_q.inverse_sd))
    log_tau, atanh_rho = parts.log_effect_sd, parts.atanh_correlation
    return [
        *_group("log_catchability", fitted, expected.log_q[:, seen], q_prior),
        *_group("power", labels[powered].tolist(), expected.gamma[:, powered], priors.gamma),
        *_group("log_sd", fitted, parts.log_sd[:, seen], errors.precision_prior),
        *_group("log_year_effect_sd", with_effects, log_tau, errors.log_effect_sd_prior),
        *_group(
            "atanh_year_effect_correlation", with_effects, atanh_rho, errors.atanh_correlation_prior
        ),
    ]


def make_tables(named: list[NamedDraws]) -> dict[str, pd.DataFrame]:
    """The parameters, and their prior and posterior densities on a grid of values."""
    from scipy.stats import gaussian_kde

    rows, curves = [], []
    for group, name, draws, prior in named:
        lower, median, upper = np.quantile(draws, [0.025, 0.5, 0.975])
        rows.append((name, median, draws.std(ddof=1), lower, upper))
        if prior is not None:
            near = np.linspace(draws.min(), draws.max(), CURVE_POINTS)
            values = np.union1d(near, np.linspace(*prior.interval(), num=CURVE_POINTS))
            posterior = gaussian_kde(draws)(values) if np.ptp(draws) else np.nan
            densities = {"value": values, "prior": prior.density(values), "posterior": posterior}
            curves.append(pd.DataFrame({"group": group, "parameter": name, **densities}))
    columns = ["parameter", "estimate", "std_error", "lower", "upper"]
    return {
        "parameters": pd.DataFrame(rows, columns=columns),
        "priors": pd.concat(curves, ignore_index=True),
    }

"""The log posterior, and the observation equations 8 to 11. `reference.py` has them in loops."""

from typing import NamedTuple

from gadus.core.arrays import Array, namespace
from gadus.estimators.vpa.arrays import TINY_F, VpaData, VpaParameters, VpaStructure, VpaSurveys
from gadus.estimators.vpa.cohorts import Cohorts, ratio_to_total_catch, rebuild
from gadus.estimators.vpa.default_priors import nearby_f, tie_residuals
from gadus.inference.gauss_newton.priors import NormalPrior
from gadus.population.cohorts import baranov_catch, log_survival_to_survey


class ExpectedIndex(NamedTuple):
    log_mu: Array  # (..., indices, years), less the mean log index
    log_q: Array  # (..., indices)
    gamma: Array  # (..., indices)


def log_posterior(position: Array, data: VpaData, structure: VpaStructure) -> Array:
    """What NUTS samples, up to a constant. A position is the parameters, then the variances."""
    vector, variances = position[: len(data.used)], position[len(data.used) :]
    survey_errors, others = residuals(vector, data, structure)
    others.append(vector * ~data.used)  # NUTS needs a proper density for unused parameters too
    # (10) log I - log μ ~ N(0, 1/ψ), and (14) the prior on ψ; with year effects, if there are any.
    surveys = data.error_model.log_density(survey_errors, data.error_model.split(variances))
    return surveys - sum((part**2).sum() for part in others) / 2


def residuals(vector: Array, data: VpaData, structure: VpaStructure) -> tuple[Array, list[Array]]:
    """log I - log μ (..., indices, years), and the standardised residuals of all other terms."""
    priors, parameters = data.priors, structure.split(vector)
    cohorts = rebuild(parameters, data.fishery, structure)
    expected = expected_index(parameters, cohorts, data.surveys)
    others = [
        priors.gamma.standardise(parameters.gamma),  # (12)
        priors.log_q.standardise(expected.log_q),  # (13)
        parameters.m,  # (15)
        parameters.catch,
        priors.first_plus_group.standardise(parameters.plus),
    ]
    if isinstance(priors.survivors, NormalPrior):
        log_survivors = data.fishery.rough_log_survivors + parameters.survivors
        others.append(priors.survivors.standardise(log_survivors))  # (1)
    else:
        others += tie_residuals(cohorts, priors.survivors)
    if structure.sizes.f:
        others += [f_residuals(cohorts, data), total_catch_residuals(cohorts, data)]
    return data.surveys.log_index - expected.log_mu, others


def expected_index(
    parameters: VpaParameters[Array], cohorts: Cohorts, surveys: VpaSurveys
) -> ExpectedIndex:
    """(11) μ = q N̄^γ, where N̄ = N (exp(-αZ) - exp(-βZ)) / ((β - α) Z)."""
    numbers, z = surveys.age @ cohorts.numbers, surveys.age @ (cohorts.f + cohorts.m)
    log_n_bar = namespace(z).log(numbers) + log_survival_to_survey(z, surveys.alpha, surveys.beta)
    gamma = 1 + (parameters.gamma - 1) @ surveys.has_gamma
    # The parameter is the mean of log μ over years. Unlike q, it does not trade off against N.
    log_q = parameters.level - gamma * (surveys.year_shares * log_n_bar).sum(axis=-1)
    log_mu = log_q[..., None] + gamma[..., None] * log_n_bar
    return ExpectedIndex(log_mu, log_q + surveys.mean_log_index, gamma)


def f_residuals(cohorts: Cohorts, data: VpaData) -> Array:
    """(5) F ~ LN(medF, cvF), where catch at age is missing."""
    prior = data.priors.f
    f, median = cohorts.f[..., : len(prior.median), :], prior.median
    if prior.nearby_years is not None:
        median = median + nearby_f(f, prior.nearby_years)
    log_ratio = namespace(f).log((f @ data.fishery.pick_f_years + TINY_F) / median)
    return prior.log_ratio.standardise(log_ratio.mT)


def total_catch_residuals(cohorts: Cohorts, data: VpaData) -> Array:
    """(8) CWmod = Σ N (1 - exp(-Z)) F/Z wcatch, and (9) CW ~ LN(CWmod, total_catch_cv)."""
    years = data.fishery.pick_f_years
    catch = baranov_catch(cohorts.numbers @ years, cohorts.f @ years, cohorts.m @ years)
    log_ratio = namespace(catch).log(ratio_to_total_catch(catch, data.fishery))
    return data.priors.total_catch.standardise(log_ratio)

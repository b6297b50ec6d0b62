"""The paper's priors, from the settings. `default_priors` has those that we put in their place."""

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.vpa.arrays import FPrior, VpaFishery, VpaPriors, padded
from gadus.estimators.vpa.catches import Catches
from gadus.estimators.vpa.default_priors import nearby_f_prior, tied_prior
from gadus.estimators.vpa.rough import RoughVpa
from gadus.estimators.vpa.settings import VpaSettings, log_sd
from gadus.inference.gauss_newton.error_model import ErrorModel
from gadus.inference.gauss_newton.priors import NormalPrior, PrecisionPrior
from gadus.stocks.stock import Stock

PAPER_F_CV = 0.7  # cvF in all but one of the paper's runs
FIRST_PLUS_GROUP_SD = 1.5  # wide, since the first year's plus group may be far from steady


def build_priors(
    stock: Stock,
    settings: VpaSettings,
    catches: Catches,
    rough: RoughVpa,
    fishery: VpaFishery,
    observed: Array,
) -> VpaPriors:
    """`observed` (indices,) tells which indices have any value to fit."""
    q_variance = settings.log_catchability_variance or np.inf
    return VpaPriors(
        survivors=tied_prior(stock, settings, catches, rough, fishery)
        if settings.survivor_prior == "tied"
        else survivor_prior(stock, settings, rough, fishery),
        first_plus_group=NormalPrior(0.0, fishery.plus.from_parameter.sum() / FIRST_PLUS_GROUP_SD),
        f=nearby_f_prior(settings, catches, rough, fishery)
        if settings.f_median is None
        else f_prior(stock, settings, fishery),
        total_catch=NormalPrior(0.0, 1 / log_sd(settings.total_catch_cv)),  # (9)
        gamma=NormalPrior(settings.power_mean, settings.power_variance**-0.5),  # (12)
        log_q=NormalPrior(settings.log_catchability_mean, observed * q_variance**-0.5),  # (13)
    )


def survivor_prior(
    stock: Stock, settings: VpaSettings, rough: RoughVpa, fishery: VpaFishery
) -> NormalPrior:
    """(1) surv(y, a) ~ LN(median = medrec exp(-medM a - Σ medFsurv(age)), CV = cvsurv)."""
    years, true_ages = rough.f.shape
    log_medrec, med_f = rough.log_recruits.mean(), rough.f.mean(axis=0)
    if settings.survivor_recruitment is not None:
        log_medrec = np.log(settings.survivor_recruitment)
    if settings.survivor_f is not None:
        med_f = settings.by_age("survivor_f", stock.ages[:true_ages])
    med_m = fishery.median_m[:true_ages, -years:].mean(axis=1)
    log_median = log_medrec - np.cumsum(med_m + med_f)

    by_cohort = log_median[rough.last_cells[1]]
    inverse_sd = np.full(len(by_cohort), 1 / log_sd(settings.survivor_cv))
    padding = len(fishery.pick_f_years) - years
    return NormalPrior(padded(by_cohort, padding), padded(inverse_sd, padding))


def f_prior(stock: Stock, settings: VpaSettings, fishery: VpaFishery) -> FPrior:
    """(5) F(y, a) ~ LN(median = medF(a), CV = cvF)."""
    estimated = fishery.f_is_estimated @ fishery.pick_f_years
    med_f = settings.by_age("f_median", stock.ages[: len(estimated)])
    inverse_sd = estimated.T / log_sd(settings.f_cv or PAPER_F_CV)
    return FPrior(np.broadcast_to(med_f[:, None], estimated.shape), NormalPrior(0.0, inverse_sd))


def build_error_model(settings: VpaSettings, likelihood_weight: Array, survey: Array) -> ErrorModel:
    """The surveys' errors (10). The paper has no year effects; ours are shared within a survey."""
    members = np.unique(survey)[:, None] == survey
    # At a single age, a year effect cannot be told from the error.
    has_year_effects = (members.sum(axis=1) > 1) & bool(settings.year_effects)
    log_tau = np.log(settings.year_effect_sd_median)
    atanh_rho = np.arctanh(settings.year_effect_correlation_median)
    return ErrorModel(
        likelihood_weight,
        groups=members[has_year_effects].astype(float),
        precision_prior=PrecisionPrior(settings.precision_shape, settings.precision_rate),  # (14)
        log_effect_sd_prior=NormalPrior(log_tau, 1 / log_sd(settings.year_effect_sd_cv)),
        atanh_correlation_prior=NormalPrior(atanh_rho, 1 / settings.year_effect_correlation_spread),
    )

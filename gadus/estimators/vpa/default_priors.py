"""Our default priors on survivors and on F, which are not in the paper and have no units.

docs/bayesian-vpa.md gives their formulas. The constants are sds of logarithms unless they say
otherwise, and were chosen by simulation.
"""

import numpy as np

from gadus.core.arrays import Array, namespace
from gadus.estimators.vpa.arrays import TINY_F, FPrior, TiedPrior, VpaFishery
from gadus.estimators.vpa.catches import Catches
from gadus.estimators.vpa.cohorts import Cohorts
from gadus.estimators.vpa.rough import SMALL_F, RoughVpa, younger_ages
from gadus.estimators.vpa.settings import VpaSettings, log_sd
from gadus.inference.gauss_newton.priors import NormalPrior
from gadus.population.cohorts import baranov_catch
from gadus.stocks.stock import Stock

NEARBY_YEARS = 3  # the number of years whose mean F another year's is compared with
SELECTION_DRIFT_SD = 0.3  # real selection changes even where catches are regular
FREE_LEVEL_SD = 2.0  # of F's level, where a total catch sets it or no year can be compared
LEVEL_STEP_SD = 0.3  # of F's level for each year from the nearest catch at age: a random walk
UNFISHED_AGE_SHARE = 0.02  # of the mean F, so that an age not caught nearby may still be caught
DOME_SHARE = 0.4  # the sd of a lasting dome or rise at the last true age, over that of one year
PLUS_GROUP_SD = 0.1  # of a lasting difference in F between the plus group and the last true age
LAST_YEAR_LOOSENESS = 1.5  # widens the last year's tie, so that the surveys decide recent F
LAST_LEVEL_SD = 0.5  # of the level of F in the last year, about that of the years before
CATCH_CHANGE_FACTOR = 2.0  # a change in log catch suggests one this many times as large in log F
# At a high F the survivors hardly change the past, so a flat prior on their logs favours it.
# An exponential prior with this mean, on the last year's F at each age, offsets that.
LAST_F_MEAN = 4.0
COHORT_LOOSENESS, LEAST_COHORT_SD = 1.5, 1.0  # cohort steps get a wider sd than the rough VPA's


def selection_sd(catches: Catches) -> Array:
    """(true ages,) the sd of a difference in log selection between two years, both noisy."""
    return np.hypot(SELECTION_DRIFT_SD, np.sqrt(2) * catches.irregularity)


def nearby_f_prior(
    settings: VpaSettings, catches: Catches, rough: RoughVpa, fishery: VpaFishery
) -> FPrior:
    """F is about that of the nearest years with catch at age, times a factor for all ages."""
    estimated = fishery.f_is_estimated @ fishery.pick_f_years
    median, nearby_years = np.full(estimated.shape, SMALL_F), np.zeros(fishery.pick_f_years.shape)
    level_sd = np.full((estimated.shape[1], 1), FREE_LEVEL_SD)
    fished, padding = np.flatnonzero(catches.fished), len(nearby_years) - len(rough.f)
    if not fished.size:
        median += rough.f.mean(axis=0)[:, None]
    else:
        for column, year in enumerate(catches.f_years):
            distance = np.abs(fished - year)
            nearest = fished[np.argsort(distance, kind="stable")[:NEARBY_YEARS]]
            nearby_years[padding + nearest, column] = 1 / len(nearest)
            if np.isnan(catches.total[year]):
                level_sd[column] = LEVEL_STEP_SD * np.sqrt(distance.min())
    sd = selection_sd(catches) if settings.f_cv is None else log_sd(settings.f_cv)
    return FPrior(median, NormalPrior(0.0, estimated.T / sd, level_sd), nearby_years)


def nearby_f(f: Array, nearby_years: Array) -> Array:
    """(..., true ages, F years) the mean F of the years near each F year."""
    mean = f @ nearby_years
    return mean + UNFISHED_AGE_SHARE * mean.mean(axis=-2, keepdims=True)


def tied_prior(
    stock: Stock, settings: VpaSettings, catches: Catches, rough: RoughVpa, fishery: VpaFishery
) -> TiedPrior:
    """The sds of `tie_residuals`. A tie holds only where the catches that it compares are not 0."""
    caught, (ages, years) = fishery.catch > 0, fishery.f_is_estimated.shape
    padding = years - len(stock.years)
    sd = np.full(ages, settings.shrinkage_sd or selection_sd(catches))

    fished = np.flatnonzero(catches.fished) + padding
    last, years_before, change = years - 1, np.zeros(years), 0.0
    if len(fished) > 1:
        last, before = fished[-1], fished[-1 - NEARBY_YEARS : -1]
        years_before[before] = 1 / len(before)
        landed = (catches.numbers * stock.stock_weight).sum(axis=1)
        recent, earlier = landed[last - padding], landed[before - padding].mean()
        if recent > 0 and earlier > 0:
            change = CATCH_CHANGE_FACTOR * np.log(recent / earlier)
    last_holds = caught[:ages, last] & caught[:ages, years_before > 0].any(axis=1)
    oldest_holds = caught[ages - 1] & caught[younger_ages(ages)].any(axis=0)
    carried = fishery.plus.from_survivors + fishery.plus.from_parameter
    plus_holds = carried * caught[-1] * caught[ages - 1]

    rough_sd = np.sqrt(np.mean(np.diff(rough.log_recruits) ** 2))
    cohort_sd = settings.cohort_sd or max(LEAST_COHORT_SD, COHORT_LOOSENESS * rough_sd)
    mean_f_shares = np.zeros(caught.shape)
    mean_f_shares[:, fished] = stock.mean_mortality_weights[:, None] / max(len(fished), 1)
    any_f = (mean_f_shares * caught)[:ages].any()
    last_sd = np.hypot(LAST_YEAR_LOOSENESS * sd, change)
    return TiedPrior(
        oldest_age=NormalPrior(0.0, oldest_holds / sd[-1], shared_sd=DOME_SHARE * sd[-1]),
        plus_group=NormalPrior(0.0, plus_holds / sd[-1], shared_sd=PLUS_GROUP_SD),
        last_year=NormalPrior(0.0, last_holds / last_sd, shared_sd=np.hypot(LAST_LEVEL_SD, change)),
        cohort_steps=NormalPrior(0.0, (np.arange(years + ages - 2) >= padding) / cohort_sd),
        log_mean_f=NormalPrior(np.log(settings.mean_f_median), any_f / log_sd(settings.mean_f_cv)),
        last_fished_year=np.eye(years)[last],
        years_before=years_before,
        mean_f_shares=mean_f_shares,
    )


def tie_residuals(cohorts: Cohorts, prior: TiedPrior) -> list[Array]:
    """The standardised residuals of the prior that ties survivors to their neighbours."""
    numbers, f, m, catch, survivors = cohorts
    xp, ages = namespace(f), survivors.shape[-2]

    # The last true age has about the mean F of the ages just below it.
    oldest, younger_f = survivors[..., -1, :], f[..., younger_ages(ages), :].mean(axis=-2)
    at_oldest = _log_survivor_ratio(oldest, catch[..., ages - 1, :], younger_f, m[..., ages - 1, :])

    # The last year with catch at age has about the F of the years before it.
    last = prior.last_fished_year
    left, caught, last_m = (table[..., :ages, :] @ last for table in (survivors, catch, m))
    at_last = _log_survivor_ratio(left, caught, f[..., :ages, :] @ prior.years_before, last_m)

    # Each cohort is about as large as the one before it was at the same age.
    in_last_year = survivors[..., -2::-1, -1] / survivors[..., -2::-1, -2]
    cohort_steps = xp.concatenate([oldest[..., 1:] / oldest[..., :-1], in_last_year], axis=-1)

    mean_f = (prior.mean_f_shares * f).sum(axis=(-2, -1))
    ties = [
        prior.oldest_age.standardise(at_oldest),
        prior.last_year.standardise(at_last),
        xp.sqrt(2 * (f[..., :ages, :] @ last + TINY_F) / LAST_F_MEAN),
        prior.cohort_steps.standardise(xp.log(cohort_steps)),
        prior.log_mean_f.standardise(xp.log(mean_f + TINY_F)),
    ]
    if catch.shape[-2] > ages:
        # The plus group's catch is about what the F of the last true age would take.
        plus_f, plus_m = f[..., -1, :], m[..., -1, :]
        left = numbers[..., -1, :] * xp.exp(-plus_f - plus_m)
        at_plus = _log_survivor_ratio(left, catch[..., -1, :], plus_f, plus_m)
        ties.append(prior.plus_group.standardise(at_plus))
    return ties


def _log_survivor_ratio(survivors: Array, catch: Array, f: Array, m: Array) -> Array:
    """The log ratio of survivors to those that this catch would leave if it were taken at this F.

    A catch of 0 is read as 1 to keep the result finite. No tie holds there.
    """
    xp = namespace(f)
    return xp.log(baranov_catch(survivors, f + TINY_F, m) / xp.where(catch > 0, catch, 1.0)) + f + m

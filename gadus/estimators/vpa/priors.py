"""The priors' centres and weights, from the settings and the catches."""

import numpy as np

from gadus.core.arrays import Array
from gadus.estimators.vpa.arrays import Fishery, Hyperpriors, Indices, Parameters, Priors
from gadus.estimators.vpa.catches import Catches, irregularity, younger_ages
from gadus.estimators.vpa.settings import VpaSettings, at_age, log_sd
from gadus.stocks.stock import Stock

FIRST_PLUS_SD = 1.5
REFERENCE_YEARS = 3
OLDEST_SHARED = 0.4  # sd of a lasting dome or rise at the last true age, over that of one year


def build_priors(
    stock: Stock,
    settings: VpaSettings,
    catches: Catches,
    rough: tuple[Array, Array],
    fishery: Fishery,
    indices: Indices,
) -> tuple[Priors, Array]:
    """The priors, and (parameters,) which parameters are in use rather than padding."""
    years, ages = catches.unknown.shape
    padding = fishery.catch.shape[1] - years
    real = np.arange(len(fishery.log_survivors)) >= padding
    open_cells = (fishery.unknown @ fishery.open_years.T).ravel() > 0
    observed = indices.weight.any(axis=1)
    plus, m, powers = int(stock.plus_group), fishery.m_loadings.shape[1], indices.power.shape[1]
    used = Parameters(
        real,
        np.full(plus, fishery.plus_first.any()),
        np.ones(m, bool),
        open_cells,
        observed,
        np.ones(powers, bool),
    )

    survivors = np.zeros(len(real))
    if settings.survivor_prior == "independent":
        medians = _median_survivors(stock, settings, fishery.m[:ages, padding:], rough)
        survivors[real] = np.r_[np.full(years, medians[-1]), medians[-2::-1]]
        survivors -= fishery.log_survivors
    centre = np.zeros(sum(map(len, used)))
    centre[: len(real)] = survivors
    centre[len(centre) - powers :] = settings.power_mean
    alone = settings.survivor_prior == "independent"
    weights = (
        alone / log_sd(settings.survivor_cv), 1 / FIRST_PLUS_SD, 1, 0, 0,
        settings.power_variance**-0.5,
    )  # fmt: skip
    weight = np.concatenate([np.where(u, w, 1.0) for u, w in zip(used, weights, strict=True)])

    variance = settings.log_catchability_variance
    # Real selection drifts even where catches are regular; two noisy years are being compared.
    selection_sd = np.hypot(0.3, np.sqrt(2) * irregularity(catches)[1])
    priors = Priors(
        centre=centre,
        weight=weight,
        catchability=np.outer(
            [settings.log_catchability_mean, variance**-0.5 if variance else 0.0], observed
        ),
        total_weight=np.array(1 / log_sd(settings.total_catch_cv)),
        **_open_years(stock, settings, catches, rough[1], fishery, selection_sd),
        **_ties(stock, settings, catches, rough, fishery, selection_sd),
    )
    return priors, np.concatenate(used)


def build_hyperpriors(settings: VpaSettings) -> Hyperpriors:
    correlation = np.arctanh(settings.year_effect_correlation_median)
    return Hyperpriors(
        np.array([settings.precision_shape, settings.precision_rate]),
        np.array([np.log(settings.year_effect_sd_median), log_sd(settings.year_effect_sd_cv)]),
        np.array([correlation, settings.year_effect_correlation_spread]),
    )


def _log_recruits(rough: tuple[Array, Array], m: Array) -> Array:
    survivors, f = rough
    return np.log(survivors[:, 0]) + f[:, 0] + m[0]


def _median_survivors(
    stock: Stock, settings: VpaSettings, m: Array, rough: tuple[Array, Array]
) -> Array:
    """(true ages,) log survivors of a typical cohort under a typical F."""
    f, log_recruits = rough[1].mean(axis=0), _log_recruits(rough, m).mean()
    if settings.survivor_f is not None:
        f = at_age("survivor_f", settings.survivor_f, stock.ages[: len(m)])
    if settings.survivor_recruitment is not None:
        log_recruits = np.log(settings.survivor_recruitment)
    return log_recruits - np.cumsum(m.mean(axis=1) + f)


def _open_years(
    stock: Stock,
    settings: VpaSettings,
    catches: Catches,
    rough_f: Array,
    fishery: Fishery,
    selection_sd: Array,
) -> dict[str, Array]:
    """The prior on F where catch at age is missing: as given, or about that of nearby years."""
    slots, padded = fishery.open_years.shape
    years, ages = rough_f.shape
    reference, shared = np.zeros((padded, slots)), np.zeros(slots)
    median = np.full((ages, slots), 1e-6)
    fished = np.flatnonzero(catches.fished)
    if settings.f_median is not None:
        median[:] = at_age("f_median", settings.f_median, stock.ages[:ages])[:, None]
        selection_sd = np.full(ages, log_sd(0.7))
    else:
        for slot, year in enumerate(np.flatnonzero(catches.unknown.any(axis=1))):
            shared[slot] = 2.0
            if not fished.size:
                median[:, slot] += rough_f.mean(axis=0)
                continue
            distance = np.abs(fished - year)
            nearest = fished[np.argsort(distance, kind="stable")[:REFERENCE_YEARS]]
            reference[nearest + padded - years, slot] = 1 / len(nearest)
            if np.isnan(catches.total[year]):
                shared[slot] = 0.3 * np.sqrt(distance.min())
    if settings.f_cv is not None:
        selection_sd = np.full(ages, log_sd(settings.f_cv))
    return {
        "f_median": median,
        "f_reference": reference,
        "f_weight": fishery.unknown @ fishery.open_years.T / selection_sd[:, None],
        "f_shared_sd": shared,
    }


def _ties(
    stock: Stock,
    settings: VpaSettings,
    catches: Catches,
    rough: tuple[Array, Array],
    fishery: Fishery,
    selection_sd: Array,
) -> dict[str, Array]:
    """The weights of `model._ties`. A tie holds only where the catches it compares are not 0."""
    years, ages = catches.unknown.shape
    caught, padded = fishery.catch > 0, fishery.catch.shape[1]
    padding = padded - years
    if settings.shrinkage_sd is not None:
        selection_sd = np.full(ages, settings.shrinkage_sd)

    fished = np.flatnonzero(catches.fished) + padding
    last_year, reference = np.zeros(padded), np.zeros(padded)
    last_weight, change = np.zeros(ages), 0.0
    if len(fished) > 1:
        before = fished[-1 - REFERENCE_YEARS : -1]
        last_year[fished[-1]], reference[before] = 1.0, 1 / len(before)
        # A catch that has changed a lot is a reason to think that F and selection have.
        landed = (catches.numbers * stock.stock_weight).sum(axis=1)
        recent, earlier = landed[fished[-1] - padding], landed[before - padding].mean()
        change = np.log(recent / earlier) if recent > 0 and earlier > 0 else 0.0
        compared = caught[:ages, fished[-1]] * caught[:ages, before].any(axis=1)
        last_weight = compared / np.hypot(1.5 * selection_sd, 2 * change)

    steps = np.diff(_log_recruits(rough, fishery.m[:, padding:]))
    cohort_sd = settings.cohort_sd or max(1.0, 1.5 * np.sqrt(np.mean(steps**2)))
    cells = np.zeros(caught.shape)
    cells[:, fished] = stock.mean_mortality_weights[:, None] / max(len(fished), 1)
    any_f = (cells[:ages] * caught[:ages]).any()
    carried = fishery.plus_from_survivors + fishery.plus_first
    return {
        "plus_weight": carried * caught[-1] * caught[ages - 1] / selection_sd[-1],
        "oldest_weight": caught[ages - 1] * caught[younger_ages(ages)].any(0) / selection_sd[-1],
        "oldest_shared_sd": OLDEST_SHARED * selection_sd[-1],
        "last_year": last_year if len(fished) > 1 else np.eye(padded)[-1],
        "last_reference": reference,
        "last_weight": last_weight,
        "last_shared_sd": np.hypot(0.5, 2 * change),
        "cohort_weight": (np.arange(padded + ages - 2) >= padding) / cohort_sd,
        "mean_f_cells": cells,
        "mean_f": np.array([np.log(settings.mean_f_median), any_f / log_sd(settings.mean_f_cv)]),
    }

"""A stock and settings, turned into the arrays of the model."""

import math
from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.estimators.vpa import arrays
from gadus.estimators.vpa.arrays import padded
from gadus.estimators.vpa.catch_errors import CatchErrors
from gadus.estimators.vpa.catches import Catches, read_catches
from gadus.estimators.vpa.cohorts import baranov_correction
from gadus.estimators.vpa.priors import build_error_model, build_priors
from gadus.estimators.vpa.rough import RoughVpa, rough_vpa
from gadus.estimators.vpa.settings import VpaSettings, log_sd
from gadus.stocks.stock import Stock, Survey

FEWEST_YEARS = 4
F_YEAR_BLOCK = 4  # room for F years is made this many at a time, so that refits seldom compile
PADDING_M = 0.2  # any positive number would do


@dataclass(frozen=True, eq=False)
class VpaProblem:
    """surveys: those with an index to fit. padding: the number of years put before the first."""

    stock: Stock
    settings: VpaSettings
    structure: arrays.VpaStructure
    data: arrays.VpaData
    rough: RoughVpa
    surveys: tuple[Survey, ...]
    padding: int
    catch_errors: CatchErrors
    assumptions: tuple[str, ...]

    @property
    def catch_sd(self) -> float:
        return float(np.median(self.catch_errors.sd))

    def with_unused(self, used: Array) -> Array:
        """Whole vectors (..., parameters) from the values of the parameters in use."""
        vectors = np.zeros((*used.shape[:-1], len(self.data.used)))
        vectors[..., self.data.used] = used
        return vectors


def build_problem(
    stock: Stock, settings: VpaSettings, horizon: int | None = None, f_year_room: int = 0
) -> VpaProblem:
    """With a horizon, leave room for the years up to it and for at least `f_year_room` F years."""
    catches = read_catches(stock, settings)
    fitted = tuple(s for s in stock.surveys if ((s.adjusted_index > 0).sum(axis=0) > 1).any())
    _check(stock, settings, fitted)
    errors = CatchErrors.of(catches, settings.catch_sd)
    catches = errors.taken_out_of(catches)
    m = stock.natural_mortality
    if settings.m_median is not None:
        m = np.broadcast_to(settings.by_age("m_median", stock.ages), m.shape)
    rough, errors = rough_vpa(catches, m), errors.with_shared(catches, m)

    padding, room = 0, len(catches.f_years)
    if horizon is not None:
        padding = max(horizon - int(stock.years[-1]), 0)
        room = max(math.ceil(room / F_YEAR_BLOCK) * F_YEAR_BLOCK, f_year_room)
    fishery = _fishery(settings, catches, errors, m, rough, padding, room)
    surveys, likelihood_weight = _surveys(stock, settings, fitted, padding)
    used = arrays.VpaParameters[Array](
        survivors=np.arange(len(fishery.rough_log_survivors)) >= padding,
        plus=np.full(int(stock.plus_group), fishery.plus.from_parameter.any()),
        m=np.ones(len(fishery.log_m_sd), bool),
        f=(fishery.f_is_estimated @ fishery.pick_f_years).ravel() > 0,
        level=likelihood_weight.sum(axis=1) > 0,
        gamma=np.ones(len(surveys.has_gamma), bool),
        catch=np.count_nonzero(fishery.log_catch_sd, axis=1) > 0,
    )
    structure = arrays.VpaStructure(
        sizes=arrays.VpaParameters(*map(len, used)),
        baranov=settings.catch_equation == "baranov",
        tied=settings.survivor_prior == "tied",
    )
    priors = build_priors(stock, settings, catches, rough, fishery, used.level)
    error_model = build_error_model(settings, likelihood_weight, surveys.survey)
    data = arrays.VpaData(fishery, surveys, priors, error_model, np.concatenate(used))

    notes = (*catches.assumptions, *_survey_assumptions(stock, fitted))
    if settings.catch_sd is None and catches.numbers.any():
        sds = " to ".join(dict.fromkeys(f"{sd:.2f}" for sd in (errors.sd.min(), errors.sd.max())))
        notes += (
            f"Catch at age is given an error of log sd {sds}, judged from how regular it is, and "
            "is smoothed to match. Set catch_sd if you know better; 0 takes it as exact.",
        )
    return VpaProblem(stock, settings, structure, data, rough, fitted, padding, errors, notes)


def _check(stock: Stock, settings: VpaSettings, surveys: tuple[Survey, ...]) -> None:
    true_ages = len(stock.ages) - stock.plus_group
    if len(stock.years) < FEWEST_YEARS or true_ages < 2:
        raise InputError(
            f"'{stock.name}' is too short for bayesian-vpa: it has {len(stock.years)} years and "
            f"{true_ages} true ages. Give at least {FEWEST_YEARS} years and 2 true ages."
        )
    if not surveys:
        raise InputError(
            f"bayesian-vpa needs a survey at age, and '{stock.name}' has none with an index above "
            "zero in two years at the same age. Add one to the stock."
        )
    if strays := sorted(set(settings.power_ages) - set(stock.ages.tolist())):
        raise InputError(
            f"bayesian-vpa settings: power_ages names age {strays[0]}, which '{stock.name}' does "
            f"not have. Choose from {spans(stock.ages)}."
        )


def _survey_assumptions(stock: Stock, surveys: tuple[Survey, ...]) -> list[str]:
    notes = [
        f"Survey '{survey.name}' is left out: no age has an index above zero in two years."
        for survey in stock.surveys
        if survey not in surveys
    ]
    if zeros := sum(int((survey.adjusted_index == 0).sum()) for survey in surveys):
        notes.append(f"Survey indices of zero ({zeros}) are left out.")
    return notes


def _fishery(
    settings: VpaSettings,
    catches: Catches,
    errors: CatchErrors,
    m: Array,
    rough: RoughVpa,
    padding: int,
    room: int,
) -> arrays.VpaFishery:
    """`room` is the number of F years that the arrays hold."""
    years, ages = m.shape
    pick_f_years = np.zeros((years, room))
    pick_f_years[catches.f_years, np.arange(len(catches.f_years))] = 1.0
    m_ages = np.eye(ages) if settings.m_by_age else np.ones((int(settings.m_cv > 0), ages))
    correction = np.ones_like(rough.f)
    if settings.catch_equation == "baranov":
        correction = baranov_correction(rough.f, m[:, : rough.f.shape[1]])
    catch = padded(catches.numbers, padding)
    log_catch_sd = np.zeros((0, catch.size))
    if errors.shared:
        # Each year of padding brings one more cohort and one more year.
        effects = padded(errors.shared.effects.reshape(years, ages, -1), padding)
        log_catch_sd = np.pad(effects.reshape(-1, catch.size), [(0, 2 * padding), (0, 0)])
    return arrays.VpaFishery(
        catch=catch,
        log_catch_sd=log_catch_sd,
        median_m=padded(m, padding, PADDING_M),
        log_m_sd=m_ages * log_sd(settings.m_cv),
        f_is_estimated=padded(catches.unknown, padding),
        pick_f_years=padded(pick_f_years, padding).T,
        has_total_catch=np.isfinite(catches.total) @ pick_f_years,
        weight_over_total=np.nan_to_num(catches.weight.T / catches.total) @ pick_f_years,
        plus=_plus_group(settings, catches, padding),
        rough_log_survivors=padded(np.log(rough.survivors[rough.last_cells]), padding),
        rough_f=padded(catches.unknown * rough.f, padding),
        rough_correction=padded(correction, padding),
    )


def _plus_group(settings: VpaSettings, catches: Catches, padding: int) -> arrays.PlusGroupRules:
    """The paper uses equation 4 wherever it has catch at age. By default we use 7 throughout."""
    years = len(catches.total)
    from_catch, fixed = np.zeros(years, bool), np.zeros(years)
    if settings.plus_group == "catch":
        from_catch = catches.numbers[:, -2:].min(axis=1) > 0
        fixed[~from_catch & ~catches.unknown[:, -1]] = settings.empty_plus_group or 0.0
    carried, is_first = ~from_catch & (fixed == 0), np.arange(years) == 0
    from_survivors = padded(carried & ~is_first, padding)
    # Each year that is not carried forward starts a new run of years.
    run = np.cumsum(from_survivors == 0)
    before = np.triu(np.ones((len(run), len(run))), k=1)
    return arrays.PlusGroupRules(
        from_catch=padded(from_catch, padding),
        from_survivors=from_survivors,
        from_parameter=padded(carried & is_first, padding),
        fixed=padded(fixed, padding, 1.0),
        lives_on=np.triu(run[:, None] == run).astype(float),
        since_middle=before - before[:, [len(run) // 2]],
    )


def _surveys(
    stock: Stock, settings: VpaSettings, surveys: tuple[Survey, ...], padding: int
) -> tuple[arrays.VpaSurveys, Array]:
    """The surveys' arrays, and each value's likelihood weight, 0 if it is not fitted."""
    index = np.stack([survey.adjusted_index for survey in surveys], axis=1)
    survey, age = np.nonzero(np.isfinite(index).any(axis=0))
    index = index[:, survey, age]
    weight = np.stack([s.weights for s in surveys], axis=1)[:, survey, age] * (index > 0)
    shares = weight / np.where(weight.any(axis=0), weight.sum(axis=0), 1.0)
    log_index = np.log(np.where(weight > 0, index, 1.0))
    mean = (shares * log_index).sum(axis=0)
    timing = np.nan_to_num(np.stack([s.timing for s in surveys], axis=1)[:, survey])
    alpha, beta = padded(timing, padding)
    return arrays.VpaSurveys(
        log_index=padded((log_index - mean) * (weight > 0), padding),
        mean_log_index=mean,
        year_shares=padded(shares, padding),
        alpha=alpha,
        beta=beta,
        age=np.eye(len(stock.ages))[age],
        survey=survey,
        has_gamma=np.eye(len(age))[np.isin(stock.ages[age], settings.power_ages)],
    ), padded(weight, padding)

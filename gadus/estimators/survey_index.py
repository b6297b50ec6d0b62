"""A baseline with no cohort structure: numbers at age are the index divided by catchability.

This is the survey-based method that Fernández et al. (2008) compare their VPA with.
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from pydantic import Field

from gadus.core.arrays import Array, quietly
from gadus.core.errors import InputError
from gadus.core.randomness import rng_for
from gadus.core.settings import Settings
from gadus.core.wording import spans
from gadus.estimators.blank_years import without_blank_years
from gadus.estimators.convergence import FALLBACK_USED
from gadus.estimators.estimator import Estimator, FitContext
from gadus.estimators.fit import Fit, SurveyFit, reported_quantities
from gadus.estimators.series import Series
from gadus.estimators.specification import EstimatorSpec
from gadus.estimators.unused_indices import unused_index_notes
from gadus.estimators.vpa import BAYESIAN_VPA
from gadus.estimators.vpa.catches import total_catch
from gadus.estimators.vpa.cohorts import STEADY_EXTRA_Z
from gadus.estimators.vpa.problem import FEWEST_YEARS
from gadus.estimators.vpa.settings import VpaSettings
from gadus.population.cohorts import State, mean_abundance, survivors
from gadus.stocks.stock import Stock, Survey

LARGEST_F = 3.0  # a larger F, from one noisy survey year, is not believed
UNSURE_YEARS = 5  # the last years of a VPA, at most a third of them, say little of catchability
LEAST_SD = 0.01  # keeps the precision of an exact survey finite


class SurveyIndexSettings(Settings):
    """reference_years: the first and last year of the VPA that gives catchability."""

    reference_years: tuple[int, int] | None = None
    draws: int = Field(default=1000, ge=50, le=20_000)


@dataclass(frozen=True, eq=False)
class CalibratedSurvey:
    """A survey with its catchability and error sd (ages,), estimated from `years` years."""

    survey: Survey
    catchability: Array
    sd: Array
    year_effect_sd: float
    years: float


@quietly
def fit_survey_index(stock: Stock, settings: SurveyIndexSettings, context: FitContext) -> Fit:
    """On an absolute scale if the stock has catch at age, and otherwise in survey units."""
    stock, notes = without_blank_years(stock)
    notes += unused_index_notes(stock, "survey-index")
    surveyed = _surveyed_years(stock)
    absolute = stock.catch_numbers is not None and bool((stock.catch_numbers > 0).any())
    if absolute:
        reference = _reference_fit(stock, settings, surveyed)
        stock = stock.between(surveyed[0], surveyed[-1])
        stock = _without_years_lacking_spawners(stock, notes)
        surveys = _calibrated(stock, reference)
        f = _f_from_catches(stock, surveys, reference)
        years = spans(reference.stock.years)
        notes.append(f"Catchability and selection come from a VPA of {years}.")
        if FALLBACK_USED in reference.assumptions:
            notes.append("That VPA converged only from its fallback start.")
    elif settings.reference_years:
        raise InputError(
            f"survey-index settings: reference_years needs catch at age, which '{stock.name}' "
            "lacks. Remove it to get results on a relative scale."
        )
    else:
        survey = next((s for s in stock.surveys if s.catchability is not None), stock.surveys[0])
        surveyed = _surveyed_years(replace(stock, surveys=(survey,)))
        stock = replace(stock, surveys=(survey,)).between(surveyed[0], surveyed[-1])
        stock = _without_years_lacking_spawners(stock, notes)
        calibrated, f = _from_catch_curves(stock)
        surveys, reference = [calibrated], None
        pattern = "flat" if survey.catchability is None else "as stated"
        notes.append(
            f"With no catch at age, numbers are in the units of '{survey.name}' (q {pattern})."
        )

    sampler = partial(_draw, stock, surveys, f)
    state = sampler(1, None)
    drawn = sampler(settings.draws, rng_for(context.seed, "survey-index"))
    estimates, draws = (reported_quantities(s, stock, absolute) for s in (state, drawn))
    del draws["zbar"], draws["fbar"]  # mortality is an input here, so it is given no interval
    return Fit(
        stock=stock,
        series={name: Series(row, draws=draws.get(name)) for name, (row,) in estimates.items()},
        absolute=absolute,
        converged=reference is None or reference.converged,
        message=f"reference VPA: {reference.message}" if reference and reference.message else "",
        # Its numbers depart from the cohort equation by survey error, not by survival error.
        state=State(state.numbers[0], f, stock.natural_mortality, np.zeros(len(stock.ages))),
        sampler=sampler,
        surveys=tuple(_survey_fit(calibrated, state) for calibrated in surveys),
        assumptions=(*notes, "Ages and years that no survey saw are filled along their cohorts."),
    )


def _surveyed_years(stock: Stock) -> Array:
    """The years in which at least half of the surveyed ages were observed."""
    seen = np.zeros(stock.stock_weight.shape, bool)
    for survey in stock.surveys:
        seen |= survey.adjusted_index > 0
    years = stock.years[seen.sum(axis=1) >= max(seen.any(axis=0).sum() / 2, 1)]
    if len(years) < FEWEST_YEARS:
        raise InputError(
            f"survey-index needs a survey at age in at least {FEWEST_YEARS} years, and "
            f"'{stock.name}' has {len(years)}. Add a survey or more years."
        )
    return years


def _without_years_lacking_spawners(stock: Stock, notes: list[str]) -> Stock:
    """Where no survey caught a spawner, the zeros at spawning ages are taken as missing."""
    spawning = stock.stock_weight * stock.maturity > 0
    indices = np.array([survey.adjusted_index for survey in stock.surveys])
    none_caught = ((indices > 0) & spawning).sum(axis=(0, 2)) == 0
    unseen = (indices == 0) & spawning & none_caught[:, None]
    if not unseen.any():
        return stock
    years = spans(stock.years[unseen.any(axis=(0, 2))])
    notes.append(f"No spawners were caught in {years}: their zeros are taken as not seen.")
    pairs = zip(stock.surveys, unseen, strict=True)
    surveys = (replace(s, index=np.where(cells, np.nan, s.index)) for s, cells in pairs)
    return replace(stock, surveys=tuple(surveys))


def _reference_fit(stock: Stock, settings: SurveyIndexSettings, surveyed: Array) -> Fit:
    """By default the surveyed years with catch at age, less the latest, which are least sure."""
    assert stock.catch_numbers is not None
    aged = np.intersect1d(surveyed, stock.years[(stock.catch_numbers > 0).any(axis=1)])
    if settings.reference_years:
        first, last = settings.reference_years
        chosen = aged[(aged >= first) & (aged <= last)]
    else:
        chosen = aged[: max(len(aged) - min(UNSURE_YEARS, len(aged) // 3), FEWEST_YEARS)]
    if len(chosen) < FEWEST_YEARS:
        raise InputError(
            f"survey-index needs {FEWEST_YEARS} reference years with both catch at age and a "
            f"survey; '{stock.name}' has them in {spans(aged) if aged.size else 'no year'}. "
            "Widen reference_years, or fit surba."
        )
    vpa = VpaSettings(method="fast", year_effects=True, draws=50)
    reference = EstimatorSpec(BAYESIAN_VPA, vpa).fit_stock(stock.between(chosen[0], chosen[-1]))
    if reference.state is None:
        raise InputError(
            f"survey-index: in the VPA of {spans(chosen)}, {reference.message}. "
            "Choose other reference_years."
        )
    return reference


def _calibrated(stock: Stock, reference: Fit) -> list[CalibratedSurvey]:
    parts = zip(stock.surveys, reference.stock.surveys, reference.surveys, strict=True)
    return [
        CalibratedSurvey(survey, fitted.catchability, fitted.sd, fitted.year_effect_sd, years)
        for survey, used, fitted in parts
        if (years := (used.adjusted_index > 0).any(axis=1).sum()) > 1
    ]


def _f_from_catches(stock: Stock, surveys: list[CalibratedSurvey], reference: Fit) -> Array:
    """The VPA's F in its years; in others its mean F, scaled by catch over survey biomass."""
    assert reference.state
    unfished = _draw(stock, surveys, np.zeros_like(stock.stock_weight), 1, None).numbers[0]
    usual, inside = reference.state.f.mean(axis=0), np.isin(stock.years, reference.stock.years)
    effort = total_catch(stock) / (unfished * stock.stock_weight * usual).sum(axis=1)
    effort = _interpolated(effort, len(effort))
    f = np.minimum(np.outer(effort / effort[inside].mean(), usual), LARGEST_F)
    f[inside] = reference.state.f
    return f


def _from_catch_curves(stock: Stock) -> tuple[CalibratedSurvey, Array]:
    """Errors and F from how the stock's one survey declines along cohorts."""
    (survey,) = stock.surveys
    catchability = np.ones(len(stock.ages)) if survey.catchability is None else survey.catchability
    logs = np.log(survey.adjusted_index / catchability)[:, : len(stock.ages) - stock.plus_group]
    z = np.ma.masked_invalid(logs[:-1, :-1] - logs[1:, 1:])
    if z.count() < FEWEST_YEARS:
        raise InputError(
            f"survey-index cannot follow cohorts in '{survey.name}' of '{stock.name}': it needs "
            "two neighbouring ages in consecutive years. Add ages, or catch at age."
        )
    by_age = z.mean(axis=0)
    by_year = (z - by_age).mean(axis=1)
    sd = max(float((z - by_age - by_year[:, None]).std()) / np.sqrt(2), LEAST_SD)
    # A change in Z between years holds three years' effects, with weights 1, -2 and 1.
    changes = np.diff(by_year.compressed())
    shared = np.mean(changes**2) / 6 - sd**2 / z.count(axis=1).max() if changes.size else 0.0
    sds, year_effect_sd = np.full(len(stock.ages), sd), max(shared, 0) ** 0.5
    calibrated = CalibratedSurvey(survey, catchability, sds, year_effect_sd, years=np.inf)
    # The last year and the oldest ages have no later index, and repeat the Z before them.
    by_year = _interpolated(by_year.filled(np.nan), len(stock.years))
    by_age = _interpolated(by_age.filled(np.nan), len(stock.ages))
    return calibrated, np.clip(by_year[:, None] + by_age - stock.natural_mortality, 0.0, LARGEST_F)


def _interpolated(values: Array, length: int) -> Array:
    """The values with their gaps filled, and the last one repeated up to `length`."""
    known = np.flatnonzero(np.isfinite(values))
    return np.interp(np.arange(length), known, values[known])


@quietly
def _draw(
    stock: Stock,
    surveys: list[CalibratedSurvey],
    f: Array,
    count: int,
    rng: np.random.Generator | None,
) -> State:
    """Start-of-year numbers: each survey's, weighted by precision; with error if given `rng`."""
    m = stock.natural_mortality
    z = f + m
    total, precisions = np.zeros((count, *z.shape)), np.zeros(z.shape)
    for calibrated in surveys:
        numbers = calibrated.survey.adjusted_index / calibrated.catchability
        numbers = numbers / mean_abundance(np.ones_like(z), z, calibrated.survey.timing)
        variance = calibrated.sd**2 + calibrated.year_effect_sd**2
        precision = np.where(np.isfinite(numbers), 1 / variance, 0.0)
        if rng is not None:
            # The extra year stands for the error of catchability, which every year shares.
            errors = calibrated.sd * rng.standard_normal((count, len(z) + 1, z.shape[1]))
            errors += rng.normal(0.0, calibrated.year_effect_sd, (count, len(z) + 1, 1))
            errors = errors[:, 1:] + errors[:, :1] / np.sqrt(calibrated.years)
            numbers = numbers * np.exp(errors - calibrated.sd**2 / 2)
        total += np.where(precision > 0, precision * numbers, 0.0)
        precisions += precision
    numbers = _filled(total / np.where(precisions > 0, precisions, np.nan), z, stock.plus_group)
    return State(numbers, np.broadcast_to(f, numbers.shape), np.broadcast_to(m, numbers.shape))


def _filled(numbers: Array, z: Array, plus_group: bool) -> Array:
    """Fill the NaN of (draws, years, ages) along cohorts, and failing that as a steady state."""
    years, ages = z.shape

    def fill(cells: Array, values: Array) -> None:
        np.copyto(cells, values, where=np.isnan(cells))

    def forwards() -> None:
        for year in range(1, years):
            left = survivors(numbers[:, year - 1], z[year - 1], plus_group)
            fill(numbers[:, year, 1:], left[:, 1:])

    # Along cohorts: forwards, then backwards.
    forwards()
    for age in reversed(range(ages - 1 - plus_group)):
        fill(numbers[:, :-1, age], numbers[:, 1:, age + 1] * np.exp(z[:-1, age]))
    # The first year as a steady state, from younger ages and then from older ones.
    for age in range(1, ages):
        is_plus_group = plus_group and age == ages - 1
        leaving = -np.expm1(-z[0, age] - STEADY_EXTRA_Z) if is_plus_group else 1.0
        fill(numbers[:, 0, age], numbers[:, 0, age - 1] * np.exp(-z[0, age - 1]) / leaving)
    for age in reversed(range(ages - 1)):
        fill(numbers[:, 0, age], numbers[:, 0, age + 1] * np.exp(z[0, age]))
    # Recruits that were never seen repeat those of the year before.
    for year in range(1, years):
        fill(numbers[:, year, 0], numbers[:, year - 1, 0])
    forwards()
    return numbers


def _survey_fit(calibrated: CalibratedSurvey, state: State) -> SurveyFit:
    survey = calibrated.survey
    offset = 0.0 if survey.log_offset is None else survey.log_offset
    seen = mean_abundance(state.numbers[0], state.z[0], survey.timing)
    return SurveyFit(
        name=survey.name,
        catchability=calibrated.catchability,
        power=np.ones(len(calibrated.sd)),
        sd=calibrated.sd,
        predicted=calibrated.catchability * seen * np.exp(offset),
        year_effect_sd=calibrated.year_effect_sd,
    )


SURVEY_INDEX = Estimator(
    name="survey-index", function=fit_survey_index, settings=SurveyIndexSettings, absolute=True
)

"""A stock and settings, turned into the arrays of the model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.estimators.vpa.arrays import Data, Fishery, Indices, Parameters, Structure
from gadus.estimators.vpa.catches import (
    LARGEST_CATCH_SD,
    Catches,
    irregularity,
    read_catches,
    rough_vpa,
)
from gadus.estimators.vpa.priors import build_hyperpriors, build_priors
from gadus.estimators.vpa.settings import VpaSettings, at_age, log_sd
from gadus.stocks.stock import Stock, Survey

FEWEST_YEARS = 4


@dataclass(frozen=True, eq=False)
class Problem:
    """used: (parameters,) False for padding. surveys: those with an index to fit."""

    stock: Stock
    settings: VpaSettings
    structure: Structure
    data: Data
    used: Array
    surveys: tuple[Survey, ...]
    catch_sd: float
    assumptions: tuple[str, ...]

    @property
    def padding(self) -> int:
        return self.data.fishery.catch.shape[1] - len(self.stock.years)

    @property
    def last_cells(self) -> tuple[Array, Array]:
        """The positions of the year and age at which each cohort's survivors are counted."""
        years, ages = len(self.stock.years), len(self.data.fishery.unknown)
        cohorts = np.arange(years + ages - 1)
        return np.minimum(cohorts, years - 1), np.minimum(cohorts[::-1], ages - 1)

    @property
    def series(self) -> list[tuple[int, int]]:
        """The positions of each series' survey and age."""
        indices = self.data.indices
        return list(zip(indices.survey.argmax(axis=0), indices.age.argmax(axis=1), strict=True))


def build_problem(
    stock: Stock, settings: VpaSettings, horizon: int | None = None, open_years: int = 0
) -> Problem:
    """With a horizon, leave room for the years up to it and for at least `open_years`."""
    catches = read_catches(stock, settings)
    surveys = tuple(s for s in stock.surveys if ((s.adjusted_index > 0).sum(axis=0) > 1).any())
    _check(stock, settings, surveys)
    m = stock.natural_mortality
    if settings.m_median is not None:
        m = np.broadcast_to(at_age("m_median", settings.m_median, stock.ages), m.shape)
    rough = rough_vpa(catches, m)

    padding, slots = 0, int(catches.unknown.any(axis=1).sum())
    if horizon is not None:
        padding = max(horizon - int(stock.years[-1]), 0)
        slots = max(-(-slots // 4) * 4, open_years)
    fishery = _fishery(stock, settings, catches, m, rough, padding, slots)
    indices = _indices(stock, settings, surveys, padding)
    priors, used = build_priors(stock, settings, catches, rough, fishery, indices)
    sizes = Parameters(
        survivors=len(fishery.log_survivors),
        plus=int(stock.plus_group),
        m=fishery.m_loadings.shape[1],
        f=len(fishery.unknown) * slots,
        level=len(indices.centre),
        power=indices.power.shape[1],
    )
    structure = Structure(
        sizes,
        plus_group=bool(stock.plus_group),
        baranov=settings.catch_equation == "baranov",
        tied=settings.survivor_prior == "tied",
    )

    assumptions = [*catches.assumptions, *_survey_assumptions(stock, surveys)]
    catch_sd = settings.catch_sd
    if catch_sd is None:
        catch_sd = min(irregularity(catches)[0], LARGEST_CATCH_SD)
        if catches.numbers.any():
            assumptions.append(
                f"Catch at age is given an error of log sd {catch_sd:.2f}, judged from how "
                "regular it is. Set catch_sd if you know better."
            )
    data = Data(fishery, indices, priors, build_hyperpriors(settings))
    return Problem(stock, settings, structure, data, used, surveys, catch_sd, tuple(assumptions))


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


def _padded(table: Array, padding: int, fill: float = 0.0) -> Array:
    """(years, ...) to (..., padded years)."""
    before = np.full((padding, *table.shape[1:]), fill)
    return np.ascontiguousarray(np.concatenate([before, table]).T)


def _fishery(
    stock: Stock,
    settings: VpaSettings,
    catches: Catches,
    m: Array,
    rough: tuple[Array, Array],
    padding: int,
    slots: int,
) -> Fishery:
    survivors, rough_f = rough
    years, ages = m.shape
    rows = np.flatnonzero(catches.unknown.any(axis=1))
    open_years = np.zeros((slots, years))
    open_years[np.arange(len(rows)), rows] = 1.0
    weight = np.nan_to_num(catches.weight / catches.total[:, None])
    loadings = np.eye(ages) if settings.m_by_age else np.ones((ages, int(settings.m_cv > 0)))
    correction, true_m = np.ones_like(rough_f), m[:, : rough_f.shape[1]]
    if settings.catch_equation == "baranov":
        correction = exprel(-rough_f) / exprel(-rough_f - true_m) * np.exp(-true_m / 2)

    from_catch, fixed = np.zeros(years, bool), np.zeros(years)
    if settings.plus_group == "catch":
        from_catch = catches.numbers[:, -2:].min(axis=1) > 0
        fixed[~from_catch & ~catches.unknown[:, -1]] = settings.empty_plus_group or 0.0
    carried = ~from_catch & (fixed == 0)
    first = carried & (np.arange(years) == 0)
    from_survivors = _padded(carried & ~first, padding)
    run = np.cumsum(from_survivors == 0)
    return Fishery(
        catch=_padded(catches.numbers, padding),
        m=_padded(m, padding, 0.2),
        m_loadings=loadings * log_sd(settings.m_cv),
        log_survivors=_padded(np.log(np.r_[survivors[:, -1], survivors[-1, -2::-1]]), padding),
        unknown=_padded(catches.unknown, padding),
        rough_f=_padded(catches.unknown * rough_f, padding),
        correction=_padded(correction, padding),
        open_years=_padded(open_years.T, padding),
        open_weight=(open_years @ weight).T,
        weighed=open_years @ np.isfinite(catches.total),
        plus_from_catch=_padded(from_catch, padding),
        plus_fixed=_padded(fixed, padding, 1.0),
        plus_first=_padded(first, padding),
        plus_from_survivors=from_survivors,
        plus_carried=np.tril(run[:, None] == run).astype(float),
    )


def _indices(
    stock: Stock, settings: VpaSettings, surveys: tuple[Survey, ...], padding: int
) -> Indices:
    index = np.stack([survey.adjusted_index for survey in surveys], axis=1)
    survey, age = np.nonzero(np.isfinite(index).any(axis=0))
    index = index[:, survey, age]
    weight = np.stack([s.weights for s in surveys], axis=1)[:, survey, age] * (index > 0)
    share = weight / np.where(weight.any(axis=0), weight.sum(axis=0), 1.0)
    log_index = np.log(np.where(weight > 0, index, 1.0))
    centre = (share * log_index).sum(axis=0)
    timing = np.nan_to_num(np.stack([s.timing for s in surveys], axis=1)[:, survey])
    member = np.eye(len(surveys))[:, survey]
    # At a single age, a year effect cannot be told from the error.
    has_effects = (member.sum(axis=1) > 1) & bool(settings.year_effects)
    return Indices(
        log_index=_padded((log_index - centre) * (weight > 0), padding),
        centre=centre,
        weight=_padded(weight, padding),
        share=_padded(share, padding),
        start=_padded(timing[..., 0], padding),
        duration=_padded(timing[..., 1] - timing[..., 0], padding),
        age=np.eye(len(stock.ages))[age],
        survey=member,
        effects=member[has_effects],
        power=np.eye(len(age))[:, np.isin(stock.ages[age], settings.power_ages)],
    )

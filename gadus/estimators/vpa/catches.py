"""What the catches say on their own: which are known, how regular they are, and a rough VPA."""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.estimators.vpa.settings import VpaSettings
from gadus.stocks.stock import Stock

LARGEST_CATCH_SD = 0.2  # more irregularity than this is put down to the fishery, not to sampling
ROUGH_F = 0.3


@dataclass(frozen=True, eq=False)
class Catches:
    """numbers, weight: (years, ages); numbers are 0 where unknown.

    unknown: (years, true ages); the cells whose F is a parameter.
    total: (years,); catch in weight in years without catch at age, else NaN.
    """

    numbers: Array
    weight: Array
    unknown: Array
    total: Array
    assumptions: tuple[str, ...]

    @property
    def fished(self) -> Array:
        """(years,) whether catch at age is complete and not all zero."""
        true_ages = self.unknown.shape[1]
        return ~self.unknown.any(axis=1) & (self.numbers[:, :true_ages].sum(axis=1) > 0)


def read_catches(stock: Stock, settings: VpaSettings) -> Catches:
    """Sort the years into those with catch at age, with total catch only, and with neither."""
    shape = stock.stock_weight.shape
    numbers = np.full(shape, np.nan)
    if stock.catch_numbers is not None:
        numbers[:] = stock.catch_numbers
    numbers[np.isin(stock.years, settings.ignore_catch_at_age)] = np.nan
    weight = stock.stock_weight if stock.catch_weight is None else stock.catch_weight
    weight = np.where(np.isfinite(weight), weight, stock.stock_weight)

    total = np.full(shape[0], np.nan) if stock.catch_total is None else stock.catch_total
    if stock.catch_numbers is not None:
        total = np.where(np.isfinite(total), total, (stock.catch_numbers * weight).sum(axis=1))
    blank = np.isnan(numbers).all(axis=1)
    total = np.where(blank, total, np.nan)

    assumptions = []
    uncaught = np.isnan(numbers).all(axis=0) & ~blank.all()
    if uncaught.any():
        numbers[np.ix_(~blank, uncaught)] = 0.0
        assumptions.append(f"No catch is given at age {spans(stock.ages[uncaught])}; taken as 0.")
    numbers[total == 0] = 0.0
    total[total == 0] = np.nan

    unknown = np.isnan(numbers[:, : shape[1] - stock.plus_group])
    catches = np.nan_to_num(numbers)
    weighed = np.isfinite(total)
    if not (catches[:, : unknown.shape[1]].any() or weighed.any()):
        raise InputError(
            f"bayesian-vpa needs catches, and '{stock.name}' has none above zero. Add "
            "catch_numbers or catch_total to the stock, or fit surba or surba-plus."
        )
    weightless = weighed & (weight[:, : unknown.shape[1]].sum(axis=1) == 0)
    if weightless.any():
        raise InputError(
            f"'{stock.name}' has only a total catch in {spans(stock.years[weightless])}, and "
            "catch weights of 0 at every age. Give catch weights for those years."
        )
    if weighed.any():
        assumptions.append(f"Only the total catch is fitted in {spans(stock.years[weighed])}.")
    if (bare := unknown.any(axis=1) & ~weighed).any():
        assumptions.append(
            f"Catches are missing in {spans(stock.years[bare])}; F there rests on its prior "
            "and the surveys."
        )
    return Catches(catches, weight, unknown, total, tuple(assumptions))


def irregularity(catches: Catches) -> tuple[float, Array]:
    """How far log catches are from a separable fishery: overall, and (true ages,) by age.

    Differencing along cohorts, years and ages removes cohort size, effort and selection, and
    leaves a sum of six cells' departures. Those hold sampling error and real changes in selection.
    """
    numbers = catches.numbers[:, : catches.unknown.shape[1]]
    logs = np.log(np.where(numbers > 0, numbers, np.nan))
    contrasts = np.diff(np.diff(logs[1:, 1:] - logs[:-1, :-1], axis=0), axis=1) / np.sqrt(6)
    seen = np.isfinite(contrasts)
    if seen.sum() < 5:
        return LARGEST_CATCH_SD, np.full(numbers.shape[1], 0.5)
    overall = 1.4826 * float(np.median(np.abs(contrasts[seen])))
    squares = np.where(seen, contrasts, 0.0) ** 2
    by_age = np.sqrt((squares.sum(axis=0) + squares[seen].mean()) / (seen.sum(axis=0) + 1))
    return overall, np.r_[by_age[0], by_age, by_age[-1]]


def younger_ages(true_ages: int) -> slice:
    """The ages whose mean F is expected at the last true age."""
    return slice(true_ages - 1 - min(max((true_ages - 1) // 3, 1), 3), true_ages - 1)


def rough_vpa(catches: Catches, m: Array) -> tuple[Array, Array]:
    """Survivors and F, each (years, true ages), from a guess at the last F and no survey."""
    years, ages = catches.unknown.shape
    numbers, weight, m = catches.numbers[:, :ages], catches.weight[:, :ages], m[:, :ages]
    midyear = numbers * np.exp(-m / 2)
    selection, typical = _catch_curve(catches, m)
    younger = younger_ages(ages)

    survivors, f = np.empty((years, ages)), np.empty((years, ages))
    alive = np.where(numbers[-1] > 0, midyear[-1] / np.expm1(ROUGH_F * selection), typical)
    level = ROUGH_F
    for year in reversed(range(years)):
        fishing = np.log1p(midyear[year] / alive)
        if catches.unknown[year].any():
            if np.isfinite(catches.total[year]):
                exploitable = (alive * np.exp(m[year] / 2) * selection) @ weight[year]
                level = np.log1p(catches.total[year] / exploitable)
            fishing = np.where(catches.unknown[year], level * selection, fishing)
        if numbers[year, -1] > 0:
            fishing[-1] = min(max(fishing[younger].mean(), 0.01), 2.0)
            alive[-1] = midyear[year, -1] / np.expm1(fishing[-1])
        survivors[year], f[year] = alive, fishing
        alive[:-1] = (alive * np.exp(fishing + m[year]))[1:]
    return survivors, f


def _catch_curve(catches: Catches, m: Array) -> tuple[Array, Array]:
    """(true ages,) selection and recent survivors, were the stock steady at the rough F."""
    ages = catches.unknown.shape[1]
    decline = np.exp(-np.cumsum(m.mean(axis=0) + ROUGH_F))
    if not catches.fished.any():
        selection = np.minimum(np.arange(1, ages + 1) / 3, 1.0)
        caught = np.where(
            np.isfinite(catches.total), catches.total, (catches.numbers * catches.weight).sum(1)
        )
        year = np.flatnonzero(caught > 0)[-1]
        per_recruit = (ROUGH_F * selection * decline) @ catches.weight[year, :ages]
        return selection, decline * caught[year] / per_recruit
    recent = catches.numbers[catches.fished][-10:, :ages]
    pattern = (recent / recent.sum(axis=1, keepdims=True)).mean(axis=0) / decline
    selection = np.maximum.accumulate(np.maximum(pattern / pattern.max(), 1e-3))
    recruits = np.median(recent.sum(axis=1)) / (ROUGH_F * selection @ decline)
    return selection, recruits * decline

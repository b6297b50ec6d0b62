"""Hindcasts: how well a model predicts survey indices that it has not seen.

The method and its score are those of Kell and others (2016, 2021) and Carvalho and others (2021).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral

import numpy as np
import pandas as pd

from gadus.core.arrays import Array, quietly
from gadus.core.errors import InputError
from gadus.diagnostics.peeling import before_surveys_of, usable_index
from gadus.diagnostics.refits import try_fit
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import BaseFit, Fit
from gadus.estimators.specification import EstimatorSpec
from gadus.stocks.stock import BiomassIndex, Stock, Survey

# A survey's first years are never predicted, as its catchability must be estimated from some.
_FIRST_YEARS = 3


@dataclass(frozen=True, eq=False)
class Hindcast:
    """table: survey, year, age, observed, predicted, naive. failures: why a year is left out."""

    table: pd.DataFrame
    failures: Mapping[int, str]

    @property
    @quietly
    def scores(self) -> pd.DataFrame:
        """survey, mase, the mean absolute log errors behind it, and how much was predicted."""
        table = self.table
        errors = table.assign(
            model=np.abs(np.log(table.predicted / table.observed)),
            naive=np.abs(np.log(table.naive / table.observed)),
        )
        scores = errors.groupby("survey", sort=False).agg(
            model_error=("model", "mean"),
            naive_error=("naive", "mean"),
            years=("year", "nunique"),
            values=("year", "size"),
        )
        scores.insert(0, "mase", scores.model_error / scores.naive_error.replace(0.0, np.nan))
        return scores.reset_index()


def hindcast(
    spec: EstimatorSpec, fit: BaseFit, years: int, stock: Stock | None = None, seed: int = 0
) -> Hindcast:
    """Predict each survey's last `years` years. `stock` is the one that was given to `fit`."""
    if not isinstance(fit, Fit):
        raise InputError(f"A hindcast needs a stock model, and '{fit.model}' is not one.")
    stock = stock or fit.stock
    targets = _years_to_predict(fit, stock, years)
    previous, frames, failures = None, [], {}
    # The earliest year comes first, and no refit is given the full fit to start from, because
    # that fit has seen the values to be predicted.
    for year in sorted({year for wanted in targets.values() for year in wanted}):
        context = FitContext(horizon=int(stock.years[-1]), previous=previous, seed=seed)
        refit, problem = try_fit(spec.fit_stock, before_surveys_of(stock, year), context)
        if refit is None or problem:
            failures[year] = problem
            continue
        previous = refit
        surveys = [survey for survey, wanted in targets.items() if year in wanted]
        found = {survey.name: _predictions(survey, stock, refit, year) for survey in surveys}
        frames += [rows for rows in found.values() if not rows.empty]
        if lacking := [f"'{name}'" for name, rows in found.items() if rows.empty]:
            failures[year] = f"Without the surveys of {year}, it predicts no {', '.join(lacking)}."
    if previous is None:
        last = max(failures)
        raise InputError(f"Every refit of the hindcast failed. That for {last}: {failures[last]}")
    if not frames:
        raise InputError(
            f"'{fit.model}' cannot be hindcast, as it predicted none of the indices that were "
            f"hidden from it. A hindcast needs a model that estimates the stock in a year without "
            "a survey. Run a retrospective instead."
        )
    table, order = pd.concat(frames), {survey.name: i for i, survey in enumerate(targets)}
    table = table.sort_values("survey", key=lambda names: names.map(order), kind="stable")
    return Hindcast(table.reset_index(drop=True), failures)


def _years_to_predict(fit: Fit, stock: Stock, count: int) -> dict[Survey | BiomassIndex, list[int]]:
    """The last years of each survey that the model fits."""
    fitted = {each.name for each in fit.surveys} | {each.name for each in fit.biomass_indices}
    if not fitted:
        raise InputError(
            f"'{fit.model}' cannot be hindcast, as it predicts no survey. Return a Fit with a "
            "SurveyFit for each survey in `surveys`."
        )
    surveys: list[Survey | BiomassIndex] = [*stock.surveys, *stock.biomass_indices]
    possible = {
        survey: stock.years[(usable_index(survey) > 0).any(axis=1)][_FIRST_YEARS:]
        for survey in surveys
        if survey.name in fitted
    }
    most = max((years.size for years in possible.values()), default=0)
    if not most:
        raise InputError(
            f"A hindcast needs a survey of more than {_FIRST_YEARS} years, and '{stock.name}' "
            "has none."
        )
    if not isinstance(count, Integral) or not 1 <= count <= most:
        raise InputError(f"Cannot hindcast {count} years. Ask for 1 to {most}; 5 is usual.")
    return {survey: years[-count:].tolist() for survey, years in possible.items()}


@quietly
def _predictions(
    survey: Survey | BiomassIndex, stock: Stock, refit: Fit, year: int
) -> pd.DataFrame:
    """A row for each age with a positive index, a prediction and an earlier positive index."""
    index, row = usable_index(survey), year - int(stock.years[0])
    # The naive forecast is allowed the known changes in catchability, as the model is.
    offset = np.zeros(index.shape)
    if isinstance(survey, Survey) and survey.log_offset is not None:
        offset = survey.log_offset
    earlier = pd.DataFrame(np.where(index > 0, index * np.exp(-offset), np.nan)[:row])
    ages = stock.ages if isinstance(survey, Survey) else [None]
    table = pd.DataFrame({"survey": survey.name, "year": year, "age": pd.array(ages, "Int64")})
    values = {
        "observed": index[row],
        "predicted": _predicted(survey.name, refit, year, stock.ages),
        "naive": earlier.ffill().to_numpy()[-1] * np.exp(offset[row]),
    }
    table = table.assign(**values)
    return table[np.isfinite(np.log(table[list(values)])).all(axis="columns")]


def _predicted(name: str, refit: Fit, year: int, ages: Array) -> Array | float:
    """The median index, with the year effect that the model expects; NaN if it gives none."""
    if year not in refit.stock.years:
        return np.nan
    row = year - int(refit.stock.years[0])
    for index in refit.biomass_indices:
        if index.name == name:
            return float(index.predicted[row])
    for survey in refit.surveys:
        if survey.name == name:
            effect = 0.0 if survey.year_effects is None else np.nan_to_num(survey.year_effects[row])
            at_age = pd.Series(survey.predicted[row] * np.exp(effect), refit.stock.ages)
            return at_age.reindex(ages).to_numpy()
    return np.nan

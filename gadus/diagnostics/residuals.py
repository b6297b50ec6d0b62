"""The plain residuals of any stock fit: of its surveys, biomass indices and catches."""

import numpy as np
import pandas as pd

from gadus.core.arrays import Array, quietly
from gadus.diagnostics.peeling import usable_index
from gadus.estimators.fit import Fit


@quietly
def residuals(fit: Fit) -> pd.DataFrame:
    """A row for each positive index that was fitted. The fit must have `surveys`.

    `residual` is log(observed / predicted), and so includes the survey's year effect.
    `standardized` has the year effect taken out, and is in standard deviations.
    """
    stock = fit.stock
    surveys = {survey.name: survey for survey in stock.surveys}
    frames = []
    for fitted in fit.surveys:
        survey = surveys[fitted.name]
        row, column = np.nonzero((survey.adjusted_index > 0) & (fitted.predicted > 0))
        observed, predicted = survey.index[row, column], fitted.predicted[row, column]
        residual = np.log(observed / predicted)
        effect = 0.0 if fitted.year_effects is None else fitted.year_effects[row]
        sd = fitted.sd[column] / np.sqrt(survey.weights[row, column])
        standardized = (residual - effect) / np.where(sd > 0, sd, np.nan)
        year, age = stock.years[row], stock.ages[column]
        labels = {"survey": survey.name, "year": year, "age": age, "cohort": year - age}
        values = {"observed": observed, "predicted": predicted, "year_effect": effect}
        errors = {"residual": residual, "standardized": standardized}
        frames.append(pd.DataFrame(labels | values | errors))
    return pd.concat(frames, ignore_index=True)


@quietly
def index_residuals(fit: Fit) -> pd.DataFrame:
    """A row for each year of each biomass index, from its first value to its last."""
    indices = {index.name: index for index in fit.stock.biomass_indices}
    frames = []
    for fitted in fit.biomass_indices:
        observed = usable_index(indices[fitted.name])[:, 0]
        labels = {"survey": fitted.name, "kind": fitted.kind, "year": fit.stock.years}
        table = pd.DataFrame(labels | _compared(observed, fitted.predicted))
        seen = table.year[table.observed.notna()]
        frames.append(table[table.year.between(seen.min(), seen.max())])
    return pd.concat(frames, ignore_index=True)


@quietly
def catch_residuals(fit: Fit) -> pd.DataFrame:
    """A row for each year and fished age, up to the last catch. The fit must have a `catch`."""
    stock = fit.stock
    assert fit.catch is not None and stock.catch_numbers is not None
    rows, columns = np.nonzero(np.isfinite(fit.catch.predicted))
    labels = {"year": stock.years[rows], "age": stock.ages[columns]}
    values = _compared(stock.catch_numbers[rows, columns], fit.catch.predicted[rows, columns])
    table = pd.DataFrame(labels | values)
    return table[table.year <= stock.years[-1] - stock.catch_lag]


def _compared(observed: Array, predicted: Array) -> dict[str, Array]:
    residual = np.where((observed > 0) & (predicted > 0), np.log(observed / predicted), np.nan)
    return {"observed": observed, "predicted": predicted, "residual": residual}

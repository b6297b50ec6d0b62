"""Survey residuals of any stock fit, by year, age and cohort."""

import numpy as np
import pandas as pd

from gadus.core.arrays import quietly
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

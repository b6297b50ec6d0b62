"""Check the shapes of what an estimator returns, and fill in what its SurveyFits leave out."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array, quietly
from gadus.core.errors import InputError, suggestion
from gadus.estimators.fit import Fit, SurveyFit
from gadus.population.cohorts import State, mean_abundance, with_older_ages
from gadus.stocks.stock import Survey


@quietly
def completed(fit: Fit) -> Fit:
    """The fit, with the catchability, power and sd of each survey given at every age."""
    for name, series in fit.series.items():
        _shaped(fit, f"series '{name}'", series.estimate, fit.stock.years.shape)
    surveys = {survey.name: survey for survey in fit.stock.surveys}
    whole, notes = [], []
    for given in fit.surveys:
        if given.name not in surveys:
            raise InputError(
                f"The estimator '{fit.model}' returned a SurveyFit for '{given.name}', which is "
                f"not a survey of the fit's stock. {suggestion(given.name, surveys)}"
            )
        survey, fitted = surveys[given.name], _as_arrays(fit, given)
        used = (survey.adjusted_index > 0) & (fitted.predicted > 0)
        if used.any() and np.isnan(fitted.sd).all():
            sd = _residual_sd(survey, fitted, used)
            fitted = replace(fitted, sd=np.full(fit.stock.ages.size, sd))
            notes.append(f"The log sd of '{survey.name}' is taken from its residuals: {sd:.2f}.")
        if used.any() and np.isnan(fitted.catchability).all() and fit.state is not None:
            fitted = replace(fitted, catchability=_catchability(survey, fitted, used, fit.state))
        whole.append(fitted)
    return replace(fit, surveys=tuple(whole), assumptions=(*fit.assumptions, *notes))


def _as_arrays(fit: Fit, given: SurveyFit) -> SurveyFit:
    years, ages = fit.stock.years.size, fit.stock.ages.size

    def checked(name: str, shape: tuple[int, ...]) -> Array:
        return _shaped(fit, f"`{name}` for survey '{given.name}'", getattr(given, name), shape)

    def by_age(name: str) -> Array:
        value = getattr(given, name)
        return np.full(ages, value, dtype=float) if np.ndim(value) == 0 else checked(name, (ages,))

    return replace(
        given,
        predicted=checked("predicted", (years, ages)),
        catchability=by_age("catchability"),
        power=by_age("power"),
        sd=by_age("sd"),
        year_effects=None if given.year_effects is None else checked("year_effects", (years,)),
        relative_sd=None if given.relative_sd is None else checked("relative_sd", (years, ages)),
    )


def _shaped(fit: Fit, label: str, values: Array, shape: tuple[int, ...]) -> Array:
    if np.shape(values) != shape:
        raise InputError(
            f"The estimator '{fit.model}' returned {label} with shape {np.shape(values)}. For the "
            f"years and ages of the fit's stock it must be {shape}."
        )
    return np.asarray(values, dtype=float)


def _residual_sd(survey: Survey, fitted: SurveyFit, used: Array) -> float:
    """The root mean square of the weighted log residuals, less any year effects."""
    effects = 0.0 if fitted.year_effects is None else fitted.year_effects[:, None]
    residuals = np.log(survey.index / fitted.predicted) - effects
    return float(np.sqrt((survey.weights * residuals**2)[used].mean()))


def _catchability(survey: Survey, fitted: SurveyFit, used: Array, state: State) -> Array:
    """The geometric mean, at each age, of the predicted index over the abundance that it saw."""
    abundance = mean_abundance(state.numbers, state.z, survey.timing)
    if fitted.plus_group:
        abundance = with_older_ages(abundance, int(np.flatnonzero(used.any(axis=0))[-1]))
    offset = 0.0 if survey.log_offset is None else survey.log_offset
    log_q = np.log(fitted.predicted) - offset - fitted.power * np.log(abundance)
    return np.exp(np.where(used, log_q, 0.0).sum(axis=0) / used.sum(axis=0))

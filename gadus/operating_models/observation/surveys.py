"""Synthetic surveys."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError, suggestion
from gadus.core.plugins import find_function
from gadus.core.setting_types import along_ages
from gadus.core.wording import number_range
from gadus.estimators.fit import SurveyFit
from gadus.operating_models.conditioning.history import History
from gadus.operating_models.noise import Noise
from gadus.operating_models.observation.survey_design import (
    LAPSE,
    complete_survey,
    continued_design,
    cycle,
    last_row,
    recent_gaps,
)
from gadus.operating_models.schedules import along_years
from gadus.operating_models.settings import SurveyErrors, Surveys
from gadus.population.cohorts import State, mean_abundance
from gadus.stocks.stock import Survey

# A survey whose errors are neither fitted nor stated.
SD = 0.3


@dataclass(frozen=True, eq=False, kw_only=True)
class SimulatedSurvey:
    """index = catchability × abundance^power × lognormal errors, or 0 under the detection limit.

    design: what estimators are told, over past and future; its index is 1 where observed.
    catchability, sd: (years, ages), with offsets, drift and weights. power: (ages,).
    """

    design: Survey
    catchability: Array
    power: Array
    sd: Array
    age_correlation: float
    year_effect_sd: float
    year_effect_correlation: float
    detection_limit: float = 0.0
    error: Callable[[Array, int, np.random.Generator], Array] | None = None
    assumptions: tuple[str, ...] = ()

    def errors(self, noise: Noise, years: Array) -> Array:
        """(years, ages) multipliers of the expected index."""
        log_errors = noise.log_errors(
            f"survey {self.design.name}",
            years,
            sd=self.sd,
            age_correlation=self.age_correlation,
            year_effect_sd=self.year_effect_sd,
            year_effect_correlation=self.year_effect_correlation,
        )
        return np.exp(log_errors)

    def expected(self, state: State) -> Array:
        """(years, ages) median index over the years of `state`; NaN where not observed."""
        n = len(state.numbers)
        abundance = _abundance(state, self.design.timing)
        return self.design.index[:n] * self.catchability[:n] * abundance**self.power

    def observe(self, state: State, errors: Array, noise: Noise, years: Array) -> Survey:
        """The survey over the years of `state`."""
        n, design = len(state.numbers), self.design
        index = self.expected(state) * errors[:n]
        if self.error is not None:
            for row, year in enumerate(years[:n].tolist()):
                rng = noise.generator(f"survey {design.name} plug-in", year)
                index[row] = design.index[row] * self.error(index[row].copy(), year, rng)
        index[index < self.detection_limit] = 0.0
        return replace(
            design,
            index=index,
            timing=design.timing[:n],
            log_offset=None if design.log_offset is None else design.log_offset[:n],
            weight=None if design.weight is None else design.weight[:n],
        )


def survey_models(
    settings: Surveys, history: History, typical: State, years: Array, folder: Path | None
) -> tuple[SimulatedSurvey, ...]:
    """The stock's own surveys, then the added ones. `typical` is the past without noise."""
    stock, fits = history.stock, {fit.name: fit for fit in history.survey_fits}
    own = [survey for survey in stock.surveys if survey.name in fits or not fits]
    names = [survey.name for survey in own]
    for name in settings.named:
        if name not in names:
            raise InputError(
                f"surveys.named: there is no survey '{name}'. {suggestion(name, names)}"
            )
    for name in settings.added:
        if name in names:
            raise InputError(
                f"surveys.added: there is already a survey '{name}'. Use surveys.named."
            )
    surveys = [*own, *(complete_survey(name, stock.years, stock.ages) for name in settings.added)]
    latest = max((last_row(survey) for survey in own), default=0)
    singly = {**settings.named, **settings.added}
    models: list[SimulatedSurvey] = []
    for survey in surveys:
        changes = singly.get(survey.name, SurveyErrors())
        merged = settings.model_copy(
            update={key: getattr(changes, key) for key in changes.model_fields_set}
        )
        goes_on = last_row(survey) > latest - max(LAPSE, cycle(survey))
        design = continued_design(survey, merged, stock.ages, years, goes_on)
        fit = fits.get(survey.name) or _unfitted(survey, typical)
        # Survey-only estimators need the pattern of one survey at least.
        first = not models and all(other.catchability is None for other in own)
        model = _survey_model(design, fit, merged, typical, years, stock.ages, first)
        if merged.error is not None:
            model = replace(model, error=find_function(merged.error, folder))
        notes = _assumptions(model, fit, merged, stock.name, survey)
        models.append(replace(model, assumptions=notes))
    return tuple(models)


def surveyed_from(surveys: tuple[SimulatedSurvey, ...], years: Array) -> int:
    """The first year surveyed at two or more ages, where survey-only fits start."""
    seen = sum((np.isfinite(survey.design.index) for survey in surveys), np.zeros((1, 1))) > 0
    return int(years[(seen.sum(axis=1) >= 2).argmax()])


def _assumptions(
    model: SimulatedSurvey, fit: SurveyFit, settings: SurveyErrors, stock: str, real: Survey
) -> tuple[str, ...]:
    """What the scenario left unsaid about a survey."""
    sd = fit.sd[np.isfinite(model.design.index).any(axis=0)]
    unsaid = {
        "sd": f"log sd {number_range(sd)}",
        "age_correlation": f"correlation {fit.age_correlation:.2f} between ages",
        "year_effect_sd": f"year effects of sd {fit.year_effect_sd:.2f}",
    }
    if np.nanmax(np.abs(fit.power - 1)) > 0:
        unsaid["power"] = "its fitted density dependence"
    parts = [words for name, words in unsaid.items() if getattr(settings, name) is None]
    survey = f"Survey '{model.design.name}' of {stock}"
    notes = [f"{survey} is simulated with {', '.join(parts)}."] if parts else []
    inherited = fit.year_effect_correlation
    if model.year_effect_sd and inherited and settings.year_effect_correlation is None:
        notes.append(f"{survey} has year effects with the fitted autocorrelation, {inherited:.2f}.")
    future = model.design.index[len(real.index) :]
    if future.size and np.isnan(future).all():
        notes.append(f"{survey} does not go on into the future.")
    elif future.size and cycle(real) > 1:
        notes.append(f"{survey} goes on every {cycle(real)} years, as it has recently.")
    elif future.size and (recent_gaps(real) > 1).any():
        notes.append(
            f"{survey} has missed some recent years, in no regular cycle, and is taken to be "
            "annual in future. List any years that it will miss in its missing_years."
        )
    return tuple(notes)


def _abundance(state: State, timing: Array) -> Array:
    n = len(state.numbers)
    return mean_abundance(state.numbers, state.z, timing[:n])


def _unfitted(survey: Survey, typical: State) -> SurveyFit:
    ones = np.ones(typical.numbers.shape[1])
    catchability = ones if survey.catchability is None else survey.catchability
    return SurveyFit(
        name=survey.name, catchability=catchability, power=ones, sd=SD * ones, predicted=ones
    )


def _survey_model(
    design: Survey,
    fit: SurveyFit,
    settings: SurveyErrors,
    typical: State,
    years: Array,
    ages: Array,
    first: bool,
) -> SimulatedSurvey:
    def chosen(name: str) -> Any:
        value = getattr(settings, name)
        if isinstance(value, tuple):
            return along_ages(value, ages, f"surveys.{name}")
        return getattr(fit, name) if value is None else value

    fitted = np.isfinite(fit.catchability) & (fit.catchability > 0)
    design = replace(design, index=np.where(fitted, design.index, np.nan))
    if np.isnan(design.index).all():
        raise InputError(
            f"surveys: '{design.name}' is left with no observations. Widen its years or ages."
        )
    # A new power keeps the index as it was at typical abundance.
    level = np.median(_abundance(typical, design.timing), axis=0)
    power = np.where(fitted, chosen("power"), 1.0)
    catchability = fit.catchability * np.where(level > 0, level, 1.0) ** (fit.power - power)
    catchability = np.interp(ages, ages[fitted], catchability[fitted])
    if settings.catchability is not None:
        pattern = chosen("catchability")
        catchability = pattern / pattern.max() * catchability.max()

    # The stated pattern is the true one, without its level, which would give the scale away.
    stated = catchability * np.where(level > 0, level, 1.0) ** (power - 1)
    if settings.stated_catchability is not None:
        stated = chosen("stated_catchability")
    if first or design.catchability is not None or settings.stated_catchability is not None:
        design = replace(design, catchability=stated / stated.max())

    offset = 0.0 if design.log_offset is None else design.log_offset
    drift = along_years(settings.catchability_factor, years)[:, None]
    precision = np.where(design.weights > 0, design.weights, 1.0)
    model = SimulatedSurvey(
        design=design,
        catchability=catchability * drift * np.exp(offset),
        power=power,
        sd=np.where(fitted, chosen("sd"), 0.0) / np.sqrt(precision),
        age_correlation=float(chosen("age_correlation")),
        year_effect_sd=float(chosen("year_effect_sd")),
        year_effect_correlation=float(chosen("year_effect_correlation")),
    )
    if not settings.zero_fraction:
        return model
    limit = np.nanquantile(model.expected(typical), settings.zero_fraction)
    return replace(model, detection_limit=float(limit))

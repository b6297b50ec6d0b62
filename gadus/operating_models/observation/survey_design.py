"""The years, ages and timing of a synthetic survey."""

from dataclasses import replace

import numpy as np

from gadus.core.arrays import Array
from gadus.operating_models.schedules import appended, range_mask, year_mask
from gadus.operating_models.settings import SurveyErrors
from gadus.stocks.stock import Survey

# A survey goes on into the future if it ran within this many years of the latest one.
LAPSE = 3


def complete_survey(name: str, years: Array, ages: Array) -> Survey:
    """The design of a survey that sees every age in the middle of every year."""
    return Survey(
        name=name, index=np.ones((len(years), len(ages))), timing=np.full((len(years), 2), 0.5)
    )


def last_row(survey: Survey) -> int:
    return int(np.flatnonzero(survey.weights.any(axis=1)).max(initial=-1))


def recent_gaps(survey: Survey) -> Array:
    """The years between its last four runs."""
    return np.diff(np.flatnonzero(survey.weights.any(axis=1))[-4:])


def cycle(survey: Survey) -> int:
    """The years from one run to the next if they have been regular, and otherwise 1."""
    gaps = recent_gaps(survey)
    return int(gaps[0]) if len(gaps) > 1 and (gaps == gaps[0]).all() else 1


def continued_design(
    survey: Survey, settings: SurveyErrors, ages: Array, years: Array, goes_on: bool
) -> Survey:
    """The real survey's gaps, timing, offsets and weights, continued as in its last years."""
    future, last = len(years) - len(survey.index), last_row(survey)

    def held(table: Array) -> Array:
        return appended(table, table[last], future)

    weights = survey.weights
    weights = appended(weights, goes_on * weights[: last + 1][-LAPSE:].max(axis=0), future)
    rows = np.arange(len(years))
    running = (rows < len(survey.index)) | ((rows - last) % cycle(survey) == 0)
    running &= range_mask(settings.years, years, "surveys.years")
    running &= ~year_mask(settings.missing_years, years, "surveys.missing_years")
    observed = (weights > 0) & running[:, None] & range_mask(settings.ages, ages, "surveys.ages")
    timing = held(survey.timing)
    return replace(
        survey,
        index=np.where(observed, 1.0, np.nan),
        timing=timing if settings.timing is None else np.full_like(timing, settings.timing),
        log_offset=None if survey.log_offset is None else held(survey.log_offset),
        weight=None if survey.weight is None else weights,
    )

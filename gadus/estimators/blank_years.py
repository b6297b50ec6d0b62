"""The rule that a survey with zeros at every age was not run in that year."""

from dataclasses import replace

import numpy as np

from gadus.stocks.stock import Stock


def without_blank_years(stock: Stock) -> tuple[Stock, list[str]]:
    """The stock with each survey's years of zeros made missing, and a note for each such survey.

    A row of zeros is far more often a survey that did not sail than one that found no fish. One
    zero alone, as in an index of recruits, is a real observation.
    """
    surveys, notes = [], []
    for survey in stock.surveys:
        blank = ((survey.index == 0).sum(axis=1) > 1) & ~(survey.index > 0).any(axis=1)
        if blank.any():
            survey = replace(survey, index=np.where(blank[:, None], np.nan, survey.index))
            years = ", ".join(map(str, stock.years[blank]))
            notes.append(f"Survey '{survey.name}' is 0 at every age in {years}: taken as not run.")
        surveys.append(survey)
    return replace(stock, surveys=tuple(surveys)), notes

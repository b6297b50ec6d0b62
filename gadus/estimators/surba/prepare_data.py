"""The part of a stock that its surveys see, and the checks that it is enough to fit."""

from dataclasses import replace
from typing import Any

import numpy as np

from gadus.core.errors import InputError
from gadus.core.setting_types import along_ages
from gadus.estimators.blank_years import without_blank_years
from gadus.estimators.fit import usable_blim
from gadus.estimators.unused_indices import unused_index_notes
from gadus.stocks.stock import STOCK_TABLES, SURVEY_TABLES, Stock

MIN_YEARS = 5
MIN_AGES = 3


def surveyed_part(
    stock: Stock, model: str, log_catchability: tuple[float, ...] | None
) -> tuple[Stock, list[str]]:
    """The stock cut to the surveyed ages and from the first surveyed year, and what was assumed.

    The first survey of the result has a catchability pattern, and sets the scale.
    """
    unused = unused_index_notes(stock, model)
    stock, blank = without_blank_years(stock)
    stock, notes = _usable_surveys(stock, model, log_catchability)
    notes += blank + unused
    seen = np.any([survey.adjusted_index > 0 for survey in stock.surveys], axis=0)
    rich = np.flatnonzero(seen.sum(axis=1) >= 2)
    ages = np.flatnonzero(seen[rich[0] :].any(axis=0)) if rich.size else rich
    if rich.size < MIN_YEARS or ages.size < MIN_AGES:
        raise InputError(
            f"'{stock.name}' is too short for {model}: its surveys have positive indices at two "
            f"or more ages in {rich.size} year(s), over {ages.size} age(s). Cohorts cannot be "
            f"followed with fewer than {MIN_YEARS} years and {MIN_AGES} ages; add data, or widen "
            "`years` and `ages` in stock.toml."
        )
    if rich[0] > 0:
        stock = stock.between(stock.years[rich[0]], stock.years[-1])
        notes.append(f"Fitted from {stock.years[0]}, the first year surveyed at two or more ages.")
        stock, dropped = _usable_surveys(stock, model, None)
        notes += dropped
    if ages[0] > 0 or ages[-1] < stock.ages.size - 1:
        stock = _cut_ages(stock, slice(ages[0], ages[-1] + 1))
        first, last = stock.mean_mortality_ages
        notes.append(
            f"Only ages {stock.ages[0]}-{stock.ages[-1]} are surveyed, so SSB and biomass are for "
            f"those ages alone, and mean mortality is for ages {first}-{last}."
        )
    spawners = (stock.stock_weight * stock.maturity).sum(axis=1)
    if not (spawners > 0).all():
        raise InputError(
            f"'{stock.name}': in {stock.years[~(spawners > 0)][0]} none of the surveyed ages "
            f"({stock.ages[0]}-{stock.ages[-1]}) has both weight and maturity, so {model} can give "
            "no SSB. Check those two tables, or add a survey of older fish."
        )
    if usable_blim(stock, absolute=False) is None:
        notes.append(
            f"SSB/Blim is not given: Blim is {stock.blim}, but {model} knows only relative SSB "
            f"over {stock.years[0]}-{stock.years[-1]}. Set blim = {{ years = [first, last] }} "
            "within those years in stock.toml."
        )
    return stock, notes


def _usable_surveys(
    stock: Stock, model: str, log_catchability: tuple[float, ...] | None
) -> tuple[Stock, list[str]]:
    surveys = [s for s in stock.surveys if (s.adjusted_index > 0).any()]
    if not surveys:
        raise InputError(
            f"'{stock.name}' has no survey with a positive index at age, which {model} needs. "
            "Add one under [[surveys]] in stock.toml."
        )
    empty = [s.name for s in stock.surveys if s not in surveys]
    notes = [f"Survey '{name}' has no positive index here and is left out." for name in empty]
    surveys.sort(key=lambda survey: survey.catchability is None)
    if log_catchability is not None:
        pattern = np.exp(along_ages(log_catchability, stock.ages, "log_catchability"))
        surveys[0] = replace(surveys[0], catchability=pattern)
    if surveys[0].catchability is None:
        raise InputError(
            f"'{stock.name}': {model} cannot tell catchability at age from mortality, so one "
            "survey's pattern must be given. Set `catchability` for it in stock.toml."
        )
    return replace(stock, surveys=tuple(surveys)), notes


def _cut_ages(stock: Stock, kept: slice) -> Stock:
    def cut(record: Any, names: tuple[str, ...]) -> dict[str, Any]:
        tables = {name: getattr(record, name) for name in names}
        return {name: table[..., kept] for name, table in tables.items() if table is not None}

    ages = stock.ages[kept]
    first, last = np.clip(stock.mean_mortality_ages, ages[0], ages[-1]).tolist()
    return replace(
        stock,
        ages=ages,
        plus_group=bool(stock.plus_group and ages[-1] == stock.ages[-1]),
        mean_mortality_ages=(first, last),
        surveys=tuple(
            replace(s, **cut(s, (*SURVEY_TABLES, "catchability"))) for s in stock.surveys
        ),
        **cut(stock, STOCK_TABLES),
    )

"""A stock's data as the state-space model takes them: a table of fleets by ages for each year."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError, suggestion
from gadus.core.wording import spans
from gadus.estimators.blank_years import without_blank_years
from gadus.estimators.state_space.model import Observations
from gadus.estimators.state_space.settings import (
    Cells,
    StateSpaceSettings,
    SurveySettings,
)
from gadus.population.indices import NEED_FISHING
from gadus.stocks.stock import Stock

MIN_YEARS, MIN_AGES = 5, 2
Role = Literal["catch", "survey", "index"]


class Coverage(NamedTuple):
    """A fleet without its values: the columns that it spans, and those with a positive value."""

    name: str
    role: Role
    label: str
    settings: SurveySettings
    columns: Array
    positive: Array


@dataclass(frozen=True, eq=False)
class Fleet:
    """The catch, a survey at age, or a biomass index, which uses the first column only.

    values, weight: (years, ages), NaN where there is no observation or no weight.
    """

    name: str
    role: Role
    settings: SurveySettings
    values: Array
    weight: Array
    timing: Array

    @property
    def label(self) -> str:
        return "the catch" if self.role == "catch" else f"survey '{self.name}'"

    @property
    def columns(self) -> Array:
        """The positions of its ages, from the youngest that it has seen to the oldest."""
        seen = np.flatnonzero(np.isfinite(self.values).any(axis=0))
        return np.arange(seen[0], seen[-1] + 1)

    @property
    def coverage(self) -> Coverage:
        positive = np.flatnonzero((self.values > 0).any(axis=0))
        return Coverage(self.name, self.role, self.label, self.settings, self.columns, positive)


def fitted_stock(stock: Stock, settings: StateSpaceSettings, notes: list[str]) -> Stock:
    """The stock with the surveys that have data, and a check that the model can be fitted."""
    caught = np.zeros((1, 1)) if stock.catch_numbers is None else stock.catch_numbers
    years, ages = ((caught > 0).any(axis=axis).sum() for axis in (1, 0))
    if years < MIN_YEARS or ages < MIN_AGES:
        raise InputError(
            f"state-space needs catch at age in at least {MIN_YEARS} years and {MIN_AGES} ages, "
            f"and '{stock.name}' has {years} and {ages}. Add catch_numbers, or fit surba-plus."
        )
    stock, blank = without_blank_years(stock)
    notes += blank
    surveys = tuple(s for s in stock.surveys if (s.adjusted_index > 0).any())
    indices = tuple(s for s in stock.biomass_indices if (s.index > 0).any())
    if not surveys + indices:
        raise InputError(
            f"'{stock.name}' has no survey with a positive index, which state-space needs. Add one "
            "under [[surveys]] in stock.toml."
        )
    given, stock = stock, replace(stock, surveys=surveys, biomass_indices=indices)
    for name in survey_names(given):
        if name not in survey_names(stock):
            notes.append(f"Survey '{name}' has no positive index here and is left out.")
    first, last = settings.fbar_ages or stock.mean_mortality_ages
    if first < stock.ages[0] or last > stock.ages[-1]:
        raise InputError(
            f"fbar_ages = [{first}, {last}] is not within the ages of '{stock.name}', "
            f"{spans(stock.ages)}. Choose a range within them."
        )
    return replace(stock, mean_mortality_ages=(first, last))


def read_fleets(
    stock: Stock, settings: StateSpaceSettings, all_surveys: Sequence[str] = ()
) -> list[Fleet]:
    """The catch, then the surveys at age, then the biomass indices.

    `all_surveys` has those that were left out too, so that the others keep their numbers.
    """
    assert stock.catch_numbers is not None
    nothing = np.full(stock.catch_numbers.shape, np.nan)

    def first_column(values: Array | None) -> Array:
        return nothing if values is None else np.column_stack([values, nothing[:, 1:]])

    def fleet(name: str, role: Role, values: Array, weight: Array | None, timing: Array) -> Fleet:
        own = (
            SurveySettings(**dict(settings.catch)) if role == "catch" else settings.of_survey(name)
        )
        weight = np.array(nothing if weight is None else weight, dtype=float)
        return Fleet(name, role, own, np.where(weight == 0, np.nan, values), weight, timing)

    fleets = [fleet("catch", "catch", stock.catch_numbers, None, np.zeros((len(nothing), 2)))]
    fleets += [fleet(s.name, "survey", s.adjusted_index, s.weight, s.timing) for s in stock.surveys]
    fleets += [
        fleet(s.name, "index", first_column(s.index), first_column(s.weight), s.timing)
        for s in stock.biomass_indices
    ]
    _add_weights(fleets, stock, settings, all_surveys or survey_names(stock))
    return fleets


def _add_weights(
    fleets: list[Fleet], stock: Stock, settings: StateSpaceSettings, all_surveys: Sequence[str]
) -> None:
    """Rows for years and surveys that are not there are passed over, as refits leave some out."""
    order = stock.sam_config.fleets if stock.sam_config else all_surveys
    numbered = {str(number): name for number, name in enumerate(order, start=2)}
    surveys = {fleet.name: fleet for fleet in fleets[1:]}
    for key, year, age, weight in settings.observation_weights:
        name = str(key).strip()
        fleet = surveys.get(numbered.get(name, name), fleets[0] if name in ("1", "catch") else None)
        if fleet is None or year not in stock.years:
            continue
        if fleet.role != "index" and age not in stock.ages:
            raise InputError(
                f"observation_weights: {fleet.label} has no age {age}. The ages of '{stock.name}' "
                f"are {spans(stock.ages)}."
            )
        column = 0 if fleet.role == "index" else age - stock.ages[0]
        fleet.weight[year - stock.years[0], column] = weight


def survey_names(stock: Stock) -> list[str]:
    return [s.name for s in stock.surveys] + [s.name for s in stock.biomass_indices]


def check_names_and_years(stock: Stock, settings: StateSpaceSettings) -> None:
    """Refuse settings for a survey or for years that the stock does not have."""
    for setting in ("catch_scaling", "extra_sd"):
        for cells in getattr(settings, setting):
            # Later years are allowed, as a closed loop reaches them.
            if cells.years[1] < stock.years[0]:
                raise InputError(
                    f"{setting}: {cells.years[1]} is before the first year of '{stock.name}', "
                    f"{stock.years[0]}. Remove it."
                )
    names = survey_names(stock)
    known = [*names, *(stock.sam_config.fleets if stock.sam_config else ())]
    numbers = ["catch", *map(str, range(1, len(set(known)) + 2))]
    asked = {
        "named_surveys": list(settings.named_surveys),
        "extra_sd": [cells.survey for cells in settings.extra_sd if cells.survey],
        "observation_weights": {str(row[0]).strip() for row in settings.observation_weights}
        - set(numbers),
    }
    for setting, wanted in asked.items():
        if unknown := sorted(set(wanted) - set(known)):
            problem = f"{setting}: '{stock.name}' has no survey '{unknown[0]}'."
            raise InputError(f"{problem} {suggestion(unknown[0], names)}")


def cell_groups(
    chosen: tuple[Cells, ...], fleets: list[Fleet], stock: Stock, setting: str
) -> dict[str, Array]:
    """For each parameter that `chosen` names, (years, fleets, ages) whether it applies."""
    groups: dict[str, Array] = {}
    rows = {None if fleet.role == "catch" else fleet.name: row for row, fleet in enumerate(fleets)}
    taken = np.zeros((stock.years.size, len(fleets), stock.ages.size), dtype=bool)
    for cells in chosen:
        (start, end), (first, last) = cells.years, cells.ages or stock.ages[[0, -1]]
        name = cells.name or _described(cells)
        inside = np.zeros_like(taken)
        if cells.survey in rows:
            years, ages = (
                (stock.years >= start) & (stock.years <= end),
                (stock.ages >= first) & (stock.ages <= last),
            )
            inside[:, rows[cells.survey]] = np.outer(years, ages)
        if (inside & taken).any():
            raise InputError(
                f"{setting}: {_described(cells)} and another cover the same cell. Keep one."
            )
        taken |= inside
        groups[name] = groups.get(name, False) | inside
    return groups


def _described(cells: Cells) -> str:
    years = "-".join(map(str, dict.fromkeys(cells.years)))
    ages = cells.ages and f"ages {cells.ages[0]}-{cells.ages[1]}"
    return ", ".join(filter(None, [cells.survey, years, ages]))


def observations(
    stock: Stock,
    fleets: list[Fleet],
    settings: StateSpaceSettings,
    fished: Array,
    scaling: dict[str, Array],
    extra_sd: dict[str, Array],
) -> Observations:
    """The tables of every year. `fished` (years, ages) is 0 where F is known to be 0."""
    values = np.stack([fleet.values for fleet in fleets], axis=1)
    values[:, 0] = np.where(fished, values[:, 0], np.nan)
    _check_closures(stock, fleets, fished)
    observed = values > 0
    # A zero is taken to lie below the smallest value that the fleet has had at that age.
    limit = np.where(observed, values, np.inf).min(axis=0)
    censored = (values == 0) & np.isfinite(limit) & (settings.zeros == "censored")

    weight = np.stack([fleet.weight for fleet in fleets], axis=1)
    weighted, used = weight > 0, observed | censored
    weight = np.where(weighted, weight, 1.0)
    fixed = weighted & np.array([[bool(fleet.settings.weights_are_variances)] for fleet in fleets])

    def design(groups: dict[str, Array]) -> Array:
        return 1.0 * np.moveaxis(np.reshape(list(groups.values()), (-1, *values.shape)), 0, -1)

    with_ar = np.array([[fleet.settings.correlation == "ar"] for fleet in fleets])
    return Observations(
        log_value=np.log(np.where(observed, values, np.where(censored, limit, 1.0))),
        observed=1.0 * observed,
        censored=1.0 * censored,
        sd_factor=np.where(used & ~fixed, weight**-0.5, 0.0),
        fixed_sd=np.where(used, fixed * weight**0.5, 1.0),
        extra_sd=design(extra_sd) * ~weighted[..., None],
        scaling=design(scaling)[:, 0],
        previous=_previous(observed & with_ar),
        timing=np.stack([fleet.timing for fleet in fleets], axis=1),
        total=_totals(stock, observed[:, 0], settings.total_catch_sd),
    )


def closed_years(stock: Stock) -> Array:
    """(years,) whether the catch is known to be 0 at every age."""
    assert stock.catch_numbers is not None
    known = np.isfinite(stock.catch_numbers).any(axis=1)
    no_total = np.zeros_like(known) if stock.catch_total is None else stock.catch_total == 0
    has_total = np.zeros_like(known) if stock.catch_total is None else stock.catch_total > 0
    return np.where(known, ~(stock.catch_numbers > 0).any(axis=1) & ~has_total, no_total)


def _check_closures(stock: Stock, fleets: list[Fleet], fished: Array) -> None:
    """Refuse an index that follows the fishery in a year that had none."""
    indices = [fleet for fleet in fleets if fleet.role == "index"]
    for fleet, index in zip(indices, stock.biomass_indices, strict=True):
        kind, closed = fleet.settings.kind or index.kind, ~fished.any(axis=1)
        if kind in NEED_FISHING and (impossible := closed & (fleet.values[:, 0] > 0)).any():
            raise InputError(
                f"Survey '{fleet.name}' is an index of {kind}, which needs a fishery, but "
                f"'{stock.name}' has no catch in {spans(stock.years[impossible])}. Remove the "
                "index of those years, or change its kind."
            )


def _previous(observed: Array) -> Array:
    """(..., ages, ages): for each observed age, 1 at the last observed age before it."""
    ages = np.arange(observed.shape[-1])
    latest = np.maximum.accumulate(np.where(observed, ages, -1), axis=-1)
    before = np.concatenate([np.full_like(latest[..., :1], -1), latest[..., :-1]], axis=-1)
    return 1.0 * (observed[..., None] & (before[..., None] == ages))


def _totals(stock: Stock, at_age: Array, sd: float | None) -> Array:
    """(years, 2): the log total catch and its 1 / sd, in the years without catch at age."""
    if stock.catch_total is None or sd is None:
        return np.zeros((len(at_age), 2))
    used = (stock.catch_total > 0) & ~at_age.any(axis=1)
    return np.column_stack([np.log(np.where(used, stock.catch_total, 1.0)), used / sd])

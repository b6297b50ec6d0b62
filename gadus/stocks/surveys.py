"""Surveys, put on the years and ages of their stock."""

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.stocks.axes import StockAxes
from gadus.stocks.catch_curve import log_declines
from gadus.stocks.io.description import SurveyDescription
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.sam_settings import SamSettings
from gadus.stocks.stock import BiomassIndex, Survey


def build_survey(
    name: str,
    description: SurveyDescription,
    table: InputTable,
    axes: StockAxes,
    sam: SamSettings,
    sources: Sources,
) -> Survey | None:
    """The survey, or None if it has no positive index within the stock's years and ages."""
    owner = f"survey '{name}', "
    index = axes.counts(table, f"'{name}'")
    if description.kind is not None:
        raise InputError(f"{sources.where}: '{name}' has ages, so it takes no `kind`. Remove it.")
    if description.plus_group is not None or sam.config is None:
        _set_aside_own_plus_group(name, description, table, index, axes)
    if not (index > 0).any():
        axes.notes.append(
            f"'{name}' was set aside: it has no positive index in the years {spans(axes.years)} "
            f"at the ages {spans(axes.ages)}."
        )
        return None

    def optional_table(key: str, default: float) -> Array | None:
        given = sources.table(key, getattr(description, key), owner)
        if given is None:
            return None
        values = axes.place(given)
        if (lacking := np.argwhere(np.isnan(values) & np.isfinite(index))).size:
            year, age = axes.years[lacking[0, 0]], axes.ages[lacking[0, 1]]
            raise InputError(
                f"{given.source}: it has no {key} for year {year}, age {age}, where '{name}' has "
                f"an index. Write {default:g} where it should have no effect."
            )
        return np.nan_to_num(values, nan=default)

    catchability = None
    if pattern := description.catchability or np.exp(description.log_catchability or []).tolist():
        source = f"{sources.where}: {owner}catchability"
        catchability = axes.place(InputTable(source, np.array([pattern])))[0]
    return Survey(
        name=name,
        index=index,
        timing=_timing(name, description, np.isfinite(index).sum(axis=1) > 0, axes, sources),
        catchability=catchability,
        log_offset=optional_table("log_offset", 0.0),
        weight=optional_table("weight", 1.0),
    )


def build_biomass_index(
    name: str,
    description: SurveyDescription,
    table: InputTable,
    axes: StockAxes,
    sam: SamSettings,
    sources: Sources,
) -> BiomassIndex | None:
    """The index, or None if it has no positive value within the stock's years."""
    if table.years is None:
        raise InputError(f"{table.source}: '{name}' must be a table with a row for each year.")
    for key in ("catchability", "log_catchability", "log_offset", "plus_group"):
        if getattr(description, key) is not None:
            axes.notes.append(f"'{name}' has no ages, so its {key} is not used.")
    index = axes.by_year(table, "index")
    if (zero := index == 0).any():
        axes.notes.append(f"'{name}' is 0 in {spans(axes.years[zero])}, which is taken as missing.")
    observed = index > 0
    if not observed.any():
        axes.notes.append(
            f"'{name}' was set aside: it has no positive index in {spans(axes.years)}."
        )
        return None
    if outside := set(table.observed_years.tolist()) - set(axes.years.tolist()):
        axes.notes.append(f"'{name}' has years outside the stock's, left out: {spans(outside)}.")
    kind = description.kind or sam.index_kinds.get(name)
    if kind is None:
        axes.notes.append(
            f"'{name}' has no ages, and is taken as an index of SSB. If it is not, set its kind in "
            'stock.toml to "biomass", "exploitable-biomass", "numbers", "catch" or "fbar".'
        )
    weight = None
    if given := sources.table("weight", description.weight, f"survey '{name}', "):
        weight = axes.by_year(given, "weight")
        if (lacking := np.isnan(weight) & observed).any():
            raise InputError(
                f"{given.source}: it has no weight for {spans(axes.years[lacking])}, where "
                f"'{name}' has an index. Write 1 where it should have no effect."
            )
        weight = np.nan_to_num(weight, nan=1.0)
    return BiomassIndex(
        name=name,
        index=np.where(observed, index, np.nan),
        timing=_timing(name, description, observed, axes, sources),
        kind=kind or "ssb",
        weight=weight,
    )


def _timing(
    name: str, description: SurveyDescription, observed: Array, axes: StockAxes, sources: Sources
) -> Array:
    given = description.timing
    if given is None:
        given = 0.5
        axes.notes.append(f"'{name}' is taken to run at mid-year, as it has no timing.")
    given = given.tolist() if isinstance(given, np.ndarray) else given
    ends = given if isinstance(given, list | tuple) else [given]
    where = f"{sources.where}: survey '{name}', timing"
    if len(ends) not in (1, 2):
        raise InputError(f"{where}: give a fraction of the year, [start, end], or a table by year.")
    columns = []
    for end in ends:
        table = sources.table("timing", end, f"survey '{name}', ")
        values = (
            np.full(len(axes.years), np.nan) if table is None else axes.by_year(table, "timing")
        )
        known = np.isfinite(values)
        if (lacking := ~known & observed).any():
            raise InputError(f"{where}: there is none for {spans(axes.years[lacking])}. Add it.")
        columns.append(
            np.where(known, values, np.interp(axes.years, axes.years[known], values[known]))
        )
    if (columns[0] > columns[-1]).any():
        raise InputError(f"{where}: it ends before it starts. Give [start, end] within one year.")
    return np.column_stack([columns[0], columns[-1]])


def _set_aside_own_plus_group(
    name: str, description: SurveyDescription, table: InputTable, index: Array, axes: StockAxes
) -> None:
    """Leave out a survey's plus group unless it is the stock's too, as it is not one age."""
    if not table.observed_ages.size or table.ages is None:
        return
    last = table.observed_ages[-1]
    if last not in axes.ages or (last == axes.ages[-1] and axes.plus_group):
        return
    column = last - axes.ages[0]
    unstated, reason = description.plus_group is None, ""
    if description.plus_group or (table.plus_group and last == table.ages[-1]):
        reason = "it is a plus group, but not the stock's"
    elif unstated and last < axes.ages[-1] and _looks_like_plus_group(index, column):
        reason = (
            "cohorts grow as they reach it after falling before, so it looks like a plus group; "
            "if it is none, set the survey's plus_group = false"
        )
    if reason:
        index[:, column] = np.nan
        axes.notes.append(f"Age {last} of '{name}' was set aside: {reason}.")


def _looks_like_plus_group(index: Array, column: int) -> bool:
    """Whether cohorts clearly fall before the age in `column`, and clearly rise on reaching it."""
    if column < 3:
        return False
    declines = log_declines(index)[:, column - 2 : column]
    declines = declines[np.isfinite(declines).all(axis=1)]
    if len(declines) < 8:
        return False
    mean, margin = declines.mean(axis=0), 2 * declines.std(axis=0) / np.sqrt(len(declines))
    return bool(mean[0] > margin[0] and mean[1] < -margin[1])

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
from gadus.stocks.stock import Survey


def build_survey(
    name: str, description: SurveyDescription, table: InputTable, axes: StockAxes, sources: Sources
) -> Survey | None:
    """The survey, or None if it has no positive index within the stock's years and ages."""
    owner = f"survey '{name}', "
    index = axes.counts(table, f"'{name}'")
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
        timing=_timing(name, description, index, axes, sources),
        catchability=catchability,
        log_offset=optional_table("log_offset", 0.0),
        weight=optional_table("weight", 1.0),
    )


def _timing(
    name: str, description: SurveyDescription, index: Array, axes: StockAxes, sources: Sources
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
        if (lacking := ~known & np.isfinite(index).any(axis=1)).any():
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

"""Surveys, put on the years and ages of their stock."""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError, suggestion
from gadus.core.wording import spans
from gadus.stocks.axes import StockAxes
from gadus.stocks.io import limits
from gadus.stocks.io.description import SurveyDescription
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.plus_groups import note_moving_plus_group, odd_last_age
from gadus.stocks.sam_settings import SamSettings
from gadus.stocks.stock import BiomassIndex, Survey


class SetAsideAge(NamedTuple):
    """A survey's last age that models cannot use. It is written back, so that it is not lost."""

    column: int
    values: Array
    is_plus_group: bool


def read_surveys(
    entries: list[SurveyDescription], sources: Sources
) -> dict[str, tuple[SurveyDescription, InputTable]]:
    """Each survey by name, with its index. A tuning file gives the fleet named, or else all."""
    surveys: dict[str, tuple[SurveyDescription, InputTable]] = {}
    for number, entry in enumerate(entries, start=1):
        for survey in _fleets(entry, sources) or [entry]:
            name = survey.name or ("survey" if len(entries) == 1 else f"survey {number}")
            table = sources.table("index", survey.index, f"survey '{name}', ")
            if table is None or name in surveys:
                problem = "no index. Add one" if table is None else "the name of another. Rename it"
                raise InputError(f"{sources.where}: survey {number} ('{name}') has {problem}.")
            surveys[name] = survey, table
    limits.check_limit(len(surveys), limits.SURVEYS, "surveys", sources.where)
    return surveys


def _fleets(entry: SurveyDescription, sources: Sources) -> list[SurveyDescription]:
    fleets = sources.fleets(entry.index)
    if entry.name and len(fleets) > 1:
        names = [fleet.name for fleet in fleets]
        if entry.name not in names:
            raise InputError(
                f"{sources.where}: the tuning file has no fleet '{entry.name}'. "
                f"{suggestion(entry.name, names)} Without `name`, all of its fleets are read."
            )
        fleets = [fleets[names.index(entry.name)]]
    changes = (
        {
            "name": entry.name or fleet.name,
            "index": fleet.index,
            "timing": list(fleet.timing) if entry.timing is None else entry.timing,
            "kind": entry.kind or fleet.kind,
        }
        for fleet in fleets
    )
    return [entry.model_copy(update=change) for change in changes]


def build_survey(
    name: str,
    description: SurveyDescription,
    table: InputTable,
    axes: StockAxes,
    sam: SamSettings,
    sources: Sources,
    set_aside: dict[str, SetAsideAge],
) -> Survey | None:
    """The survey, or None if it has no positive index within the stock's years and ages."""
    owner = f"survey '{name}', "
    index = axes.counts(table, f"'{name}'")
    if description.kind is not None:
        axes.notes.append(f"'{name}' has ages, so its kind is not used.")
    if description.plus_group is None and sam.config is not None:
        _warn_of_last_age(name, table, index, sam.survey_plus_groups.get(name), axes)
    elif odd := odd_last_age(table, index, description.plus_group, axes):
        set_aside[name] = SetAsideAge(odd.column, index[:, odd.column].copy(), odd.is_plus_group)
        index[:, odd.column] = np.nan
        axes.notes.append(
            f"Age {axes.ages[odd.column]} of '{name}' was set aside: {odd.reason}. If that is "
            f"wrong, set the survey's plus_group = {str(not odd.is_plus_group).lower()}."
        )
    note_moving_plus_group(index, f"'{name}'", axes)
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


def _warn_of_last_age(
    name: str, table: InputTable, index: Array, configured: bool | None, axes: StockAxes
) -> None:
    """Beside a model.cfg every age is kept, because the preset `sam` must see what SAM saw."""
    odd = odd_last_age(table, index, configured, axes)
    if odd is None and (index[:, -1] > 0).sum() == 0:
        odd = odd_last_age(table, index, None, axes)
    if odd is not None:
        axes.notes.append(
            f"Age {axes.ages[odd.column]} of '{name}' is kept for the preset `sam`, although "
            f"{odd.reason}. For any other model, set the survey's plus_group = "
            f"{str(odd.is_plus_group).lower()} in stock.toml, which sets that age aside."
        )

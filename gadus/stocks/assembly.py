"""From a description to a Stock: read its tables, line them up, and fill in what is not said."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.settings import validate
from gadus.core.wording import age_spans, spans
from gadus.stocks import defaults
from gadus.stocks.axes import StockAxes
from gadus.stocks.checks import check_ages_line_up, check_catch_total
from gadus.stocks.extent import choose_axes
from gadus.stocks.io.description import StockDescription
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import printable
from gadus.stocks.sam_settings import read_sam_settings
from gadus.stocks.stock import STOCK_TABLES, BiomassIndex, Blim, Stock, Survey
from gadus.stocks.surveys import build_biomass_index, build_survey
from gadus.storage.files import refuse_newer_format


def assemble(values: Mapping[str, Any], sources: Sources, name: str) -> Stock:
    """The stock that `values`, the keys of stock.toml, describe. `name` is its default name."""
    where, notes = sources.where, sources.notes
    refuse_newer_format(values.get("format_version"), where)
    description = validate(StockDescription, values, where)
    read = {k: sources.table(k, getattr(description, k)) for k in (*STOCK_TABLES, "catch_total")}
    tables = {key: table for key, table in read.items() if table is not None}
    indices = _indices(description, sources)
    stated = description.ages and range(description.ages[0], description.ages[1] + 1)
    check_ages_line_up({k: t for k, t in tables.items() if k != "catch_total"}, stated, notes)
    sam = read_sam_settings(description, list(indices), sources)
    axes = choose_axes(description, tables, list(indices.values()), sam, where, notes)
    built = []
    for entry, (label, table) in zip(description.surveys, indices.items(), strict=True):
        build = build_biomass_index if table.ages is None else build_survey
        built.append(build(label, entry, table, axes, sam, sources))
    if built and not any(built):
        raise InputError(
            f"{where}: no survey has a positive index in the years {spans(axes.years)} at the ages "
            f"{spans(axes.ages)}. Check `years`, `ages` and the surveys' tables."
        )
    stock = Stock(
        name=description.name or printable(name),
        years=axes.years,
        ages=axes.ages,
        plus_group=axes.plus_group,
        mean_mortality_ages=(int(axes.ages[0]), int(axes.ages[-1])),
        surveys=tuple(survey for survey in built if isinstance(survey, Survey)),
        biomass_indices=tuple(index for index in built if isinstance(index, BiomassIndex)),
        sam_config=sam.config,
        sampled_weight_timing=description.sampled_weight_timing,
        presets=description.presets,
        units={str(key): unit for key, unit in description.units.items()},
        credit=description.credit,
        **_catches(tables, axes, sam.ages[0] if sam.ages else None),
        **_weights(tables, axes, where),
        **_maturity_and_mortality(description, tables, axes, where),
    )
    if "catch_total" in tables:
        check_catch_total(stock, tables["catch_total"], notes)
    stock = defaults.with_catchability(stock, notes)
    stock = _with_reference_points(stock, description, where, notes)
    # Files are named without their folder, so that results do not depend on where they are kept.
    folder = str(sources.folder / "_")[:-1]
    brief = (printable(note.replace(folder, "") if folder else note) for note in notes)
    return replace(stock, assumptions=tuple(dict.fromkeys(brief)))


def _indices(description: StockDescription, sources: Sources) -> dict[str, InputTable]:
    indices = {}
    for number, survey in enumerate(description.surveys, start=1):
        name = survey.name or ("survey" if len(description.surveys) == 1 else f"survey {number}")
        table = sources.table("index", survey.index, f"survey '{name}', ")
        if table is None or name in indices:
            problem = "no index. Add one" if table is None else "the name of another. Rename it"
            raise InputError(f"{sources.where}: survey {number} ('{name}') has {problem}.")
        indices[name] = table
    return indices


def _catches(
    tables: Mapping[str, InputTable], axes: StockAxes, surveyed_from: int | None
) -> dict[str, Any]:
    catches = {}
    if table := tables.get("catch_numbers"):
        numbers = catches["catch_numbers"] = axes.counts(table, "catch_numbers")
        _check_catch_ages(table, axes, surveyed_from)
        known = np.isfinite(numbers)
        fished = axes.ages >= min(table.observed_ages, default=0)
        if not fished.all():
            axes.notes.append(f"There is no catch at age {spans(axes.ages[~fished])}.")
        known = known[:, fished]
        if not known.any():
            raise InputError(f"{table.source}: it has no catches in {spans(axes.years)}.")
        if (absent := ~known.any(axis=1)).any():
            axes.notes.append(f"There is no catch at age in {spans(axes.years[absent])}.")
        if (partial := ~absent & ~known.all(axis=1)).any():
            axes.notes.append(
                f"Catch at age has empty cells in {spans(axes.years[partial])}, taken as unknown. "
                "Write 0 where nothing was caught."
            )
    if table := tables.get("catch_total"):
        catches["catch_total"] = axes.by_year(table, "catch_total")
    return catches


def _check_catch_ages(table: InputTable, axes: StockAxes, surveyed_from: int | None) -> None:
    """The catch must have all ages, unless model.cfg starts at a younger one for a survey."""
    ages = np.array([]) if table.ages is None else table.ages
    holds_older_fish = table.plus_group and not axes.plus_group and ages[-1] == axes.ages[-1]
    needed = axes.ages[axes.ages >= ages[0]] if surveyed_from == axes.ages[0] else axes.ages
    if holds_older_fish or not np.isin(needed, ages).all():
        raise InputError(
            f"{table.source}: its ages ({age_spans(ages, table.plus_group)}) do not line up with "
            f"the stock's ({age_spans(axes.ages, axes.plus_group)}). Check its header, and "
            "`ages` and `plus_group` in stock.toml."
        )


def _weights(tables: Mapping[str, InputTable], axes: StockAxes, where: str) -> dict[str, Any]:
    """Stock, sampled and catch weights. Without stock weights, the next kind stands in."""
    keys = [key for key in ("stock_weight", "sampled_weight", "catch_weight") if key in tables]
    if not keys:
        raise InputError(
            f"{where}: stock_weight is missing. Give mean weights at age (sw.dat in a Lowestoft "
            "set); SSB needs them."
        )
    given = {key: axes.biology(tables[key], key, tables.get("catch_numbers")) for key in keys}
    observed, source = given[keys[0]], tables[keys[0]].source
    if keys[0] == "catch_weight" or (keys[0] == "sampled_weight" and len(tables) > 1):
        axes.notes.append(f"stock_weight is not given, and is taken to equal {keys[0]}.")
    unweighed = np.isnan(observed).all(axis=0)
    if unweighed.any() and not unweighed.all():
        axes.notes.append(
            f"There is no stock_weight at age {spans(axes.ages[unweighed])}, which therefore adds "
            "nothing to biomass."
        )
        observed = np.where(unweighed, 0.0, observed)
    weights = {"stock_weight": axes.without_gaps(observed, "stock_weight", source)}
    if "sampled_weight" in given or np.isnan(observed).any():
        # Growth models must not take filled gaps for observations.
        sampled = given.get("sampled_weight", observed)
        weights["sampled_weight"] = np.where(sampled > 0, sampled, np.nan)
    if keys[-1] == "catch_weight" or tables.keys() & {"catch_numbers", "catch_total"}:
        caught = given.get("catch_weight", np.full(observed.shape, np.nan))
        if (lacking := np.isnan(caught).all(axis=0)).any():
            ages = spans(axes.ages[lacking])
            axes.notes.append(f"catch_weight is not given at age {ages}, and equals stock_weight.")
        caught = np.where(lacking, weights["stock_weight"], caught)
        weights["catch_weight"] = axes.without_gaps(caught, "catch_weight", where)
    return weights


def _maturity_and_mortality(
    description: StockDescription, tables: Mapping[str, InputTable], axes: StockAxes, where: str
) -> dict[str, Any]:
    assessable = bool(description.surveys) or "catch_numbers" in tables
    if assessable and "maturity" not in tables:
        raise InputError(
            f"{where}: maturity is missing. Give the proportion mature at age (mo.dat in a "
            "Lowestoft set); SSB needs it."
        )
    spawning = {"f_before_spawning", "m_before_spawning"}
    if description.ssb_timing is not None and spawning <= tables.keys():
        raise InputError(f"{where}: give ssb_timing or {' and '.join(sorted(spawning))}, not all.")

    def filled(key: str, default: float, note: str) -> Array:
        if key in tables:
            values = axes.biology(tables[key], key, None)
            return axes.without_gaps(values, key, tables[key].source)
        if assessable and note:
            axes.notes.append(note)
        return np.full((len(axes.years), len(axes.ages)), default)

    filled_tables = {
        "maturity": np.minimum(filled("maturity", 1.0, ""), 1.0),
        "natural_mortality": filled(
            "natural_mortality", 0.2, "natural_mortality is not given, and is taken as 0.2."
        ),
    }
    for key in sorted(spawning):
        note = f"{key} is not given, and is taken as 0."
        if not spawning & tables.keys():
            note = "SSB is taken at the start of the year, as ssb_timing is not given."
        stated = description.ssb_timing is not None
        filled_tables[key] = filled(key, description.ssb_timing or 0.0, "" if stated else note)
    if not assessable:
        axes.notes.append(
            "The stock has no surveys or catch at age: only growth models can fit it."
        )
    return filled_tables


def _with_reference_points(
    stock: Stock, description: StockDescription, where: str, notes: list[str]
) -> Stock:
    blim = Blim(**description.blim.model_dump()) if description.blim else Blim()
    ages = description.mean_mortality_ages or defaults.mean_mortality_ages(stock, notes)
    for key, span, axis in (
        ("mean_mortality_ages", ages, stock.ages),
        ("blim.years", blim.years, stock.years),
    ):
        if span is not None and not axis[0] <= span[0] <= span[1] <= axis[-1]:
            raise InputError(
                f"{where}: {key} is {span[0]}-{span[1]}, but the stock has only {spans(axis)}. "
                "Choose a range within that."
            )
    if outside := set(description.break_years) - set(stock.years.tolist()):
        notes.append(f"break_years has {min(outside)}, which is outside {spans(stock.years)}.")
    if description.blim is None and (stock.surveys or stock.biomass_indices):
        notes.append("Blim is taken as the lowest estimated SSB.")
    if stock.surveys and not (stock.stock_weight * stock.maturity).any():
        raise InputError(f"{where}: SSB is always 0, as no age has both weight and maturity.")
    return replace(stock, blim=blim, mean_mortality_ages=ages, break_years=description.break_years)

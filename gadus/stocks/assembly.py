"""From a description to a Stock: read its tables, line them up, and fill in what is not said."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.settings import validate
from gadus.core.wording import spans
from gadus.stocks import defaults
from gadus.stocks.axes import StockAxes
from gadus.stocks.catches import place_catches, read_catches
from gadus.stocks.checks import UnusableTotal, check_ages_line_up, check_catch_total
from gadus.stocks.discards import place_discards
from gadus.stocks.estimates import read_estimates
from gadus.stocks.extent import choose_axes
from gadus.stocks.io.description import StockDescription
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import printable
from gadus.stocks.r_files import with_r_files
from gadus.stocks.sam_settings import read_sam_settings
from gadus.stocks.stock import DISCARD_TABLES, STOCK_TABLES, Blim, Stock
from gadus.stocks.surveys import SetAsideAge, build_biomass_index, build_survey, read_surveys
from gadus.storage.files import refuse_newer_format

_USUAL_BLIM = "Blim is taken as the lowest estimated SSB."


class Reading(NamedTuple):
    """A stock, and the ages that were set aside from its surveys, by the survey's name."""

    stock: Stock
    set_aside: dict[str, SetAsideAge]


def assemble(values: Mapping[str, Any], sources: Sources, name: str, stated: bool) -> Reading:
    """The stock that `values`, the keys of stock.toml, describe. `name` is its default name.

    A faulty total catch is set aside, unless the user `stated` it and some years rest on it.
    """
    refuse_newer_format(values.get("format_version"), sources.where)
    values = with_r_files(values, sources)
    description = validate(StockDescription, values, sources.where)
    catches = read_catches(description, sources)
    read = {
        key: catches.get(key)
        if key in (*catches, *DISCARD_TABLES)
        else sources.table(key, values.get(key))
        for key in STOCK_TABLES
    }
    tables = {key: table for key, table in read.items() if table is not None}
    count = len(sources.notes)
    try:
        with_total = tables | _catch_total(description, sources)
        return _assemble(description, with_total, sources, name, stated)
    except UnusableTotal as error:
        if stated and not _has_every_year(tables.get("catch_numbers")):
            raise InputError(str(error)) from None
        sources.notes[count:] = [f"The total catch was set aside. {error}"]
        return _assemble(description, tables, sources, name, stated)


def _catch_total(description: StockDescription, sources: Sources) -> dict[str, InputTable]:
    try:
        table = sources.table("catch_total", description.catch_total)
        if table is not None:
            table.check_one_value_a_year("catch_total")
    except InputError as error:
        raise UnusableTotal(str(error)) from None
    return {} if table is None else {"catch_total": table}


def _has_every_year(catch: InputTable | None) -> bool:
    return catch is not None and bool((np.diff(catch.observed_years) == 1).all())


def _assemble(
    description: StockDescription,
    tables: Mapping[str, InputTable],
    sources: Sources,
    name: str,
    stated: bool,
) -> Reading:
    where, notes = sources.where, sources.notes
    entries = read_surveys(description.surveys, sources)
    split = tables
    tables = {key: table for key, table in tables.items() if key not in DISCARD_TABLES}
    ages = description.ages and range(description.ages[0], description.ages[1] + 1)
    check_ages_line_up({k: t for k, t in tables.items() if k != "catch_total"}, ages, notes)
    sam = read_sam_settings(description, list(entries), sources)
    axes = choose_axes(
        description, tables, [table for _, table in entries.values()], sam, where, notes
    )
    set_aside: dict[str, SetAsideAge] = {}
    surveys, indices = [], []
    for label, (entry, table) in entries.items():
        if table.ages is None:
            indices.append(build_biomass_index(label, entry, table, axes, sam, sources))
        else:
            surveys.append(build_survey(label, entry, table, axes, sam, sources, set_aside))
    if surveys and not any(surveys) and not any(indices):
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
        surveys=tuple(filter(None, surveys)),
        biomass_indices=tuple(filter(None, indices)),
        sam_config=sam.config,
        assessment=read_estimates(description, axes, sources),
        sampled_weight_timing=description.sampled_weight_timing,
        presets=description.presets,
        units={str(key): unit for key, unit in description.units.items()},
        credit=description.credit,
        **place_catches(tables, axes, sam.ages[0] if sam.ages else None),
        **_weights(tables, axes, where),
        **_maturity_and_mortality(description, tables, axes, where),
        **place_discards(description, split, axes, sources, stated),
    )
    if "catch_total" in tables:
        check_catch_total(stock, tables["catch_total"], notes)
    stock = defaults.with_catchability(stock, notes)
    stock = _with_reference_points(stock, description, sam.fbar_ages, where, notes)
    # Files are named without their folder, so that results do not depend on where they are kept.
    folder = str(sources.folder / "_")[:-1]
    brief = (printable(note.replace(folder, "") if folder else note) for note in notes)
    return Reading(replace(stock, assumptions=tuple(dict.fromkeys(brief))), set_aside)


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
    stock: Stock,
    description: StockDescription,
    sam_fbar_ages: tuple[int, int] | None,
    where: str,
    notes: list[str],
) -> Stock:
    blim = Blim(**description.blim.model_dump()) if description.blim else Blim()
    ages = description.mean_mortality_ages or defaults.mean_mortality_ages(
        stock, sam_fbar_ages, notes
    )
    if sam_fbar_ages and tuple(ages) != sam_fbar_ages:
        notes.append(
            "Fbar is over ages {}-{}, but the preset `sam` takes {}-{} from SAM's fbarRange. Make "
            "mean_mortality_ages agree with it.".format(*ages, *sam_fbar_ages)
        )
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
        notes.append(_USUAL_BLIM)
    if stock.surveys and not (stock.stock_weight * stock.maturity).any():
        raise InputError(f"{where}: SSB is always 0, as no age has both weight and maturity.")
    return replace(stock, blim=blim, mean_mortality_ages=ages, break_years=description.break_years)


def assumptions_beside_blim(stock: Stock) -> tuple[str, ...]:
    """The stock's assumptions, for a result that states a Blim of its own."""
    return tuple(note for note in stock.assumptions if note != _USUAL_BLIM)

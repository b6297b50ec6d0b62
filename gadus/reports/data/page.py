"""The report of `gadus data`: what was read, what was assumed, and how cohorts track."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.core.wording import age_spans, counted, joined, spans
from gadus.reports.data import figures
from gadus.reports.render.page import Block, Page, Section, Table, chart
from gadus.stocks.catch_curve import mean_declines, natural_declines
from gadus.stocks.loading import load_stock
from gadus.stocks.stock import STOCK_TABLES, IndexKind, Stock, Survey
from gadus.storage.files import read_json
from gadus.storage.output_folder import MANIFEST

# A correlation between two ages needs this many cohorts.
_FEWEST_PAIRS = 5
# Under this median correlation, a survey is said to track cohorts poorly.
_POOR_TRACKING = 0.3
_FOLLOWED: dict[IndexKind, str] = {
    "ssb": "SSB",
    "biomass": "total biomass",
    "exploitable-biomass": "exploitable biomass",
    "numbers": "total numbers",
    "catch": "the catch in weight",
    "fbar": "Fbar",
}


def page(folder: Path) -> Page:
    stock = load_stock(folder / "stock.toml")
    # The written stock.toml states every default, so what was assumed comes from the manifest.
    assumptions = read_json(folder / MANIFEST).get("assumptions", stock.assumptions)
    return stock_page(replace(stock, assumptions=tuple(assumptions)))


def stock_page(stock: Stock) -> Page:
    overview: list[Block] = [Table("What was read", _contents(stock), headline=True)]
    catches = [] if stock.catch_numbers is None else [("Catch", stock.catch_numbers)]
    if sources := catches + [(survey.name, survey.index) for survey in stock.surveys]:
        caption = "The years and ages that each source covers."
        overview.append(chart("coverage", caption, figures.coverage, stock, sources))
    sections = [Section("Data", overview)]
    sections += [_survey_section(stock, s, n) for n, s in enumerate(stock.surveys, start=1)]
    if stock.biomass_indices:
        sections.append(_biomass_index_section(stock))
    sections += [Section("Catch at age", _cohorts(stock, table, "catch")) for _, table in catches]
    caption = "Weight, maturity and natural mortality at age, as the models will use them."
    sections.append(Section("Biology", [chart("biology", caption, figures.biology, stock)]))
    return Page(
        title=f"Data of {stock.name}",
        subtitle=f"{spans(stock.years)}, ages {age_spans(stock.ages, stock.plus_group)}",
        verdict=_verdict(stock),
        sections=sections,
        assumptions=stock.assumptions,
        credit=stock.credit,
    )


def _verdict(stock: Stock) -> list[str]:
    count = len(stock.surveys)
    surveys = "one survey" if count == 1 else f"{count or 'no'} surveys"
    sources = [surveys]
    if stock.biomass_indices:
        indices = counted(len(stock.biomass_indices), "index", "indices")
        sources = [f"{surveys} at age", f"{indices} without ages"]
    caught = 0 if stock.catch_numbers is None else np.isfinite(stock.catch_numbers).any(1).sum()
    catches = f"catch at age in {caught} years" if caught else "no catch at age"
    verdict = [f"The stock has {joined([*sources, catches])}."]
    if not count and not stock.biomass_indices:
        return [*verdict, "Only the growth models can be fitted: stock models need a survey."]
    if not count:
        verdict.append("Models that need a survey at age cannot be fitted.")
    elif not caught:
        verdict.append("Without catches, models give trends and Z but no absolute stock size.")
    for survey in stock.surveys:
        correlations = _correlations(stock, survey.adjusted_index)
        if np.isfinite(correlations).any() and np.nanmedian(correlations) < _POOR_TRACKING:
            verdict.append(
                f"'{survey.name}' tracks cohorts poorly: the median correlation from one age to "
                f"the next is {np.nanmedian(correlations):.2f}."
            )
    first, last = stock.mean_mortality_ages
    verdict.append(f"Blim is {stock.blim}, and mean mortality is over ages {first}-{last}.")
    if stock.assumptions:
        verdict.append("Check the assumptions, and change any that is wrong in stock.toml.")
    return verdict


def _contents(stock: Stock) -> pd.DataFrame:
    tables = [(survey.name, survey.index) for survey in stock.surveys]
    tables += [(index.name, index.index) for index in stock.biomass_indices]
    tables += [(key, getattr(stock, key)) for key in (*STOCK_TABLES, "catch_total")]
    rows = []
    for name, values in tables:
        if values is None or not np.isfinite(values).any():
            continue
        grid = values.reshape(len(stock.years), -1)
        years, ages = (np.flatnonzero(np.isfinite(grid).any(axis=axis)) for axis in (1, 0))
        grid = grid[years[0] : years[-1] + 1, ages[0] : ages[-1] + 1]
        rows.append(
            {
                "table": name,
                "years": spans(stock.years[years[0] : years[-1] + 1]),
                "ages": spans(stock.ages[ages[0] : ages[-1] + 1]) if values.ndim == 2 else "",
                "missing": int(np.isnan(grid).sum()),
                "zeros": int((grid == 0).sum()),
                "largest": float(np.nanmax(grid)),
            }
        )
    return pd.DataFrame(rows)


def _survey_section(stock: Stock, survey: Survey, number: int) -> Section:
    start, end = survey.timing.mean(axis=0)
    when = f"at {start:.2f}" if start == end else f"from {start:.2f} to {end:.2f}"
    role = "estimated" if survey.catchability is None else "assumed by the survey-only models"
    blocks: list[Block] = [f"It runs {when} of the year. Its catchability is {role}."]
    blocks += _cohorts(stock, survey.adjusted_index, f"survey-{number}")
    declines = mean_declines(survey, stock)
    if np.isfinite(declines).any():
        curve = {
            "ages": [f"{age} to {age + 1}" for age in stock.ages[:-1]],
            "correlation": _correlations(stock, survey.adjusted_index),
            "fall in log index": declines,
        }
        caption = "Along cohorts, from one age to the next."
        if survey.catchability is not None:
            curve["catchability"] = survey.catchability[:-1]
            curve["implied Z"] = declines + np.diff(np.log(survey.catchability))
            curve["M"] = natural_declines(survey, stock)
            caption += " If the implied Z is implausible, so is the catchability."
        blocks.append(Table(caption, pd.DataFrame(curve)[np.isfinite(declines)]))
    return Section(f"Survey: {survey.name}", blocks)


def _biomass_index_section(stock: Stock) -> Section:
    indices = stock.biomass_indices
    meanings = pd.DataFrame(
        {
            "index": [index.name for index in indices],
            "proportional to": [_FOLLOWED[index.kind] for index in indices],
            "start": [index.timing[:, 0].mean() for index in indices],
            "end": [index.timing[:, 1].mean() for index in indices],
            "weighted": ["no" if index.weight is None else "yes" for index in indices],
        }
    )
    values = pd.DataFrame({index.name: index.index for index in indices})
    values.insert(0, "year", stock.years, allow_duplicates=True)
    caption = "Each index on its own scale. Dotted lines cross the years without a value."
    blocks: list[Block] = [
        Table("What each index measures, and when, as fractions of the year.", meanings),
        chart("biomass-indices", caption, figures.biomass_indices, stock),
        Table("The values", values.dropna(thresh=2), collapsed=True),
    ]
    return Section("Indices without ages", blocks)


def _cohorts(stock: Stock, numbers: Array, name: str) -> list[Block]:
    caption = (
        "Above, each cohort through the years: a straight line falls by Z a year. Below, each "
        "value against the mean at its age: strong and weak cohorts run along diagonals, and "
        "whole columns of one sign are year effects."
    )
    if (numbers > 0).any(axis=0).sum() < 2:
        caption = "There is one age only, so no cohort can be followed."
    table = pd.DataFrame(numbers, columns=[str(age) for age in stock.ages])
    table.insert(0, "year", stock.years)
    table = table.dropna(axis=1, how="all").dropna(thresh=2)
    return [
        chart(f"{name}-cohorts", caption, figures.cohorts, stock, numbers, name),
        Table("The values, by age", table, collapsed=True),
    ]


def _correlations(stock: Stock, numbers: Array) -> Array:
    """(ages - 1,) correlation of log numbers with the same cohorts' a year later."""
    logs = pd.DataFrame(np.log(np.where(numbers > 0, numbers, np.nan)))
    later = logs.shift(-1)
    with np.errstate(invalid="ignore", divide="ignore"):
        pairs = range(len(stock.ages) - 1)
        return np.array([logs[i].corr(later[i + 1], min_periods=_FEWEST_PAIRS) for i in pairs])

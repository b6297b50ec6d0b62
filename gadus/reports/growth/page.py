"""The report of a growth fit."""

from pathlib import Path

import numpy as np
import pandas as pd

from gadus.reports.fit.common import fit_page
from gadus.reports.fit.figures import residual_patterns
from gadus.reports.growth import figures
from gadus.reports.render import plots
from gadus.reports.render.cells import with_interval
from gadus.reports.render.page import Page, Section, Table, chart
from gadus.storage.fits import Record, StoredFit


def page(folder: Path) -> Page:
    fit = StoredFit(folder)
    record, weights = fit.record, fit.table("weights")
    fitted, cohorts = fit.optional_table("fitted"), fit.optional_table("cohorts")
    start = weights[weights.timing == 0]
    caption = (
        "Start-of-year weights with 95% intervals; the forecast is right of the dotted line. "
        "Observations are at their own time of year."
    )
    figure = chart("weights", caption, figures.weights, start, fitted, record)
    sections = [Section("Weights", [figure, _latest(start, record)])]
    if cohorts is not None:
        caption = "Growth parameters of each cohort, with 95% intervals and their mean."
        sections.append(Section("Cohorts", [chart("cohorts", caption, figures.cohorts, cohorts)]))
    if fitted is not None:
        against = "Observed against predicted weights, and the growth curve of each cohort."
        caption = "Residuals. Lines join the means; a pattern is something that the model misses."
        blocks = [
            chart("observed-predicted", against, figures.against_observed, fitted, record),
            chart("residuals", caption, residual_patterns, fitted, "residual", "Residual"),
        ]
        sections.append(Section("Fit to the data", blocks))
    return fit_page(fit, _findings(start, fitted, record), "neutral", sections)


def _findings(start: pd.DataFrame, fitted: pd.DataFrame | None, record: Record) -> list[str]:
    first, last = record["years"]
    logs = np.log(start.pivot(index="year", columns="age", values="estimate").loc[first:last])
    change = np.expm1((logs.iloc[-1] - logs.mean()).mean())
    findings = [
        f"Over all ages, fish in {last} are an estimated {abs(change):.0%} "
        f"{'heavier' if change > 0 else 'lighter'} than the {first}-{last} average."
    ]
    if fitted is not None:
        error = np.sqrt((np.log(fitted.observed / fitted.predicted) ** 2).mean())
        findings.append(f"The model follows {len(fitted)} weights with RMS log error {error:.3f}.")
    return findings


def _latest(start: pd.DataFrame, record: Record) -> Table:
    rows = start[start.year.isin([record["years"][1], start.year.max()])]
    texts = rows.assign(text=[with_interval(row) for row in rows.itertuples()])
    frame = texts.pivot(index="age", columns="year", values="text").rename_axis("Age")
    unit = plots.label("weight", record["units"])
    return Table(f"{unit} at the start of the year, with 95% intervals.", frame, headline=True)

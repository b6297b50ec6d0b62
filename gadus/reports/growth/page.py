"""The report of a growth fit, with its figures."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gadus.reports.fit.common import fit_page
from gadus.reports.fit.figures import residual_patterns
from gadus.reports.render import plots
from gadus.reports.render.cells import with_interval
from gadus.reports.render.page import Page, Section, Table, chart
from gadus.reports.render.style import INK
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
    figure = chart("weights", caption, _weights, start, fitted, record)
    sections = [Section("Weights", [figure, _latest(start, record)])]
    if cohorts is not None:
        caption = "Growth parameters of each cohort, with 95% intervals and their mean."
        sections.append(Section("Cohorts", [chart("cohorts", caption, _cohorts, cohorts)]))
    if fitted is not None:
        against = "Observed against predicted weights, and the growth curve of each cohort."
        caption = "Residuals. Lines join the means; a pattern is something that the model misses."
        blocks = [
            chart("observed-predicted", against, _against_observed, fitted, record),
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


def _weights(start: pd.DataFrame, fitted: pd.DataFrame | None, record: Record) -> Figure:
    by_age = start.groupby("age")
    figure, axes = plots.age_panels(by_age.groups, plots.label("weight", record["units"]))
    for ax, (age, rows) in zip(axes, by_age, strict=True):
        plots.estimates_band(ax, rows, label="Start of year")
        ax.axvline(record["years"][1] + 0.5, color=INK, linestyle=":", linewidth=1)
        if fitted is not None:
            seen = fitted[fitted.age == age]
            ax.plot(seen.year, seen.predicted, color=plots.colour(1), lw=0.9, label="Predicted")
            ax.plot(seen.year, seen.observed, "o", color=INK, markersize=2.2, label="Observed")
    plots.legend(figure)
    return figure


def _cohorts(table: pd.DataFrame) -> Figure:
    by_parameter = table.groupby("parameter", sort=False)
    figure, axes = plots.panels(list(table.parameter.unique()), xlabel="Cohort", fixed=True)
    for ax, (_, rows) in zip(axes, by_parameter, strict=True):
        plots.estimates_band(ax, rows, across="cohort")
        plots.reference_line(ax, rows.estimate.mean())
        plots.year_axis(ax)
    return figure


def _against_observed(fitted: pd.DataFrame, record: Record) -> Figure:
    unit = plots.label("weight", record["units"])
    figure, (pairs, curves) = plots.panels(2, height=3.2, sharex=False, fixed=True)
    # The panels have labels beside them, and the colour bar needs room on the right.
    figure.subplots_adjust(left=0.1, right=0.96, wspace=0.25)
    pairs.loglog(fitted.predicted, fitted.observed, "o", markersize=2.5, alpha=0.6)
    ends = [fitted.predicted.min(), fitted.predicted.max()]
    pairs.plot(ends, ends, color=INK, linestyle=":", linewidth=1.1)
    plots.log_axis(pairs)
    plots.log_axis(pairs, "x")
    pairs.set(xlabel=f"Predicted {unit.lower()}", ylabel=f"Observed {unit.lower()}")
    cohort = fitted.year - fitted.age
    points = curves.scatter(fitted.age, fitted.observed, 6, cohort, cmap="viridis")
    for born, rows in fitted.groupby(cohort):
        curves.plot(rows.age, rows.predicted, color=points.to_rgba(born), linewidth=0.7)
    curves.set(xlabel="Age", ylabel=unit)
    figure.colorbar(points, ax=curves, label="Cohort")
    return figure

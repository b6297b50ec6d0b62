"""Figures of a growth fit."""

import pandas as pd
from matplotlib.figure import Figure

from gadus.reports.render import plots
from gadus.reports.render.style import INK
from gadus.storage.fits import Record


def weights(start: pd.DataFrame, fitted: pd.DataFrame | None, record: Record) -> Figure:
    by_age = start.groupby("age")
    figure, axes = plots.age_panels(by_age.groups, plots.label("weight", record["units"]))
    for ax, (age, rows) in zip(axes, by_age, strict=True):
        plots.band(ax, rows.year, rows.estimate, rows.lower, rows.upper, label="Start of year")
        ax.axvline(record["years"][1] + 0.5, color=INK, linestyle=":", linewidth=1)
        if fitted is not None:
            seen = fitted[fitted.age == age]
            ax.plot(seen.year, seen.predicted, color=plots.colour(1), lw=0.9, label="Predicted")
            ax.plot(seen.year, seen.observed, "o", color=INK, markersize=2.2, label="Observed")
        plots.year_axis(ax)
    plots.legend(figure)
    return figure


def cohorts(table: pd.DataFrame) -> Figure:
    names = list(table.parameter.unique())
    figure, axes = plots.panels(names, xlabel="Cohort", fixed=True)
    for ax, name in zip(axes, names, strict=True):
        rows = table[table.parameter == name]
        plots.band(ax, rows.cohort, rows.estimate, rows.lower, rows.upper)
        plots.reference_line(ax, rows.estimate.mean())
        plots.year_axis(ax)
    return figure


def against_observed(fitted: pd.DataFrame, record: Record) -> Figure:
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

"""Figures of how well a model follows its observations."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gadus.reports.fit.figures import age_panels
from gadus.reports.render import plots
from gadus.reports.render.style import INK


def survey_fit(residuals: pd.DataFrame) -> Figure:
    """Observed and predicted log indices at each age, and for the sum over ages."""
    by_age = dict(iter(residuals.groupby("age")))
    figure, axes = age_panels([*by_age, "all"], "Log index")
    axes[-1].set_title("Sum over ages")
    for ax, rows in zip(axes, [*by_age.values(), residuals], strict=True):
        sums = rows.groupby("year")[["observed", "predicted"]].sum()
        logs = np.log(sums.reindex(range(sums.index[0], sums.index[-1] + 1)))
        ax.plot(logs.predicted, marker=".", markersize=1.5)
        ax.plot(logs.observed, "o", color=INK, markersize=2.2)
        plots.year_axis(ax)
    return figure


def patterns(
    residuals: pd.DataFrame, column: str = "standardized", ylabel: str = "Standardized residual"
) -> Figure:
    """Residuals on the grid of years and ages, then by year, age, cohort and prediction."""
    figure = Figure(figsize=(plots.WIDTH, 5.4))
    figure.subplots_adjust(left=0.08, right=0.98, bottom=0.1, top=0.94, wspace=0.12, hspace=0.32)
    axes = figure.subplot_mosaic("gggg;yacp", height_ratios=[1.5, 1])
    values = residuals[column]
    plots.bubbles(axes["g"], residuals.year, residuals.age, values)
    largest = values.abs().max()
    axes["g"].set(xlabel="Year", ylabel="Age", title=f"Area by size; the largest is {largest:.2g}")
    axes["g"].margins(0.03, 0.08)
    plots.year_axis(axes["g"])
    cohort = residuals.year - residuals.age
    for key, name, x in (("y", "Year", residuals.year), ("a", "Age", residuals.age)):
        _scatter(axes[key], name, x, values)
    _scatter(axes["c"], "Cohort", cohort, values)
    _scatter(axes["p"], "Log predicted", np.log(residuals.predicted), values, means=False)
    axes["y"].set_ylabel(ylabel)
    for key in "acp":
        axes[key].tick_params(labelleft=False)
    plots.legend(figure)
    return figure


def _scatter(ax: Axes, name: str, x: pd.Series, values: pd.Series, means: bool = True) -> None:
    ax.plot(x, values, "o", color=plots.colour(7), markersize=2, alpha=0.6)
    plots.reference_line(ax, 0)
    if means:
        ax.plot(values.groupby(x).mean(), linewidth=1.3)
    ax.set_xlabel(name)
    ax.xaxis.set_major_locator(MaxNLocator(4, integer=True, steps=[1, 2, 5, 10]))


def surveys(catchability: pd.DataFrame, residuals: pd.DataFrame) -> Figure:
    """Catchability at age, and year effects."""
    modelled = bool(residuals.year_effect.any())
    titles = ["Log catchability", "Year effect (log scale)" if modelled else "Mean log residual"]
    figure, (by_age, by_year) = plots.panels(titles, columns=2, sharex=False, fixed=True)
    for position, (name, rows) in enumerate(catchability.groupby("survey", sort=False)):
        look: Any = {
            "color": plots.colour(position),
            "marker": "osD^v"[position % 5],
            "markersize": 3,
        }
        by_age.plot(rows.age, np.log(rows.catchability), label=f" {name}", **look)
        own = residuals[residuals.survey == name].groupby("year")
        by_year.plot(own["year_effect" if modelled else "residual"].mean(), linewidth=1, **look)
    by_age.set_xlabel("Age")
    by_age.xaxis.set_major_locator(MaxNLocator(integer=True))
    by_year.set_xlabel("Year")
    plots.year_axis(by_year)
    plots.reference_line(by_year, 0)
    plots.legend(figure)
    return figure

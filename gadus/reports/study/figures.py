"""The figures of a simulation test: a panel for each scenario, a colour for each estimator."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT
from gadus.reports.render.plots import (
    band,
    blim_line,
    colour,
    legend,
    log_axis,
    panels,
    reference_line,
    year_axis,
)
from gadus.reports.render.style import INK
from gadus.scenarios.monte_carlo import ERRORS
from gadus.scenarios.simulation_test.quantities import NAMES, PROJECTED
from gadus.scenarios.simulation_test.results import StudyResults

_MARKERS = "osD^vPX*<>"
# The palette with its look-alikes, and the colour of Blim, last.
_HUES = (0, 1, 2, 4, 9, 7, 3, 5, 6, 8)
MOST_PANELS = 24


def _panels(results: StudyResults, **options: Any) -> tuple[Figure, dict[str, Axes]]:
    names = results.scenarios[:MOST_PANELS]
    columns = 2 if len(names) in (2, 4) else 4 if len(names) > 9 else 3
    height = 3.2 if len(names) < 3 else 2.2
    titles = names if len(results.scenarios) > 1 else 1
    figure, axes = panels(titles, columns=columns, height=height, **options)
    return figure, dict(zip(names, axes, strict=True))


def _lines(
    results: StudyResults, axes: dict[str, Axes], rows: pd.DataFrame
) -> Iterator[tuple[Axes, int, dict[str, Any], pd.DataFrame]]:
    """Each estimator's rows with their panel, its place in the study, and its look."""
    for (scenario, name), group in rows.groupby(["scenario", "estimator"], sort=False):
        if scenario in axes:
            place = results.estimators.index(name)
            yield axes[scenario], place, {"color": colour(_HUES[place % 10]), "label": name}, group


def _band(results: StudyResults, ax: Axes, *columns: Any, **look: Any) -> None:
    band(ax, *columns, **look, linewidth=1.3)
    # Many bands on top of each other must not hide the lines.
    ax.collections[-1].set_alpha(min(0.2, 0.4 / len(results.estimators)))


def _axis_label(results: StudyResults, quantity: str) -> str:
    name = NAMES[quantity].removeprefix("the ")
    name = name[0].upper() + name[1:]
    if quantity in ("zbar", "fbar"):
        return f"{name} (per year)"
    if quantity.endswith("_trend"):
        return f"{name} (geometric mean = 1)"
    if quantity.endswith("over_blim"):
        return name
    kind = "weight" if "weight" in quantity else "numbers" if "rec" in quantity else "biomass"
    units = {units.get(kind) for units in results.details.get("units", {}).values()}
    return f"{name} ({(units.pop() if len(units) == 1 else None) or 'units of the truth'})"


def truth_and_estimates(results: StudyResults, quantity: str) -> Figure:
    label = _axis_label(results, quantity)
    figure, axes = _panels(results, sharex=False, xlabel="Year", ylabel=label)
    rows = results.trajectories[results.trajectories["quantity"] == quantity]
    for ax, _, look, group in _lines(results, axes, rows):
        limits = group["estimate_q05"], group["estimate_q95"]
        _band(results, ax, group["year"], group["estimate_median"], *limits, **look)
    for ax, _, _, group in _lines(results, axes, rows):
        # Estimators with different rules for Blim have different truths.
        ax.plot(group["year"], group["truth_median"], color=INK, label="Truth", zorder=3)
        ax.plot(group["year"], group[["truth_q05", "truth_q95"]], ":", color=INK, linewidth=0.8)
    for ax in axes.values():
        if ax.lines and quantity == "ssb_over_blim":
            blim_line(ax)
        if ax.lines and "weight" not in quantity:
            log_axis(ax)
        year_axis(ax)
    legend(figure)
    return figure


def by_year(results: StudyResults, quantity: str, metric: str, label: str, aim: float) -> Figure:
    """A percentage in each year, with a band of two Monte Carlo errors."""
    figure, axes = _panels(results, sharex=False, sharey=True, xlabel="Year", ylabel=label)
    scores = results.scores
    rows = scores[(scores["quantity"] == quantity) & (scores["metric"] == metric)]
    for ax, _, look, group in _lines(results, axes, rows[rows["period"].str.isdecimal()]):
        value, margin = 100 * group["value"], 100 * ERRORS * group["mc_error"]
        limits = np.clip([value - margin, value + margin], *((0, 100) if aim else (-100, np.inf)))
        _band(results, ax, group["period"].astype(int), value, *limits, **look)
    for ax in axes.values():
        reference_line(ax, aim, "Nominal" if aim else "No bias")
        year_axis(ax)
    legend(figure)
    return figure


def coverage(results: StudyResults, quantity: str) -> Figure:
    labels = {"xlabel": "Nominal coverage (%)", "ylabel": "Actual coverage (%)"}
    figure, axes = _panels(results, sharey=True, **labels)
    scores = results.scores
    rows = scores[(scores["quantity"] == quantity) & (scores["period"] == "all")]
    rows = rows[rows["metric"].str.startswith("coverage_")]
    for ax, place, look, group in _lines(results, axes, rows):
        nominal = group["metric"].str.removeprefix("coverage_").astype(int)
        _points(ax, nominal, 100 * group["value"], 100 * ERRORS * group["mc_error"], place, look)
    for ax in axes.values():
        ax.plot([45, 100], [45, 100], color=INK, linestyle=":", linewidth=1.1, label="Nominal")
        ax.set_xticks([50, 80, 95])
    legend(figure)
    return figure


def risk(results: StudyResults) -> Figure:
    labels = {"xlabel": "Year", "ylabel": "P(SSB < Blim) (%)"}
    figure, axes = _panels(results, sharex=False, sharey=True, **labels)
    scores = results.scores
    rows = scores[(scores["quantity"] == PROJECTED) & scores["period"].str.isdecimal()]
    for metric in ("claimed_risk", "true_risk"):
        for ax, place, look, group in _lines(results, axes, rows[rows["metric"] == metric]):
            if metric == "true_risk":
                place, look = 0, {"color": INK, "label": "True risk"}
            years = group["period"].astype(int)
            _points(ax, years, 100 * group["value"], 100 * ERRORS * group["mc_error"], place, look)
    for ax in axes.values():
        reference_line(ax, 100 * ACCEPTED_RISK, LIMIT_TEXT)
        ax.set_ylim(-4, 104)
        year_axis(ax)
    legend(figure)
    return figure


def reliability(results: StudyResults) -> Figure:
    labels = {"xlabel": "Claimed risk (%)", "ylabel": "How often SSB was below Blim (%)"}
    figure, axes = _panels(results, sharey=True, **labels)
    rows = results.reliability
    rows = rows[(rows["quantity"] == PROJECTED) & (rows["n"] >= 5)]
    for ax, place, look, group in _lines(results, axes, rows):
        claimed, observed = 100 * group["claimed"], 100 * group["observed"]
        _points(ax, claimed, observed, 100 * ERRORS * group["mc_error"], place, look)
    for ax in axes.values():
        ax.plot([0, 100], [0, 100], color=INK, linestyle=":", linewidth=1.1, label="As claimed")
        ax.set_ylim(-4, 104)
    legend(figure)
    return figure


def _points(ax: Axes, x: Any, y: Any, margin: Any, place: int, look: dict[str, Any]) -> None:
    ax.plot(x, y, marker=_MARKERS[place % len(_MARKERS)], linewidth=1.2, **look)
    ax.vlines(x, np.maximum(y - margin, 0), np.minimum(y + margin, 100), look["color"], lw=1)

"""Figures of how a fit follows the catches and biomass indices, and of what it predicts."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gadus.reports.render import plots
from gadus.reports.render.style import INK
from gadus.storage.fits import Record

_POINTS: Any = {"color": INK, "marker": "o", "markersize": 2.8, "linestyle": "none"}
_GREY = plots.colour(7)


def total_catch(table: pd.DataFrame, record: Record) -> Figure:
    unit = plots.label("catch", record["units"])
    figure, axes = plots.panels([unit, "The same on a log scale"], xlabel="Year")
    for ax in axes:
        plots.estimates_band(ax, table, label="Estimated removals")
        ax.plot(table.year, table.reported, label="Reported", **_POINTS)
    axes[0].set_ylim(bottom=0)
    plots.log_axis(axes[1])
    # A closure's catch of almost 0 must not stretch the axis.
    caught = table.reported[table.reported > 0]
    if len(caught):
        axes[1].set_ylim(caught.min() / 3, caught.max() * 3)
    plots.legend(figure)
    return figure


def catch_at_age(table: pd.DataFrame, record: Record) -> Figure:
    by_age = table.groupby("age")
    plus_group = record["plus_group"] and table.age.max() == record["ages"][1]
    figure, axes = plots.age_panels(by_age.groups, "Log catch in numbers", plus_group)
    for ax, (_, rows) in zip(axes, by_age, strict=True):
        ax.plot(rows.year, np.log(rows.predicted))
        ax.plot(rows.year, np.log(rows.observed), **_POINTS | {"markersize": 2.2})
    return figure


def biomass_index(rows: pd.DataFrame) -> Figure:
    figure, (fitted, residual) = plots.panels(["Index", "Log residual"], xlabel="Year")
    fitted.plot(rows.year, rows.predicted)
    fitted.plot(rows.year, rows.observed, **_POINTS)
    fitted.set_ylim(bottom=0)
    _stems(residual, rows)
    return figure


def one_step(rows: pd.DataFrame) -> Figure:
    """One fleet's residuals by year and age, beside their normal quantile plot."""
    figure = Figure(figsize=(plots.WIDTH, 2.4 + 0.08 * rows.age.nunique()), layout="constrained")
    by_year, quantiles = figure.subplots(1, 2, width_ratios=[2.6, 1])
    title = str(rows.fleet.iloc[0])[:40]
    if rows.age.isna().all():
        _stems(by_year, rows)
        by_year.set(title=title, ylabel="Residual")
    else:
        _bubbles(by_year, rows, title)
    by_year.set_xlabel("Year")
    plots.year_axis(by_year)
    _normal_quantiles(quantiles, rows.residual)
    plots.legend(figure)
    return figure


def process(table: pd.DataFrame) -> Figure:
    is_f = table.process == "f"
    parts = {"Recruitment and survival": table[~is_f], "Steps in log F": table[is_f]}
    figure, axes = plots.panels(len(parts), columns=1, height=2.4, xlabel="Year")
    for ax, (title, rows) in zip(axes, parts.items(), strict=True):
        _bubbles(ax, rows, title)
    groups = table[is_f].drop_duplicates("age")
    axes[-1].set_yticks(groups.age, groups.ages.astype(str))
    plots.legend(figure)
    return figure


def hindcast(table: pd.DataFrame) -> Figure:
    """A row for each survey: its index and both forecasts, and their errors."""
    surveys = table.groupby("survey", sort=False)
    titles = [text for name, _ in surveys for text in (name, "Mean absolute log error")]
    figure, axes = plots.panels(titles, columns=2, height=2.2, sharex=False)
    forecasts = {"predicted": ("Model", plots.colour(0)), "naive": ("Same as last year", _GREY)}
    for left, right, (_, rows) in zip(axes[::2], axes[1::2], surveys, strict=True):
        has_ages = rows.age.notna().any()
        logs = rows[["observed", *forecasts]].apply(np.log)
        by_year = logs.groupby(rows.year).mean()
        left.plot(by_year.observed, color=INK, marker="o", label="Observed")
        left.set(xlabel="Year", ylabel="Mean log index" if has_ages else "Log index")
        across = rows.age if has_ages else rows.year
        for side, (column, (name, colour)) in zip((-0.2, 0.2), forecasts.items(), strict=True):
            left.plot(by_year[column], "D--", color=colour, linewidth=1, label=name)
            errors = (logs[column] - logs.observed).abs().groupby(across).mean()
            right.bar(errors.index + side, errors, width=0.4, color=colour)
        right.set_xlabel("Age" if has_ages else "Year")
        for ax in (left, right):
            ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    plots.legend(figure)
    return figure


def _stems(ax: Axes, rows: pd.DataFrame) -> None:
    ax.vlines(rows.year, 0, rows.residual, color=_GREY, linewidth=1)
    ax.plot(rows.year, rows.residual, **_POINTS)
    plots.reference_line(ax, 0)


def _bubbles(ax: Axes, rows: pd.DataFrame, title: str) -> None:
    plots.bubbles(ax, rows.year, rows.age, rows.residual)
    ax.set(ylabel="Age", title=f"{title}: the largest is {rows.residual.abs().max():.2g}")
    ax.set_ylim(rows.age.min() - 0.6, rows.age.max() + 0.6)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))


def _normal_quantiles(ax: Axes, residuals: pd.Series) -> None:
    """The k-th smallest of n uniform values has a beta distribution, which gives the band."""
    from scipy.special import betaincinv, ndtri  # slow to import, and few reports need it

    ordered = np.sort(residuals.dropna())
    rank = np.arange(1, ordered.size + 1)
    lower, median, upper = (
        ndtri(betaincinv(rank, ordered.size + 1 - rank, share)) for share in (0.025, 0.5, 0.975)
    )
    plots.band(ax, median, median, lower, upper, color=_GREY, linewidth=1)
    ax.plot(median, ordered, **_POINTS | {"markersize": 2})
    ax.set(xlabel="Standard normal quantile", ylabel="Residual")

"""Figures of a stock's data, before any model."""

from collections.abc import Sequence

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gadus.core.arrays import Array
from gadus.reports.render.plots import bubbles, colour, label, legend, log_axis, panels, year_axis
from gadus.stocks.stock import Stock


def coverage(stock: Stock, tables: Sequence[tuple[str, Array]]) -> Figure:
    """tables: names, each with its (years, ages) numbers."""
    names = [name for name, _ in tables]
    figure, axes = panels(names, columns=2, height=1.9, sharey=True, xlabel="Year", ylabel="Age")
    for ax, (_, values) in zip(axes, tables, strict=True):
        for name, chosen, marker, shade in (
            ("Positive", values > 0, "s", colour(0)),
            ("Zero", values == 0, "x", colour(3)),
        ):
            if chosen.any():
                row, column = np.nonzero(chosen)
                year, age = stock.years[row], stock.ages[column]
                ax.scatter(year, age, s=9, color=shade, marker=marker, label=name)
        ax.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        year_axis(ax)
    legend(figure)
    return figure


def cohorts(stock: Stock, numbers: Array, name: str) -> Figure:
    """Catch curves by cohort, over bubbles of log numbers less their mean at age."""
    logs = np.ma.log(np.ma.masked_invalid(numbers))
    positive = np.where(numbers > 0, numbers, np.nan)
    seen = np.flatnonzero(logs.count(axis=0))
    figure, axes = panels(2 if len(seen) > 1 else 1, columns=1, height=2.5, xlabel="Year")
    year, age = np.meshgrid(stock.years, stock.ages, indexing="ij")
    if len(seen) > 1:
        true_age = age < stock.ages[-1] if stock.plus_group else age >= 0
        for cohort in np.unique((year - age)[numbers > 0]):
            on = (year - age == cohort) & true_age
            axes[0].plot(year[on], positive[on], ".-", color=colour(cohort % 5), lw=1, ms=3)
        bubbles(axes[1], year, age, (logs - logs.mean(axis=0)).filled(np.nan))
        axes[1].set_ylabel("Age")
        legend(figure)
    else:
        axes[0].plot(stock.years, positive[:, seen], ".-", color=colour(0))
    log_axis(axes[0])
    axes[0].set_ylabel(label("numbers", stock.units) if name == "catch" else "Index (survey scale)")
    year_axis(axes[-1])
    return figure


def biomass_indices(stock: Stock) -> Figure:
    names = [index.name for index in stock.biomass_indices]
    figure, axes = panels(names, columns=2, height=2.2, xlabel="Year", ylabel="Index")
    for ax, index in zip(axes, stock.biomass_indices, strict=True):
        seen = np.isfinite(index.index)
        ax.plot(stock.years[seen], index.index[seen], ":", color=colour(0), lw=1)
        ax.plot(stock.years, index.index, ".-", color=colour(0))
        ax.set_ylim(0, 1.08 * np.nanmax(index.index, initial=0) or 1)
        year_axis(ax)
    return figure


def biology(stock: Stock) -> Figure:
    weight = stock.stock_weight if stock.sampled_weight is None else stock.sampled_weight
    tables = {label("weight", stock.units): np.where(weight > 0, weight, np.nan)}
    if stock.surveys or stock.biomass_indices or stock.catch_numbers is not None:
        tables |= {"Proportion mature": stock.maturity, "M (per year)": stock.natural_mortality}
    figure, axes = panels(len(tables), height=3.0, xlabel="Year")
    shades = ScalarMappable(Normalize(stock.ages[0] - 0.5, stock.ages[-1] + 0.5), "viridis")
    for ax, (name, values) in zip(axes, tables.items(), strict=True):
        for shade, series in zip(shades.to_rgba(stock.ages), values.T, strict=True):
            ax.plot(stock.years, series, color=shade, lw=1.2)
        ax.set_ylabel(name)
        ax.set_ylim(0, 1.05 * np.nanmax(values, initial=0) or 1)
        year_axis(ax)
    figure.colorbar(shades, ax=axes, label="Age", ticks=MaxNLocator(integer=True))
    return figure

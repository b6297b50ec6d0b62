"""Figures of a stock fit's estimates."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gadus.management.risk import ACCEPTED_RISK
from gadus.reports.render import plots
from gadus.reports.render.style import INK
from gadus.storage.fits import Record

# An axis stops at this multiple of the largest estimate, however wide an interval gets.
_HEADROOM = 2.5


def trends(summary: pd.DataFrame, risk: pd.DataFrame | None, record: Record) -> Figure:
    # Catches tell F and surveys tell Z; the other differs from it only by M.
    shown, other = ("fbar", "zbar") if record["absolute"] else ("zbar", "fbar")
    hidden = other if shown in set(summary.quantity) else None
    quantities = [q for q in summary.quantity.unique() if q not in (hidden, "ssb_over_blim")]
    titles = [_label(quantity, record) for quantity in quantities]
    if risk is not None:
        quantities.insert(0, "ssb_over_blim")
        titles = [plots.label("ssb_over_blim"), *titles, plots.label("p_below_blim")]
    figure, axes = plots.panels(titles, columns=2, height=2.2, xlabel="Year", fixed=True)
    for ax, quantity in zip(axes, quantities, strict=False):
        estimates(ax, summary[summary.quantity == quantity])
        mark_blim(ax, quantity, record["blim"])
    if risk is not None:
        axes[-1].plot(risk.year, risk.p_below_blim, marker="o", markersize=3)
        plots.reference_line(axes[-1], ACCEPTED_RISK, f"{ACCEPTED_RISK:.0%} risk")
        axes[-1].set_ylim(-0.03, 1.03)
    plots.legend(figure)
    return figure


def estimates(ax: Axes, rows: pd.DataFrame, **look: Any) -> None:
    """A positive series by year with its interval, on an axis from zero."""
    plots.band(ax, rows.year, rows.estimate, rows.lower, rows.upper, **look)
    _from_zero(ax, rows)
    plots.year_axis(ax)


def _from_zero(ax: Axes, rows: pd.DataFrame) -> None:
    finite = rows[np.isfinite(rows.estimate)]
    top = np.fmin(np.fmax(finite.upper, finite.estimate).max(), _HEADROOM * finite.estimate.max())
    if top > 0:
        ax.set_ylim(0, 1.05 * top)


def mark_blim(ax: Axes, quantity: str, blim: float | None) -> None:
    level = {"ssb": blim, "ssb_over_blim": 1.0}.get(quantity)
    if level is not None:
        plots.blim_line(ax, level)
        ax.set_ylim(0, max(ax.get_ylim()[1], 1.1 * level))


def mortality(groups: pd.DataFrame | None, table: pd.DataFrame) -> Figure:
    """Z of young and old fish, where the model gives it, beside Z at each age."""
    titles = ["Mean Z, with 95% intervals"] * (groups is not None) + ["Z at age"]
    figure, axes = plots.panels(titles, xlabel="Year", ylabel="Z (per year)", fixed=True)
    if groups is not None:
        for position, (name, rows) in enumerate(groups.groupby("quantity", sort=False)):
            look: Any = {"color": plots.colour(position), "label": name}
            plots.band(axes[0], rows.year, rows.estimate, rows.lower, rows.upper, **look)
        _from_zero(axes[0], groups)
    z = table[table.quantity == "z"].pivot(index="year", columns="age", values="estimate")
    for place, (age, values) in enumerate(z.items()):
        shown = place in (0, z.shape[1] // 2, z.shape[1] - 1)
        colour = colormaps["viridis"](0.9 * place / max(1, z.shape[1] - 1))
        axes[-1].plot(values, color=colour, linewidth=1, label=f"Age {age}" if shown else None)
    axes[-1].set_ylim(bottom=0)
    plots.year_axis(axes[-1])
    for ax in axes:
        ax.legend(fontsize=8.5)
    return figure


def at_age(table: pd.DataFrame, quantity: str, record: Record) -> Figure:
    by_age = table[table.quantity == quantity].groupby("age")
    unit = _label(quantity, record) if quantity == "numbers" else f"{quantity.upper()} (per year)"
    figure, axes = age_panels(list(by_age.groups), unit, record["plus_group"])
    for ax, (_, rows) in zip(axes, by_age, strict=True):
        estimates(ax, rows)
    return figure


def age_panels(ages: list[Any], ylabel: str, plus_group: bool = False) -> tuple[Figure, list[Axes]]:
    titles = [f"Age {age}{'+' * (plus_group and age == ages[-1])}" for age in ages]
    figure, axes = plots.panels(
        titles, columns=4, height=1.6, xlabel="Year", ylabel=ylabel, fixed=True
    )
    for ax in axes:
        ax.locator_params(axis="y", nbins=3)
    return figure, axes


def relative_numbers(table: pd.DataFrame) -> Figure:
    numbers = table[table.quantity == "numbers"].pivot(index="age", columns="year")["estimate"]
    logs = np.log(numbers.where(numbers > 0))
    figure, (ax,) = plots.panels(1, xlabel="Year", ylabel="Age", fixed=True)
    plots.heat_map(ax, logs.sub(logs.mean(axis=1), axis=0), "Log numbers less the age's mean", 0.0)
    return figure


def against_ssb(summary: pd.DataFrame, record: Record) -> Figure:
    wide = summary.pivot(index="year", columns="quantity", values="estimate")
    series = {"recruitment": wide.recruitment.shift(-record["ages"][0])}
    rate = "fbar" if record["absolute"] else "zbar"
    if rate in wide:
        series[rate] = wide[rate]
    figure, axes = plots.panels(len(series), columns=2, height=3, xlabel=_label("ssb", record))
    for ax, (quantity, values) in zip(axes, series.items(), strict=True):
        ax.plot(wide.ssb, values, color="#c0c0c0", linewidth=0.8, zorder=1)
        points = ax.scatter(wide.ssb, values, c=wide.index, cmap="viridis", s=22, zorder=2)
        if record["blim"] is not None:
            ax.axvline(record["blim"], color=plots.colour(3), linestyle="--", label="Blim")
        ax.set(ylabel=_label(quantity, record), xlim=(0, None), ylim=(0, None))
        ax.locator_params(axis="x", nbins=5)
    figure.colorbar(points, ax=axes[-1], label="Year of the SSB", ticks=MaxNLocator(integer=True))
    plots.legend(figure)
    return figure


def priors(densities: pd.DataFrame) -> Figure:
    """One group of parameters side by side, each with its densities on a vertical axis."""
    names = list(densities.parameter.unique())
    group = str(densities.group.iloc[0])
    figure, (ax,) = plots.panels(1, height=3.0 if len(names) > 8 else 2.0, ylabel=group)
    for place, (_, rows) in enumerate(densities.groupby("parameter", sort=False)):
        for column, side, colour in (("prior", -1, 7), ("posterior", 1, 0)):
            width = side * 0.45 * rows[column] / rows[column].max()
            look: Any = {
                "color": plots.colour(colour),
                "linewidth": 0,
                "label": column.capitalize(),
            }
            ax.fill_betweenx(rows.value, place, place + width, **look)
    step = 1 + len(names) // 50
    labels = [name.removeprefix(group).strip()[-30:] for name in names[::step]]
    slant: Any = {"rotation": 50, "ha": "right", "rotation_mode": "anchor", "fontsize": 7.5}
    ax.set_xticks(range(0, len(names), step), labels, **(slant if len(names) > 4 else {}))
    margin = max(0.6, (7 - len(names)) / 2)
    ax.set_xlim(-margin, len(names) - 1 + margin)
    plots.legend(figure)
    return figure


def refits(summary: pd.DataFrame, others: pd.DataFrame, record: Record) -> Figure:
    import seaborn

    palette = {name: plots.colour(place) for place, name in enumerate(others.fit.unique())}
    wanted = ("ssb", "ssb_over_blim", "recruitment", "fbar" if record["absolute"] else "zbar")
    quantities = [quantity for quantity in wanted if quantity in set(summary.quantity)]
    titles = [_label(quantity, record) for quantity in quantities or summary.quantity.unique()]
    figure, axes = plots.panels(titles, columns=2, xlabel="Year", fixed=True)
    for ax, quantity in zip(axes, quantities or summary.quantity.unique(), strict=True):
        estimates(ax, summary[summary.quantity == quantity], color=INK, label="All data")
        rows = others[others.quantity == quantity]
        if len(rows):
            look: Any = {"x": "year", "y": "estimate", "hue": "fit", "palette": palette, "ax": ax}
            seaborn.lineplot(rows, errorbar=None, linewidth=1.1, **look)
            seaborn.scatterplot(rows.groupby("fit").tail(1), legend=False, zorder=3, **look)
            ax.get_legend().remove()  # type: ignore[union-attr]
            top = np.fmax(ax.get_ylim()[1], 1.05 * rows.estimate.max())
            ax.set(xlabel="Year" if ax in axes[-2:] else "", ylabel="", ylim=(0, top))
        mark_blim(ax, quantity, record["blim"])
    plots.legend(figure)
    return figure


def _label(quantity: str, record: Record) -> str:
    return plots.label(quantity, record["units"], record["absolute"])

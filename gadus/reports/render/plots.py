"""Pieces that most figures share. Figures are made without pyplot, so none is kept globally."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator
from numpy.typing import ArrayLike

from gadus.reports.render.style import INK, PALETTE

WIDTH = 9.0
_NAMES = {
    "ssb": "SSB",
    "biomass": "Biomass",
    "recruitment": "Recruitment",
    "ssb_over_blim": "SSB / Blim",
    "zbar": "Mean Z",
    "fbar": "Fbar",
    "yield": "Yield",
    "catch": "Catch",
    "weight": "Weight",
    "numbers": "Numbers",
    "p_below_blim": "P(SSB < Blim)",
}
_UNIT_OF = {
    **dict.fromkeys(("ssb", "biomass", "yield", "catch"), "biomass"),
    **dict.fromkeys(("recruitment", "numbers"), "numbers"),
    "weight": "weight",
}


def colour(index: int) -> str:
    return PALETTE[index % len(PALETTE)]


def quantity_name(quantity: str) -> str:
    return _NAMES.get(quantity, quantity)


def label(quantity: str, units: Mapping[str, str] | None = None, absolute: bool = True) -> str:
    """An axis label with its unit; `units` is a stock's."""
    name, kind = quantity_name(quantity), _UNIT_OF.get(quantity)
    if quantity in ("zbar", "fbar"):
        return f"{name} (per year)"
    if kind is None:
        return name
    if not absolute and kind != "weight":
        return f"{name} (survey scale)"
    return f"{name} ({(units or {}).get(kind) or 'input units'})"


def panels(
    titles: int | Sequence[str],
    columns: int = 3,
    height: float = 2.6,
    sharex: bool = True,
    sharey: bool = False,
    xlabel: str = "",
    ylabel: str = "",
    fixed: bool = False,
) -> tuple[Figure, list[Axes]]:
    """Small multiples, `height` inches a row, as a flat list of axes.

    Panels whose `xlabel` is "Year" get a `year_axis`.
    `fixed` margins draw in half the time, but suit only one-line titles and numeric ticks.
    """
    names = [""] * titles if isinstance(titles, int) else [str(title) for title in titles]
    count = max(1, len(names))
    columns = min(columns, count)
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH, rows * height + 0.5), layout=None if fixed else "constrained")
    if fixed:
        _fix_margins(figure, rows, columns, 0.45 if sharex else 0.8, bool(ylabel))
    grid = figure.subplots(rows, columns, sharex=sharex, sharey=sharey, squeeze=False)
    axes = list(grid.ravel())
    for spare in axes[count:]:
        spare.remove()
    for ax, name in zip(axes, names, strict=False):
        if name:
            ax.set_title(textwrap.fill(name, 96 // columns, max_lines=3, placeholder="…"))
    for ax in axes[count - columns : count]:
        ax.tick_params(labelbottom=True)
    for ax in axes[(rows - 1) * columns if fixed else count - columns : count]:
        ax.set_xlabel(xlabel)
    if ylabel and rows > 1:
        figure.supylabel(ylabel, **({"x": 0.005} if fixed else {}))
    elif ylabel:
        axes[0].set_ylabel(ylabel)
    for ax in axes[:count]:
        if fixed:
            fix_labels(ax)
        if xlabel == "Year":
            year_axis(ax)
    return figure, axes[:count]


def age_panels(
    ages: Iterable[object], ylabel: str, plus_group: bool = False
) -> tuple[Figure, list[Axes]]:
    """A small panel for each age, with years across."""
    titles = [f"Age {age}" for age in ages]
    if plus_group:
        titles[-1] += "+"
    figure, axes = panels(titles, columns=4, height=1.6, xlabel="Year", ylabel=ylabel, fixed=True)
    for ax in axes:
        ax.locator_params(axis="y", nbins=3)
    return figure, axes


def fix_labels(ax: Axes, below: float = 0.27, beside: float = 0.62) -> None:
    """Put the axis labels so many inches from the panel, which saves measuring the ticks."""
    box = ax.get_window_extent().transformed(ax.figure.dpi_scale_trans.inverted())
    ax.xaxis.set_label_coords(0.5, -below / box.height)
    ax.yaxis.set_label_coords(-beside / box.width, 0.5)


def _fix_margins(figure: Figure, rows: int, columns: int, gap: float, ylabel: bool) -> None:
    """Margins in inches, with room beside each panel for tick labels of seven digits."""
    height, left, right, top, bottom, beside = figure.get_figheight(), 0.65, 0.2, 0.3, 0.5, 0.62
    left += 0.2 if ylabel else 0
    figure.subplots_adjust(
        left=left / WIDTH,
        right=1 - right / WIDTH,
        bottom=bottom / height,
        top=1 - top / height,
        wspace=beside * columns / (WIDTH - left - right - beside * (columns - 1)),
        hspace=gap * rows / (height - top - bottom - gap * (rows - 1)),
    )


def band(
    ax: Axes,
    x: ArrayLike,
    estimate: ArrayLike,
    lower: ArrayLike,
    upper: ArrayLike,
    color: str = PALETTE[0],
    label: str | None = None,
    **line: Any,
) -> None:
    """A line with its interval."""
    along, low, high = (np.asarray(values, dtype=float) for values in (x, lower, upper))
    ax.fill_between(along, low, high, color=color, alpha=0.2, linewidth=0)
    ax.plot(along, np.asarray(estimate, dtype=float), color=color, label=label, **line)


def estimates_band(ax: Axes, rows: pd.DataFrame, across: str = "year", **look: Any) -> None:
    """The `band` of a table that has the columns estimate, lower and upper."""
    band(ax, rows[across], rows.estimate, rows.lower, rows.upper, **look)


def blim_line(ax: Axes, level: float = 1.0) -> None:
    ax.axhline(level, color=PALETTE[3], linestyle="--", linewidth=1.2, label="Blim")


def reference_line(ax: Axes, y: float, label: str | None = None) -> None:
    ax.axhline(y, color=INK, linestyle=":", linewidth=1.1, label=label)


def legend(figure: Figure) -> None:
    """One legend under the panels, with each label once."""
    found: dict[str, Any] = {}
    for ax in figure.axes:
        handles, labels = ax.get_legend_handles_labels()
        for name, handle in zip(labels, handles, strict=True):
            found.setdefault(textwrap.fill(name, 45), handle)
    if found:
        columns = max(1, min(len(found), 115 // (min(45, max(map(len, found))) + 9)))
        old, added = figure.get_figheight(), 0.08 + 0.22 * math.ceil(len(found) / columns)
        figure.set_figheight(old + added)
        if not figure.get_constrained_layout():
            top, bottom = figure.subplotpars.top * old, figure.subplotpars.bottom * old
            height = old + added
            figure.subplots_adjust(top=(top + added) / height, bottom=(bottom + added) / height)
        figure.legend(found.values(), found.keys(), loc="outside lower center", ncols=columns)


def year_axis(ax: Axes) -> None:
    """Whole years, few enough for the panel's width."""
    bins = max(3, round(ax.get_position().width * 11))
    ax.xaxis.set_major_locator(MaxNLocator(bins, integer=True, steps=[1, 2, 5, 10]))


def log_axis(ax: Axes, which: str = "y") -> None:
    """A logarithmic axis in plain numbers; matplotlib's own labels need mathtext."""
    getattr(ax, f"set_{which}scale")("log", nonpositive="mask")
    axis = ax.xaxis if which == "x" else ax.yaxis
    axis.set_major_formatter(FuncFormatter(lambda value, _: _plain_tick(value)))
    axis.set_minor_formatter(FuncFormatter(lambda value, _: _minor_log_tick(axis, value)))


def _plain_tick(value: float) -> str:
    return f"{value:,.0f}" if 1000 <= value < 1e9 else f"{value:g}"


def _minor_log_tick(axis: Axis, value: float) -> str:
    """The fewer powers of ten an axis spans, the more of the ticks between them are labelled."""
    low, high = sorted(axis.get_view_interval())
    choices = ((3, "23456789"), (20, "235"), (300, "3"))
    digits = next((digits for span, digits in choices if high < span * low), "")
    return _plain_tick(value) if f"{value:.3e}"[0] in digits else ""


def bubbles(ax: Axes, x: ArrayLike, y: ArrayLike, values: ArrayLike) -> None:
    """Area by size; filled blue if positive, open orange if negative."""
    across, up, sizes = (np.asarray(part, dtype=float).ravel() for part in (x, y, values))
    seen = np.isfinite(sizes)
    if not seen.any():
        return
    width = ax.get_position().width * WIDTH * 72 / (np.ptp(across[seen]) + 2)
    area = np.abs(sizes) / (np.abs(sizes[seen]).max() or 1) * np.clip(1.5 * width, 8, 20) ** 2
    for chosen, face, edge, name in (
        (seen & (sizes >= 0), PALETTE[0], PALETTE[0], "Positive"),
        (seen & (sizes < 0), "none", PALETTE[3], "Negative"),
    ):
        look: Any = {"facecolors": face, "edgecolors": edge, "alpha": 0.75, "label": name}
        ax.scatter(across[chosen], up[chosen], area[chosen], **look)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))


def heat_map(ax: Axes, frame: pd.DataFrame, label: str, centre: float | None = None) -> None:
    """The frame's columns across and its index up; diverging about `centre` if that is given."""
    look: Any = {"cmap": "viridis"}
    if centre is not None:
        look = {"cmap": "RdBu_r", "norm": CenteredNorm(centre)}
    values = np.ma.masked_invalid(frame.to_numpy(dtype=float))
    up, across = (np.arange(size + 1) - 0.5 for size in frame.shape)
    mesh = ax.pcolormesh(across, up, values, **look)
    most = round(ax.get_position().width * 18)
    for axis, names, room in ((ax.xaxis, frame.columns, most), (ax.yaxis, frame.index, 14)):
        shown = range(0, len(names), math.ceil(len(names) / max(room, 2)))
        texts = [f"{names[i]:g}" if isinstance(names[i], float) else str(names[i]) for i in shown]
        axis.set_ticks(shown, texts)
    ax.grid(False)
    ax.figure.colorbar(mesh, ax=ax, label=label)

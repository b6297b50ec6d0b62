"""The figures of the closed-loop report."""

import textwrap
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT, Z_95, wilson_interval
from gadus.reports.mse.results import MOST_SHOWN, MseResults
from gadus.reports.render import plots

_MARKERS = "osD^vPX<>"
_SINGLE_RUNS = 3
# Sets the columns of parameters apart from the scores, which have their own `fbar` and `catch`.
_PARAMETER = "parameter "


def risk_against_yield(results: MseResults) -> Figure:
    names, featured = list(results.scenarios)[:MOST_SHOWN], results.featured[:MOST_SHOWN]
    figure, axes = plots.panels(
        _titles(names),
        height=3.2,
        sharex=False,
        sharey=True,
        xlabel=results.catch_label,
        ylabel="Prob3",
    )
    for ax, name in zip(axes, names, strict=True):
        rows = results.judged[results.judged["scenario"] == name].set_index("procedure")
        if len(others := rows[~rows.index.isin(featured)]):
            ax.plot(others["catch"], others["prob3"], ".", color="0.65", label="Other procedures")
        for row in rows[rows.index.isin(featured)].itertuples():
            i = featured.index(row.Index)
            spread = [[row.prob3 - row.lower], [row.upper - row.prob3]]
            look: Any = {"fmt": _MARKERS[i % 9], "color": plots.colour(i), "elinewidth": 1}
            ax.errorbar(
                row.catch, row.prob3, spread, Z_95 * row.catch_error, label=row.Index, **look
            )
        _risk_axis(ax)
    plots.legend(figure)
    return figure


def risk_by_year(results: MseResults) -> Figure:
    names, table = list(results.scenarios)[:MOST_SHOWN], results.table("trajectories")
    table = table[table["quantity"] == "p_below_blim"]
    ylabel = plots.label("p_below_blim")
    figure, axes = plots.panels(_titles(names), height=3, sharey=True, xlabel="Year", ylabel=ylabel)
    for ax, name in zip(axes, names, strict=True):
        for i, procedure in enumerate(results.featured[:MOST_SHOWN]):
            rows = table[(table["scenario"] == name) & (table["procedure"] == procedure)]
            look: Any = {"color": plots.colour(i), "marker": _MARKERS[i % 9], "markersize": 3}
            ax.plot(rows["year"], rows["estimate"], label=procedure, **look)
        _risk_axis(ax)
        plots.year_axis(ax)
    plots.legend(figure)
    return figure


def fans(results: MseResults, scenario: str, quantity: str) -> Figure:
    table, names = results.table("trajectories"), results.featured[:MOST_SHOWN]
    table = table[(table["scenario"] == scenario) & (table["quantity"] == quantity)]
    table = table[table["procedure"].isin(names)]
    runs = results.sample[results.sample["scenario"] == scenario]
    runs = runs[runs["replicate"].isin(runs["replicate"].unique()[:_SINGLE_RUNS])]
    ylabel = results.catch_label if quantity == "catch" else plots.label(quantity)
    figure, axes = plots.panels(
        names, _columns(names), 2.1, sharey=True, xlabel="Year", ylabel=ylabel
    )
    for i, (ax, name) in enumerate(zip(axes, names, strict=True)):
        rows = table[table["procedure"] == name]
        plots.band(
            ax, rows["year"], rows["estimate"], rows["lower"], rows["upper"], plots.colour(i)
        )
        for _, run in runs[runs["procedure"] == name].groupby("replicate"):
            ax.plot(run["year"], run[quantity], color="0.25", linewidth=0.6)
        if quantity == "ssb_over_blim":
            plots.blim_line(ax)
            plots.log_axis(ax)
        plots.year_axis(ax)
    # One collapse or one huge year class would otherwise flatten every panel.
    if quantity == "ssb_over_blim":
        axes[0].set_ylim(
            np.clip(table["lower"].min(), 0.01, 0.7), 1.3 * max(table["upper"].max(), 1.2)
        )
        plots.legend(figure)
    elif top := min(table["upper"].max(), 4 * table["estimate"].max()):
        axes[0].set_ylim(-0.02 * top, 1.05 * top)
    return figure


def over_parameter(results: MseResults, family: str) -> Figure:
    """Risk and yield along a grid's first parameter, with a line for each value of the others."""
    rows, (across, *others) = grid_rows(results, family)
    names = list(results.scenarios)[:4]
    titles = [*_titles(names), *[""] * len(names)]
    figure, axes = plots.panels(titles, columns=len(names), sharey=False, xlabel=_name(across))
    for name, risk, catch in zip(names, axes, axes[len(names) :], strict=False):
        here = rows[rows["scenario"] == name]
        lines = here.groupby(others, sort=False) if others else [((), here)]
        for i, (values, line) in enumerate(lines):
            pairs = zip(others, values, strict=True)
            label = ", ".join(
                f"{_name(k)}: {v if isinstance(v, str) else f'{v:g}'}" for k, v in pairs
            )
            x, error, colour = line[across], Z_95 * line["catch_error"], plots.colour(i)
            _band(risk, x, line["prob3"], line["lower"], line["upper"], colour, label or None)
            _band(catch, x, line["catch"], line["catch"] - error, line["catch"] + error, colour)
        _risk_axis(risk)
        catch.set_ylim(bottom=0)
    axes[0].set_ylabel("Prob3")
    axes[len(names)].set_ylabel(results.catch_label)
    plots.legend(figure)
    return figure


def grid_map(results: MseResults, family: str) -> Figure:
    """Yield in each cell of a grid over two parameters, shaded by the worst Prob3."""
    rows, (across, up, *_) = grid_rows(results, family)
    rows = rows.assign(share=100 * rows["procedure"].map(results.overall["share"]))
    risk = 100 * rows.pivot_table("prob3", up, across, "max", sort=False)
    share = rows.pivot_table("share", up, across, "mean", sort=False)
    titles = ["Prob3 (%), worst operating model", "Yield (% of the best)"]
    figure, axes = plots.panels(titles, columns=2, height=3, xlabel=_name(across), ylabel=_name(up))
    for ax, table in zip(axes, (risk, share), strict=True):
        plots.heat_map(ax, table, "%")
        middle = (table.min().min() + table.max().max()) / 2
        for (y, x), value in np.ndenumerate(table.to_numpy()):
            if table.shape[1] <= 10 and table.shape[0] <= 12:
                text = f"{value:.1f}" if table is risk and value < 9.95 else f"{value:.0f}"
                shade = "black" if value > middle else "white"
                ax.text(x, y, text, ha="center", va="center", color=shade, fontsize=8)
    unsafe = np.ma.masked_where(risk <= 100 * ACCEPTED_RISK, np.ones(risk.shape))
    edges = (np.arange(size + 1) - 0.5 for size in reversed(risk.shape))
    axes[1].pcolormesh(*edges, unsafe, cmap=ListedColormap(["white"]), alpha=0.6)
    return figure


def tuning(results: MseResults) -> Figure:
    table, parameter = results.tuning, results.management["tuning"]["parameter"]
    figure, axes = plots.panels(["Prob3", results.catch_label], columns=2, xlabel=_name(parameter))
    several = len(results.scenarios) > 1
    for i, (name, rows) in enumerate(table.groupby("scenario", sort=False)):
        fresh = rows["stage"] == "confirmation"
        for ax, metric in zip(axes, ("prob3", "catch"), strict=True):
            line = rows[~fresh].sort_values("value")
            y, error = line[metric], Z_95 * line["catch_mc_error"]
            ends = wilson_interval(y, line["n"]) if metric == "prob3" else (y - error, y + error)
            _band(ax, line["value"], y, *ends, plots.colour(i), name if several else None)
            ax.plot(rows[fresh]["value"], rows[fresh][metric], "x", color=plots.colour(i))
    for ax in axes:
        for value in table[table["chosen"]]["value"].unique():
            ax.axvline(value, color="0.3", linewidth=0.8, label=f"Best: {value:g}")
    _risk_axis(axes[0])
    plots.legend(figure)
    return figure


def perceived_against_true(results: MseResults, scenario: str) -> Figure:
    rows = perceptions(results, scenario)
    names = list(rows["procedure"].unique())[:MOST_SHOWN]
    figure, axes = plots.panels(
        names, _columns(names), sharey=True, xlabel="True SSB / Blim", ylabel="Perceived SSB / Blim"
    )
    both = rows[["ssb_over_blim", "perceived_ssb_over_blim"]].to_numpy()
    low, high = np.quantile(both, [0.002, 0.998])
    limits = np.clip(low, 0.01, 0.5), max(high, 2.0)
    for ax, name in zip(axes, names, strict=True):
        x, y = both[rows["procedure"] == name].T
        colour = plots.colour(results.featured.index(name))
        ax.plot(x, y, ".", color=colour, alpha=0.3, markersize=3, rasterized=True)
        ax.plot(limits, limits, color="0.25", linewidth=0.8)
        plots.blim_line(ax)
        ax.axvline(1, color=plots.colour(3), linestyle="--", linewidth=1.2)
        plots.log_axis(ax)
        ax.set(xscale="log", xlim=limits, ylim=limits)
        ax.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
        ax.xaxis.set_minor_formatter(lambda *_: "")
    return figure


def perceptions(results: MseResults, scenario: str) -> pd.DataFrame:
    rows = results.sample.dropna(subset="perceived_ssb_over_blim")
    return rows[rows["scenario"] == scenario]


def grid_rows(results: MseResults, family: str) -> tuple[pd.DataFrame, list[str]]:
    """The judged rows of a grid with a column for each parameter, and their names, Fbar first."""
    members = results.grids[family]
    values = pd.DataFrame([results.procedures[name]["grid"] for name in members], index=members)
    names = sorted(values.columns, key=lambda name: name != "fbar")
    values = values.apply(lambda v: v if pd.api.types.is_numeric_dtype(v) else v.astype(str))
    values = values.rename(columns=lambda name: _PARAMETER + name)
    rows = results.judged.join(values, on="procedure", how="inner")
    return rows.sort_values(_PARAMETER + names[0], kind="stable"), [
        _PARAMETER + name for name in names
    ]


def _band(ax: Axes, x: pd.Series, *rest: Any) -> None:
    if not pd.api.types.is_numeric_dtype(x):
        ax.set_xticks(range(len(x)), [textwrap.fill(value, 10) for value in x])
        x = pd.Series(range(len(x)))
    plots.band(ax, x, *rest, marker="o", markersize=3)


def _risk_axis(ax: Axes) -> None:
    """Square-root spacing leaves room around the risk limit and still reaches 100%."""
    ax.set_yscale("function", functions=(lambda p: np.sqrt(np.maximum(p, 0)), np.square))
    ax.set_ylim(0, 1.05)
    ax.set_yticks([0, 0.01, 0.05, 0.2, 0.5, 1])
    ax.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    for line in ax.lines:
        line.set_clip_on(False)
    plots.reference_line(ax, ACCEPTED_RISK, f"{LIMIT_TEXT} limit")


def _columns(names: list[str]) -> int:
    return 2 if len(names) == 4 else 3


def _titles(scenarios: list[str]) -> list[str]:
    return scenarios if len(scenarios) > 1 else [""]


def _name(parameter: str) -> str:
    parameter = parameter.removeprefix(_PARAMETER)
    return {"fbar": "Target Fbar (per year)", "trigger": "Trigger (× Blim)"}.get(
        parameter, parameter
    )

"""Figures of several fits together."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gadus.reports.render import plots
from gadus.storage.fits import Record


def trends(table: pd.DataFrame, records: dict[str, Record]) -> Figure:
    units = next(iter(records.values()))["units"]
    absolute = all(record["absolute"] and record["units"] == units for record in records.values())
    # Survey units differ between models and catchabilities, so only their trends compare.
    relative = () if absolute else ("ssb", "biomass", "recruitment")
    quantities = list(table.quantity.unique())
    titles = [
        f"{plots.quantity_name(q)} / its mean in shared years"
        if q in relative
        else plots.label(q, units)
        for q in quantities
    ]
    figure, axes = plots.panels(titles, columns=2, xlabel="Year")
    for ax, quantity in zip(axes, quantities, strict=True):
        rows = table[table.quantity == quantity].copy()
        if quantity in relative:
            wide = rows.pivot(index="year", columns="fit", values="estimate")
            means = (wide.dropna() if len(wide.dropna()) else wide).mean()
            for column in ("estimate", "lower", "upper"):
                rows[column] /= rows.fit.map(means)
        _overlay(ax, rows, records)
        top = np.fmin(ax.get_ylim()[1], 1.6 * rows.estimate[np.isfinite(rows.estimate)].max())
        ax.set_ylim(0, top or 1)
        if quantity == "ssb_over_blim":
            plots.blim_line(ax)
    plots.legend(figure)
    return figure


def weights(table: pd.DataFrame, records: dict[str, Record]) -> Figure:
    by_age = table.groupby("age")
    unit = plots.label("weight", next(iter(records.values()))["units"])
    figure, axes = plots.age_panels(by_age.groups, unit)
    for ax, (_, rows) in zip(axes, by_age, strict=True):
        _overlay(ax, rows, records)
    plots.legend(figure)
    return figure


def _overlay(ax: Axes, table: pd.DataFrame, records: dict[str, Record]) -> None:
    for position, name in enumerate(records):
        rows = table[table.fit == name]
        dashes = ("-", "--", "-.")[position % 3]
        colour = plots.colour(position)
        plots.band(ax, rows.year, rows.estimate, rows.lower, rows.upper, colour, name, ls=dashes)
    plots.year_axis(ax)

"""Several stock fits, or several growth fits, in one report, with its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gadus.reports.fit.common import statistic
from gadus.reports.render import plots
from gadus.reports.render.cells import number, with_interval
from gadus.reports.render.page import Page, Section, Table, chart
from gadus.storage.csv_files import read_csv
from gadus.storage.files import read_json
from gadus.storage.fits import Record

_CAUTION = (
    "Likelihoods and AIC compare only fits to the same observations by the same method; REML "
    "also needs the same fixed effects."
)


def page(folder: Path) -> Page:
    records: dict[str, Record] = read_json(folder / "comparison.json")["fits"]
    table = read_csv(folder / "comparison.csv")
    statistics = _statistics(records)
    if "quantity" in table:
        verdict = _status(table, records)
        caption = "Estimates with 95% intervals."
        figure = chart("comparison", caption, _trends, table, records)
        latest = table[table.quantity == "ssb_over_blim"].groupby("fit").tail(1)
        texts = {row.fit: f"{with_interval(row)} in {row.year}" for row in latest.itertuples()}
        statistics.insert(1, "SSB / Blim", statistics.Fit.map(texts))
    else:
        verdict = _lowest_aic(records)
        caption = "Start-of-year weights with 95% intervals, forecasts included."
        figure = chart("comparison", caption, _weights, table[table.timing == 0], records)
    failed = [name for name, record in records.items() if not record["converged"]]
    if failed:
        verdict.insert(0, f"These did not converge: {', '.join(failed)}.")
    stocks = dict.fromkeys(record["stock"] for record in records.values())
    return Page(
        title=f"{', '.join(stocks)}: {len(records)} fits compared",
        verdict=verdict,
        tone="bad" if failed else "neutral",
        sections=[Section("Fits", [figure, Table(_CAUTION, statistics, headline=True)])],
        assumptions=list(dict.fromkeys(a for r in records.values() for a in r["assumptions"])),
        credit=" ".join(dict.fromkeys(record["credit"] for record in records.values())),
    )


def _statistics(records: dict[str, Record]) -> pd.DataFrame:
    rows = []
    for name, record in records.items():
        values = record["neg_log_likelihood"], record["diagnostics"].get("aic")
        rows.append((name, record["converged"], *map(statistic, values)))
    return pd.DataFrame(rows, columns=["Fit", "Converged", "-log L", "AIC"])


def _status(table: pd.DataFrame, records: dict[str, Record]) -> list[str]:
    rows = table[table.quantity == "ssb_over_blim"]
    ratio = rows.pivot(index="year", columns="fit", values="estimate").dropna()
    if ratio.empty or ratio.shape[1] < 2:
        return ["These fits have no year of SSB / Blim in common; compare their trends."]
    last = ratio.iloc[-1]
    below = int((last < 1).sum())
    agreement = f"They disagree on status: {below} of {len(last)} put SSB below Blim."
    if below in (0, len(last)):
        agreement = f"Every fit puts SSB {'below' if below else 'at or above'} Blim."
    verdict = [
        f"In {last.name}, SSB / Blim runs from {number(last.min())} ({last.idxmin()}) to "
        f"{number(last.max())} ({last.idxmax()}). {agreement}"
    ]
    bases = dict.fromkeys(str(records[name]["blim_basis"]) for name in last.index)
    if len(bases) > 1:
        verdict.append(f"The fits define Blim differently: {'; '.join(bases)}.")
    return verdict


def _lowest_aic(records: dict[str, Record]) -> list[str]:
    aic = pd.Series({name: r["diagnostics"].get("aic") for name, r in records.items()}, dtype=float)
    kinds = {
        (r["stock"], *r["years"], r["diagnostics"].get("observations"), r["settings"].get("method"))
        for r in records.values()
    }
    if len(kinds) > 1 or aic.isna().any():
        return ["These fits cannot be ranked by AIC; compare their weights."]
    ranked = aic.sort_values()
    gap = ranked.iloc[1] - ranked.iloc[0]
    return [f"{ranked.index[0]} has the lowest AIC, {gap:.1f} below {ranked.index[1]}."]


def _trends(table: pd.DataFrame, records: dict[str, Record]) -> Figure:
    units = next(iter(records.values()))["units"]
    absolute = all(record["absolute"] and record["units"] == units for record in records.values())
    # Survey units differ between models and catchabilities, so only their trends compare.
    relative = () if absolute else ("ssb", "biomass", "recruitment")
    quantities = list(table.quantity.unique())
    scaled = {q: f"{plots.quantity_name(q)} / its mean in shared years" for q in relative}
    titles = [scaled.get(quantity, plots.label(quantity, units)) for quantity in quantities]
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


def _weights(table: pd.DataFrame, records: dict[str, Record]) -> Figure:
    by_age = table.groupby("age")
    unit = plots.label("weight", next(iter(records.values()))["units"])
    figure, axes = plots.age_panels(by_age.groups, unit)
    for ax, (_, rows) in zip(axes, by_age, strict=True):
        _overlay(ax, rows, records)
    plots.legend(figure)
    return figure


def _overlay(ax: Axes, table: pd.DataFrame, records: dict[str, Record]) -> None:
    for position, name in enumerate(records):
        rows, dashes = table[table.fit == name], ("-", "--", "-.")[position % 3]
        plots.estimates_band(ax, rows, color=plots.colour(position), label=name, ls=dashes)

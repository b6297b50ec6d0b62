"""Several stock fits, or several growth fits, in one report, with its figure."""

from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gadus.core.wording import joined
from gadus.reports.fit.common import statistic
from gadus.reports.render import plots
from gadus.reports.render.cells import number, with_interval
from gadus.reports.render.page import Page, Section, Table, chart
from gadus.storage.csv_files import read_csv
from gadus.storage.files import read_json
from gadus.storage.fits import Record

# Models whose AIC differs by less than this have about the same support.
_CLEAR_AIC_GAP = 2.0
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
    converged = [name for name, record in records.items() if record["converged"]]
    rows = table[(table.quantity == "ssb_over_blim") & table.fit.isin(converged)]
    ratio = rows.pivot(index="year", columns="fit", values="estimate").dropna()
    if ratio.empty or ratio.shape[1] < 2:
        return ["The converged fits have no year of SSB / Blim in common; compare their trends."]
    year, last = ratio.index[-1], ratio.iloc[-1]
    verdict = [
        f"In {year}, SSB / Blim runs from {number(last.min())} ({last.idxmin()}) to "
        f"{number(last.max())} ({last.idxmax()}). {_agreement(rows[rows.year == year])}"
    ]
    if others := [name for name in records if name not in last.index]:
        verdict[0] += f" This leaves out {joined(others)}."
    bases = dict.fromkeys(str(records[name]["blim_basis"]) for name in last.index)
    if len(bases) > 1:
        verdict.append(f"The fits define Blim differently: {'; '.join(bases)}.")
    if "the lowest SSB" in bases:
        verdict.append("Where Blim is the lowest SSB of the series, SSB cannot be below it.")
    return verdict


def _agreement(rows: pd.DataFrame) -> str:
    """What one year's estimates of SSB / Blim, and their intervals, say of the status."""
    below = int((rows.estimate < 1).sum())
    if 0 < below < len(rows):
        estimates = f"The estimates disagree on status: {below} of {len(rows)} are below Blim"
    else:
        estimates = f"All {len(rows)} estimates are {'below' if below else 'at or above'} Blim"
    unknown = rows.lower.isna() | rows.upper.isna()
    doubts = []
    if including := list(rows.fit[(rows.lower <= 1) & (rows.upper >= 1)]):
        doubts.append(f"Blim is within the 95% interval of {joined(including)}")
    if unknown.any():
        doubts.append(f"there is no interval for {joined(list(rows.fit[unknown]))}")
    if doubts:
        return f"{estimates}, but {', and '.join(doubts)}."
    return f"{estimates}, and no 95% interval includes Blim."


def _lowest_aic(records: dict[str, Record]) -> list[str]:
    """The ranking of the converged fits, if their likelihoods are of the same observations."""
    converged = {name: record for name, record in records.items() if record["converged"]}
    aic = pd.Series({n: r["diagnostics"].get("aic") for n, r in converged.items()}, dtype=float)
    data = {
        # Older folders have no hash of their data, so the stock's name stands in for it.
        (r.get("data_hash", r["stock"]), *r["years"], r["diagnostics"].get("observations"))
        for r in converged.values()
    }
    methods = {record["settings"].get("method") for record in converged.values()}
    obstacles = {
        "fewer than two converged": len(converged) < 2,
        "they were not fitted to the same observations": len(data) > 1,
        "they were fitted by different methods": len(methods) > 1,
        "some have no AIC": aic.isna().any(),
    }
    if reasons := [reason for reason, holds in obstacles.items() if holds]:
        return [f"These fits cannot be ranked by AIC, as {reasons[0]}; compare their weights."]
    gaps = aic.sort_values() - aic.min()
    among = " among the converged fits" if len(converged) < len(records) else ""
    if len(close := list(gaps.index[gaps < _CLEAR_AIC_GAP])) > 1:
        return [
            f"AIC does not choose between {joined(close)}, which are within {_CLEAR_AIC_GAP:g} "
            f"of the lowest{among}."
        ]
    return [f"{gaps.index[0]} has the lowest AIC{among}, {gaps.iloc[1]:.1f} below {gaps.index[1]}."]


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

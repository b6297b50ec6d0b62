"""Several stock fits, or several growth fits, in one report."""

from pathlib import Path

import pandas as pd

from gadus.reports.comparison import figures
from gadus.reports.fit.common import statistic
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
        figure = chart("comparison", caption, figures.trends, table, records)
        latest = table[table.quantity == "ssb_over_blim"].groupby("fit").tail(1)
        texts = {row.fit: f"{with_interval(row)} in {row.year}" for row in latest.itertuples()}
        statistics.insert(1, "SSB / Blim", statistics.Fit.map(texts))
    else:
        verdict = _lowest_aic(records)
        caption = "Start-of-year weights with 95% intervals, forecasts included."
        figure = chart("comparison", caption, figures.weights, table[table.timing == 0], records)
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
    rows = [
        {
            "Fit": name,
            "Converged": record["converged"],
            "-log L": statistic(record["neg_log_likelihood"]),
            "AIC": statistic(record["diagnostics"].get("aic")),
        }
        for name, record in records.items()
    ]
    return pd.DataFrame(rows)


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

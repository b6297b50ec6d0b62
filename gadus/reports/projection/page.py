"""The projection report: catch options, fan charts and per-recruit curves."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gadus.core.wording import spans
from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT, wilson_interval
from gadus.reports.projection.advice_sheet import advice_sheet
from gadus.reports.render import plots
from gadus.reports.render.cells import number, with_interval
from gadus.reports.render.page import Block, Page, Section, Table, Tone, chart
from gadus.storage.csv_files import read_csv
from gadus.storage.files import read_json
from gadus.storage.fits import Record

MAX_FANS = 12


def page(folder: Path) -> Page:
    """The page for a folder that `gadus project` wrote."""
    details = read_json(folder / "projection.json")
    table = read_csv(folder / "projection.csv")
    history = read_csv(folder / "projection_history.csv")
    points = read_csv(folder / "reference_points.csv")
    curves = read_csv(folder / "per_recruit.csv")
    # Folders of the first release have no advice sheet.
    has_sheet = (folder / "catch_options.csv").exists()
    sheet: list[Block] = []
    judged = table
    if has_sheet:
        before = read_csv(folder / "intermediate_year.csv")
        first_year = read_csv(folder / "catch_options.csv")
        sheet = advice_sheet(before, first_year, details)
        history = _with_year_before(history, before)
        judged = _with_risk_after(table, first_year, details["draws"])
    verdict, tone = _verdict(judged, details)
    fans = []
    for quantity in ("ssb", "yield", "recruitment"):
        past = "" if quantity == "yield" else ". Earlier years are in grey"
        name = f"projected-{quantity}"
        caption = f"{plots.quantity_name(quantity)}: median and 95% interval{past}."
        fans.append(chart(name, caption, _fans, quantity, table, history, details))
    options: list[Block] = []
    if table["year"].nunique() > 1 or not has_sheet:
        caption = "The first and the last projected year (medians)."
        options.append(Table(caption, _options(table, details), headline=True))
    if details["blim"] is not None:
        caption = f"The chance that SSB is under Blim. The line marks {LIMIT_TEXT}."
        options.append(chart("projected-risk", caption, _risk, table))
    options.append(Table("Every year, with 95% intervals.", _by_year(table), collapsed=True))
    young, old = details["fbar_ages"]
    heading = (
        f"Deterministic reference points, as Fbar over ages {young}-{old}. For the stochastic Fmsy "
        "that ICES uses, run `gadus refpoints`."
    )
    caption = "Yield and SSB per recruit under recent conditions, with 95% intervals."
    references: list[Block] = [
        Table(heading, _points(points, details), headline=True),
        chart("per-recruit", caption, _per_recruit, curves, points, details),
    ]
    return Page(
        title=f"{details['stock']}: projections to {table['year'].max()}",
        subtitle=f"{details['model']}, {details['draws']:,} draws",
        verdict=verdict,
        tone=tone,
        sections=[
            *([Section("Catch options", sheet)] if has_sheet else []),
            Section("Projected years", [*options, *fans]),
            Section("Reference points", references),
        ],
        assumptions=details["assumptions"],
        credit=details["credit"],
    )


def _with_year_before(history: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """The assessment's summary, continued by an intermediate year that lies beyond it."""
    year = before["year"].min()
    if year <= history["year"].max():
        return history
    return pd.concat([history, before[before["year"] == year]], ignore_index=True)


def _with_risk_after(table: pd.DataFrame, options: pd.DataFrame, draws: int) -> pd.DataFrame:
    """A projection of one year is also judged by the SSB that it leaves for the next."""
    known = options.dropna(subset="p_below_blim")
    if table["year"].nunique() > 1 or known.empty:
        return table
    lower, upper = wilson_interval(known["p_below_blim"], draws)
    risks = known[["option"]].assign(
        quantity="p_below_blim",
        year=known["year"] + 1,
        estimate=known["p_below_blim"],
        lower=lower,
        upper=upper,
    )
    return pd.concat([table, risks], ignore_index=True)


def _judged_years(table: pd.DataFrame, details: Record) -> list[int]:
    """The years whose SSB an option can change, or the only year that there is."""
    years = sorted(table["year"].unique().tolist())
    first_ssb = table[(table["quantity"] == "ssb") & (table["year"] == years[0])]["estimate"]
    # Older folders do not record it, but their options differ in the first year only if it is so.
    if details.get("fished_before_spawning", first_ssb.nunique() > 1):
        return years
    return years[1:] or years


def _highest_risks(table: pd.DataFrame, years: list[int]) -> pd.DataFrame:
    """Each option's row of P(SSB < Blim) in the riskiest of these years."""
    risks = table[(table["quantity"] == "p_below_blim") & table["year"].isin(years)]
    return risks.loc[risks.groupby("option", sort=False)["estimate"].idxmax()]


def _in_words(option: str) -> str:
    """In a sentence, a bare number would read as the year of the risk, or as a count."""
    if re.fullmatch(r"\d{4}(-\d{4})?", str(option)):
        return f"the Fbar of {option}"
    return f"an Fbar of {option}" if re.fullmatch(r"[\d.]+", str(option)) else option


def _verdict(table: pd.DataFrame, details: Record) -> tuple[list[str], Tone]:
    sentences = []
    tone: Tone = "neutral"
    first, years = table["year"].min(), _judged_years(table, details)
    start, risk = _highest_risks(table, [first]), _highest_risks(table, years)
    subject = "The chance" if len(years) == 1 else "The highest yearly chance"

    def figure(chance: float, year: object) -> str:
        return f"{chance:.1%} in {year}" if chance and len(years) > 1 else f"{chance:.1%}"

    safe, unsafe = risk["upper"] <= ACCEPTED_RISK, risk["lower"] > ACCEPTED_RISK
    groups = {"at most": safe, "within Monte Carlo error of": ~safe & ~unsafe, "over": unsafe}
    for words, inside in groups.items():
        if inside.any():
            rows = risk.loc[inside, ["option", "estimate", "year"]].to_numpy()
            listed = ", ".join(f"{_in_words(name)} ({figure(p, year)})" for name, p, year in rows)
            sentences.append(
                f"{subject} that SSB is under Blim in {spans(years)} is {words} {LIMIT_TEXT} "
                f"for {listed}."
            )
    if risk.empty:
        sentences.append("This fit has no Blim on its own scale, so no risk is given.")
    else:
        tone = "good" if safe.all() else "bad" if unsafe.all() else "warning"
        if first < years[-1] and start["lower"].min() > ACCEPTED_RISK:
            least = start["estimate"].min()
            sentences.append(f"In {first} it is at least {least:.0%} under every option.")
        if not details.get("has_draws", True):
            tone = "warning" if tone == "good" else tone
            sentences.append(
                "The assessment comes without its uncertainty, so small chances are too small."
            )
    sentences += details.get("unreached", [])
    if details.get("unreached") and tone != "bad":
        tone = "warning"
    if not details["absolute"]:
        sentences.append("SSB and yield are in survey units: this fit has no absolute yield.")
    sentences += details.get("warnings", [])
    if not details["converged"]:
        return ["The fit did not converge, so do not rely on these figures.", *sentences], "bad"
    return sentences, tone


def _options(table: pd.DataFrame, details: Record) -> pd.DataFrame:
    first, last = table["year"].min(), table["year"].max()
    median = table.set_index(["quantity", "year", "option"])["estimate"].sort_index()
    columns = {
        f"Fbar {first}": median["fbar", first].map("{:.3f}".format),
        f"Yield {first}": median["yield", first].map(number),
        f"Yield {last}": median["yield", last].map(number),
        f"SSB {last}": median["ssb", last].map(number),
    }
    if details["blim"] is not None:
        columns[f"P(SSB<Blim) {last}"] = median["p_below_blim", last].map("{:.1%}".format)
        if len(years := _judged_years(table, details)) > 1:
            highest = _highest_risks(table, years).set_index("option")["estimate"]
            columns[f"Highest, {spans(years)}"] = highest.map("{:.1%}".format)
    return pd.DataFrame(columns).loc[table["option"].unique()].rename_axis("Option").reset_index()


def _by_year(table: pd.DataFrame) -> pd.DataFrame:
    text = [
        f"{r.estimate:.1%}" if r.quantity == "p_below_blim" else with_interval(r)
        for r in table.itertuples()
    ]
    wide = table.assign(text=text, year=table["year"].astype(str)).pivot_table(
        index=["option", "year"], columns="quantity", values="text", aggfunc="first", sort=False
    )
    names = {"ssb": "SSB", "p_below_blim": "P(SSB<Blim)"}
    return wide.reset_index().rename(columns=lambda name: names.get(name, name.capitalize()))


def _points(points: pd.DataFrame, details: Record) -> pd.DataFrame:
    absent = points["estimate"].isna()
    interval = [f"{r.lower:.3f} to {r.upper:.3f}" for r in points.itertuples()]
    columns = {
        "Point": points["quantity"].str.capitalize(),
        "Median": np.where(absent, "does not exist", points["estimate"].map("{:.3f}".format)),
        "95% interval": np.where(absent, "", interval),
        "Draws that have one": points["exists"].map("{:.0%}".format),
    }
    if not details.get("has_draws", True):  # an interval of no width would look like certainty
        columns = {name: columns[name] for name in ("Point", "Median")}
    return pd.DataFrame(columns)


def _fans(quantity: str, table: pd.DataFrame, history: pd.DataFrame, details: Record) -> Figure:
    names = list(table["option"].unique())
    # With many options, an even spread of them; the tables have all.
    shown = names[:: -(-len(names) // MAX_FANS)]
    ylabel = plots.label(quantity, details["units"], details["absolute"])
    figure, axes = plots.panels(shown, sharey=True, xlabel="Year", ylabel=ylabel)
    past = history[history["quantity"] == quantity].tail(20)
    for ax, name in zip(axes, shown, strict=True):
        rows = table[(table["option"] == name) & (table["quantity"] == quantity)]
        colour = plots.colour(names.index(name))
        plots.estimates_band(ax, past, color="0.4")
        plots.estimates_band(ax, pd.concat([past.tail(1), rows]), color=colour)
        ax.plot(rows["year"], rows["estimate"], "o", color=colour, markersize=3)
        if quantity == "ssb" and details["blim"] is not None:
            plots.blim_line(ax, details["blim"])
    axes[0].set_ylim(bottom=0)
    plots.legend(figure)
    return figure


def _risk(table: pd.DataFrame) -> Figure:
    figure, (ax,) = plots.panels(1, columns=1, xlabel="Year", ylabel="P(SSB < Blim)")
    risks = table[table["quantity"] == "p_below_blim"].groupby("option", sort=False)
    for i, (name, rows) in enumerate(risks):
        ax.plot(rows["year"], rows["estimate"], "o-", color=plots.colour(i), label=name)
    plots.reference_line(ax, ACCEPTED_RISK)
    ax.set_ylim(-0.02, 1.02)
    plots.legend(figure)
    return figure


def _per_recruit(curves: pd.DataFrame, points: pd.DataFrame, details: Record) -> Figure:
    unit = details["units"].get("weight", "weight units")
    titles = ["Yield per recruit", "SSB per recruit"]
    figure, axes = plots.panels(titles, xlabel="Fbar", ylabel=unit)
    found = points.dropna(subset="estimate")
    reach = max(1.0, 1.3 * found["estimate"].max()) if len(found) else 1.0
    for ax, quantity in zip(axes, ("yield", "ssb"), strict=True):
        rows = curves[(curves["quantity"] == quantity) & (curves["fbar"] <= reach)]
        plots.estimates_band(ax, rows, across="fbar", color="0.4")
        for i, point in enumerate(found.itertuples()):
            height = np.interp(point.estimate, rows["fbar"], rows["estimate"])
            name = point.quantity.capitalize()
            ax.plot(point.estimate, height, "osD^vP"[i % 6], color=plots.colour(i), label=name)
        ax.set_ylim(bottom=0)
    plots.legend(figure)
    return figure

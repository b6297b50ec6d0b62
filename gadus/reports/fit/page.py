"""The report of a stock fit."""

from pathlib import Path

import pandas as pd

from gadus.core.wording import spans
from gadus.management.risk import ACCEPTED_RISK
from gadus.reports.fit import figures, observations
from gadus.reports.fit.common import fit_page
from gadus.reports.render.cells import percent, with_interval
from gadus.reports.render.page import Block, Page, Section, Table, Tone, chart
from gadus.reports.render.plots import label, quantity_name
from gadus.storage.fits import Record, StoredFit

# The rule of thumb that reviews commonly apply to long-lived species.
_USUAL_RHO = (-0.15, 0.20)
_HEADINGS = ["Estimate", "Lower 95%", "Upper 95%"]


def page(folder: Path) -> Page:
    fit = StoredFit(folder)
    record, summary, risk = fit.record, fit.table("summary"), fit.optional_table("risk")
    findings, tone = _status(record, summary, risk)
    for check in (
        _retrospective_finding,
        observations.hindcast_finding,
        observations.residual_finding,
    ):
        sentences, worrying = check(fit)
        findings += sentences
        tone = "warning" if worrying and tone == "good" else tone
    sections = [
        _trends(record, summary, risk),
        _population(fit, summary),
        *observations.sections(fit),
        Section("Priors and posteriors", _priors(fit)),
        _refits(fit, summary),
        observations.hindcast(fit),
    ]
    return fit_page(fit, findings, tone, sections)


def _status(
    record: Record, summary: pd.DataFrame, risk: pd.DataFrame | None
) -> tuple[list[str], Tone]:
    year = summary.year.max()
    last = summary[summary.year == year].set_index("quantity")
    scale = []
    if not record["absolute"]:
        scale = ["Surveys alone give no absolute scale: read the trends, SSB / Blim and Z."]
    if risk is None:
        return [f"The fit runs to {year}. It has no Blim to judge SSB against.", *scale], "neutral"
    chance = risk.p_below_blim.iloc[-1]
    ssb_is = f"In {year}, SSB is {with_interval(last.loc['ssb_over_blim'])} times"
    status = f"{ssb_is} Blim"
    basis = f"Blim is {record['blim_basis']}."
    if pd.isna(chance):
        unknown = "The estimates come without uncertainty, so the risk is not known."
        return [f"{status}.", f"{basis} {unknown}", *scale], "neutral"
    findings = [f"{status}, and the chance that it is below Blim is {percent(chance)}."]
    tone: Tone = "good" if chance <= ACCEPTED_RISK else "warning" if chance < 0.5 else "bad"
    if record["blim_basis"] == "the lowest SSB":
        # SSB cannot be under its own minimum, so a small risk says nothing.
        findings = [f"{ssb_is} its lowest estimate."]
        basis = (
            "Blim is taken as the lowest SSB of the series, so this says little about risk. "
            "Set `blim` in stock.toml to judge the stock's status."
        )
        tone = "neutral"
    return [*findings, " ".join([f"Intervals are 95%. {basis}", *scale])], tone


def _retrospective_finding(fit: StoredFit) -> observations.Finding:
    table = fit.optional_table("mohns_rho")
    if table is None or "ssb" not in set(table.quantity):
        return [], False
    row = table.set_index("quantity").loc["ssb"]
    if pd.isna(row.rho):
        return ["No retrospective peel could be fitted."], True
    low, high = _USUAL_RHO
    outside = not low <= row.rho <= high
    finding = (
        f"Mohn's rho for SSB over {row.peels:.0f} peels is {row.rho:+.2f}, "
        f"{'outside' if outside else 'within'} the usual range of {low:.2f} to {high:.2f}"
    )
    if outside:
        finding += f": later data have revised SSB {'down' if row.rho > 0 else 'up'}"
    return [f"{finding}."], outside


def _intervals(table: pd.DataFrame) -> str:
    """The end of a caption, on which years have intervals."""
    years = table.year[table.upper.notna()]
    if years.empty:
        return ", without intervals"
    some = f" in {spans(years)}" if years.nunique() < table.year.nunique() else ""
    return f", with 95% intervals{some}"


def _trends(record: Record, summary: pd.DataFrame, risk: pd.DataFrame | None) -> Section:
    young, old = record["mean_mortality_ages"]
    ages = f"Mortality is the mean over ages {young}-{old}."
    caption = f"Estimates{_intervals(summary)}. {ages}"
    names = {q: label(q, record["units"], record["absolute"]) for q in summary.quantity.unique()}
    latest = summary[summary.year == summary.year.max()]
    final = latest[["estimate", "lower", "upper"]].set_axis(_HEADINGS, axis="columns")
    final.insert(0, "Quantity", latest.quantity.map(names))
    texts = summary.assign(text=[with_interval(row) for row in summary.itertuples()])
    by_year = texts.pivot(index="year", columns="quantity", values="text")[list(names)]
    figure = chart("trends", caption, figures.trends, summary, risk, record)
    last_year = Table(f"Estimates for {summary.year.max()}. {ages}", final, headline=True)
    every_year = Table("Every year", by_year.rename(columns=names), collapsed=True)
    return Section("Trends", [figure, last_year, every_year])


def _population(fit: StoredFit, summary: pd.DataFrame) -> Section:
    record = fit.record
    blocks = []
    at_age = fit.optional_table("at_age")
    if at_age is not None and record["absolute"]:
        for name, quantity, words in (
            ("mortality-at-age", "f", "Fishing mortality at age"),
            ("numbers-at-age", "numbers", "Numbers at age at the start of the year"),
        ):
            caption = f"{words}{_intervals(at_age)}."
            blocks.append(chart(name, caption, figures.at_age, at_age, quantity, record))
    elif at_age is not None:
        groups = fit.optional_table("mortality_groups")
        cohorts = "Numbers at age against each age's mean. Cohorts run along the diagonals."
        blocks += [
            chart("mortality-at-age", "Total mortality.", figures.mortality, groups, at_age),
            chart("numbers-at-age", cohorts, figures.relative_numbers, at_age),
        ]
    if {"ssb", "recruitment"} <= set(summary.quantity):
        caption = "Recruits against the SSB that spawned them, and mortality against SSB."
        blocks.append(chart("stock-recruit", caption, figures.against_ssb, summary, record))
    return Section("Population", blocks)


def _priors(fit: StoredFit) -> list[Block]:
    table = fit.optional_table("priors")
    if table is None:
        return []
    reading = (
        "Each parameter has its prior on the left, over the range that holds 95% of it, and its "
        "posterior on the right, scaled to the same width. Where they mirror each other the data "
        "say little, and the prior decides."
    )
    charts = [
        chart(f"priors-{group}", f"Priors and posteriors of {group}.", figures.priors, rows)
        for group, rows in table.groupby("group", sort=False)
    ]
    return [reading, *charts]


def _rho_caption(record: Record, peels: pd.DataFrame) -> str:
    """Which years Mohn's rho compares."""
    lag = record.get("catch_lag")  # older folders do not have it
    if peels.empty or lag is None:
        return "Mohn's rho."
    ends = record["years"][1] - peels.peel
    caption = f"Mohn's rho, in each peel's last year ({spans(ends)})."
    if lag:
        caption += f" Fbar and Z are compared in its last year with catches ({spans(ends - lag)})."
    return caption


def _refits(fit: StoredFit, summary: pd.DataFrame) -> Section:
    record = fit.record
    blocks: list[Block] = []
    if (peels := fit.optional_table("retro")) is not None:
        peels = peels[(peels.peel > 0) & peels.converged]
        lines = peels.assign(fit=[f"To {record['years'][1] - n}" for n in peels.peel])
        caption = "The fit with its 95% interval, and refits without the latest years."
        blocks.append(chart("retrospective", caption, figures.refits, summary, lines, record))
        rho = fit.table("mohns_rho").set_index("quantity").rho
        frame = rho.rename(quantity_name).to_frame().T.reset_index(drop=True)
        blocks.append(Table(_rho_caption(record, peels), frame, headline=True))
    if (without := fit.optional_table("leave_one_out")) is not None:
        without = without[without.converged]
        lines = without.assign(fit="Without " + without.without)
        caption = "The fit with its 95% interval, and refits without each survey."
        blocks.append(chart("leave-one-out", caption, figures.refits, summary, lines, record))
    for name in ("retro_failures", "leave_one_out_failures"):
        if (failures := fit.optional_table(name)) is not None:
            blocks.append(Table("Refits that failed and are left out.", failures, headline=True))
    return Section("Refits", blocks)

"""The closed-loop report: which procedures are precautionary, and what they yield."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from gadus.core.wording import counted
from gadus.management.risk import LIMIT_TEXT
from gadus.reports.mse import figures as charts
from gadus.reports.mse import grid_figures
from gadus.reports.mse.look import parameter_name
from gadus.reports.mse.results import MOST_SHOWN, MseResults
from gadus.reports.mse.tuning_verdict import risk_with_interval, shortcut_notes
from gadus.reports.mse.verdict import tone, verdict
from gadus.reports.render.page import Chart, Page, Section, Table
from gadus.reports.simulation import (
    PLUS_MINUS,
    TRUTH_TITLE,
    plain_with_error,
    truth_blocks,
    with_error,
)
from gadus.scenarios.monte_carlo import Score

Block = str | Chart | Table

# metric: (heading, whether it is a share)
_METRICS = {
    "prob1": ("Prob1", True),
    "prob2": ("Prob2", True),
    "prob3": ("Prob3", True),
    "catch": ("Catch", False),
    "landings": ("Landings", False),
    "catch_variability": ("Catch change", True),
    "ssb_over_blim": ("SSB / Blim", False),
    "fbar": ("Fbar", False),
    "closures": ("Closed", True),
    "limited": ("Set by a limit", True),
    "years_to_rebuild": ("Years to rebuild", False),
}
_MEDIANS = {
    "median_catch": ("Catch", False),
    "median_landings": ("Landings", False),
    "median_catch_change": ("Catch change", True),
    "median_ssb": ("SSB", False),
    "median_ssb_over_blim": ("SSB / Blim", False),
    "median_fbar": ("Fbar", False),
}
_FANS = {"ssb_over_blim": "True SSB / Blim", "catch": "Catch", "fbar": "True Fbar"}
_MOST_FANS = 3


def page(folder: Path) -> Page:
    """The page for a folder that a closed-loop `gadus run` wrote."""
    results = MseResults(folder)
    details, models = results.stored.details, len(results.scenarios)
    sections = {
        "Tuning": _tuning(results),
        "Risk and yield": _risk(results),
        TRUTH_TITLE: _truth(results),
        "The rules": _rules(results),
        "Grids": _grids(results),
        "Trajectories": _trajectories(results),
        "Perceived and true status": _perception(results),
        "All scores": _scores(results),
    }
    filled = [Section(title, list(blocks)) for title, blocks in sections.items()]
    return Page(
        title=f"{results.stored.manifest['name']}: management strategy evaluation",
        subtitle=f"{counted(len(results.procedures), 'procedure')}, "
        f"{counted(models, 'operating model')}, {counted(results.stored.replicates, 'replicate')}",
        verdict=[*verdict(results), *details.get("warnings", ())],
        tone=tone(results),
        sections=[section for section in filled if section.blocks],
        assumptions=[*results.management["assumptions"], *details.get("assumptions", ())],
        credit=details.get("credit", ""),
    )


def _risk(results: MseResults) -> Iterator[Block]:
    judged, names = results.judged, results.featured
    overall, first = results.overall.loc[names], next(iter(results.scenarios))
    scores = judged[judged["scenario"] == first].set_index("procedure").reindex(names)
    several = len(results.scenarios) > 1
    worst, shown = (", in the worst operating model", f", in '{first}'") if several else ("", "")
    columns = {
        "Procedure": names,
        "Precautionary": overall["verdict"].to_numpy(),
        "Prob3": [risk_with_interval(risk, results.scored) for risk in overall["prob3"]],
        results.catch_label: _with_error(scores["catch"], scores["catch_error"], False),
    }
    if results.management["tuning"]:
        columns = {"Procedure, before tuning": columns.pop("Procedure"), **columns}
    if results.stand_ins:
        columns["Assessor"] = ["stand-in" if name in results.stand_ins else "" for name in names]
    yield Table(
        f"Prob3 over {results.risk_years}, with its 95% Monte Carlo interval{worst}. "
        f"Mean yearly catch over {results.years_of('all')}{shown}. {PLUS_MINUS}",
        pd.DataFrame(columns),
        headline=True,
    )
    if several:
        words = zip(judged["verdict"], judged["prob3"], strict=True)
        cells = judged.assign(text=[f"{word} ({risk:.1%})" for word, risk in words])
        matrix = cells.pivot_table("text", "procedure", "scenario", "first", sort=False)
        caption = "Is it precautionary? By operating model, with Prob3."
        yield Table(caption, matrix.rename_axis("Procedure"), collapsed=len(matrix) > 30)
    yield (
        "Prob3 is the largest yearly chance that SSB is under Blim, and a procedure is "
        f"precautionary when it is at most {LIMIT_TEXT}. As the largest of several noisy "
        "estimates, it is biased upward with few replicates; a final answer near "
        f"{LIMIT_TEXT} needs 1,000 or more. Only a yes counts in the verdict: it needs the whole "
        f"interval at or under {LIMIT_TEXT}. A no allows for having taken the worst of the years."
    )
    yield Chart(
        "risk-against-yield",
        "Risk against mean yearly catch, with 95% Monte Carlo intervals. Low and right is best. "
        "The risk axis is stretched near 0.",
        partial(charts.risk_against_yield, results),
    )
    yield Chart("risk-by-year", "Risk in each year.", partial(charts.risk_by_year, results))


def _truth(results: MseResults) -> Iterator[Block]:
    yield from truth_blocks(results.stored.details, "procedures", "Operating model")
    if results.stand_ins:
        yield (
            "The stand-in assessors are given more. They read the true numbers, mortality, "
            "selectivity, Blim and stock-recruit curve, so faults in the data never mislead "
            "them. The shortcut adds an error to the numbers; the perfect assessor adds none, and "
            "knows the advice year itself."
        )


def _rules(results: MseResults) -> Iterator[Block]:
    scenario, suffix = _drawn(results)[0]
    yield Chart(
        "rules",
        "The Fbar that each rule asks for at the SSB that it is told, before any limits. Coloured "
        f"dots are the true SSB and Fbar of each year in up to 100 replicates{suffix}. A rule that "
        "sets a catch has no line.",
        partial(charts.rules, results, scenario),
    )


def _grids(results: MseResults) -> Iterator[Block]:
    for i, (family, members) in enumerate(results.grids.items(), 1):
        yield Chart(
            f"grid-{i}-curves",
            f"{family}: risk and yield over the grid, with 95% Monte Carlo intervals.",
            partial(grid_figures.over_parameter, results, family),
        )
        if len(results.procedures[members[0]]["grid"]) > 1:
            yield Chart(
                f"grid-{i}-map",
                f"{family}: the whole grid. Yields are faded where Prob3 is over {LIMIT_TEXT}.",
                partial(grid_figures.grid_map, results, family),
            )


def _tuning(results: MseResults) -> Iterator[Block]:
    if not results.management["tuning"]:
        return
    table, asked = results.tuning, results.management["tuning"]
    grid, years = asked.get("grid"), results.years_of(asked.get("period", "all"))
    names = map(parameter_name, grid or [asked["parameter"]])
    values = zip(names, ("value", "second_value"), strict=False)
    shown = pd.DataFrame(
        {
            "Stage": table["stage"],
            **{name: table[column].map("{:g}".format) for name, column in values},
            "Operating model": table["scenario"],
            "Prob3": list(map(risk_with_interval, table["prob3"], table["n"])),
            "Catch": _with_error(table["catch"], table["catch_mc_error"], False),
            "Failed decisions": table["failed_fits"].map("{:.1%}".format),
        }
    )
    if table["chosen"].any():
        caption = (
            f"The tuned procedure on fresh replicates: Prob3 over {results.risk_years}, and mean "
            f"yearly catch over {years}. For its other scores and its trajectories, give it these "
            "values in the scenario and remove [tuning]."
        )
        yield Table(caption, shown[table["chosen"]].drop(columns="Stage"), headline=True)
    if grid:
        yield from shortcut_notes(results)
        caption = (
            f"Mean yearly catch over {years} at each pair searched. Each cell gives the Prob3 that "
            f"the search went by, in the worst operating model, and is faded over {LIMIT_TEXT}."
        )
        yield Chart("tuning", caption, partial(grid_figures.tuning_map, results))
    else:
        caption = "The search, with 95% Monte Carlo intervals. Crosses are fresh replicates."
        yield Chart("tuning", caption, partial(grid_figures.tuning, results))
    yield Table("Every value tried.", shown, collapsed=True)


def _trajectories(results: MseResults) -> Iterator[Block]:
    for i, (scenario, suffix) in enumerate(_drawn(results), 1):
        for quantity, words in _FANS.items():
            yield Chart(
                f"{quantity.replace('_', '-')}-{i}",
                f"{words}{suffix}: the median, the central 95%, and three single replicates, "
                "which have the same random numbers in every panel.",
                partial(charts.fans, results, scenario, quantity),
            )
    if len(results.scenarios) > _MOST_FANS or len(results.procedures) > MOST_SHOWN:
        yield "The other procedures and operating models are in trajectories.csv."


def _perception(results: MseResults) -> Iterator[Block]:
    for i, (scenario, suffix) in enumerate(_drawn(results), 1):
        if len(charts.perceptions(results, scenario)):
            yield Chart(
                f"perceived-{i}",
                f"What the rule was told about the advice year, against the truth{suffix}, in up "
                "to 100 replicates. At upper left a stock under Blim was thought safe.",
                partial(charts.perceived_against_true, results, scenario),
            )
    if len(fallbacks := results.table("fallbacks")):
        caption = "Why the fallback applied: the commonest reasons."
        yield Table(caption, fallbacks.head(20).rename(columns=str.capitalize), collapsed=True)


def _scores(results: MseResults) -> Iterator[Block]:
    yield (
        f"{PLUS_MINUS} Prob1 is the mean yearly risk, and Prob2 "
        "the chance of being under Blim at least once. Catch change is the mean change from year "
        "to year, as a share of the catch. A stock has rebuilt once it stays at or over Blim to "
        "the end; one that ends under Blim counts as taking all the years. Set by a limit is "
        "the share of years in which a limit, and not the rule, gave the advice. Medians are over "
        "all years and replicates together."
    )
    first_scenario = next(iter(results.scenarios.values()))
    for period, (first, last) in first_scenario["periods"].items():
        rows = results.performance[results.performance["period"] == period]
        name = "All years" if period == "all" else f"{period.capitalize()} term"
        folded = period not in ("all", first_scenario["risk_period"]) or len(results.judged) > 30
        yield Table(f"{name} ({first}-{last}): means.", _wide(rows, results), collapsed=folded)
        if rows["metric"].isin(_MEDIANS).any():
            medians = _wide(rows, results, _MEDIANS)
            yield Table(f"{name} ({first}-{last}): medians.", medians, collapsed=folded)
    if len(paired := results.table("differences").query("period == 'all'")):
        caption = f"Paired differences from {paired['baseline'].iloc[0]}, over all years."
        yield Table(caption, _wide(paired, results), collapsed=True)
    described = [(name, row["description"]) for name, row in results.procedures.items()]
    table = pd.DataFrame(described, columns=["Procedure", "Definition"])
    yield Table("The procedures.", table, collapsed=True)


def _wide(
    rows: pd.DataFrame, results: MseResults, metrics: dict[str, tuple[str, bool]] = _METRICS
) -> pd.DataFrame:
    names = ["scenario", "procedure"]
    keys = rows[names].drop_duplicates()
    table = keys.set_axis(["Operating model", "Procedure"], axis=1)
    for metric, (heading, share) in metrics.items():
        if len(found := rows[rows["metric"] == metric]):
            scores = keys.merge(found, "left", names)  # a closed fishery has no median change
            table[heading] = _with_error(scores["value"], scores["mc_error"], share)
    return table if len(results.scenarios) > 1 else table.drop(columns="Operating model")


def _drawn(results: MseResults) -> list[tuple[str, str]]:
    names = list(results.scenarios)
    return [(name, f" in '{name}'" if len(names) > 1 else "") for name in names[:_MOST_FANS]]


def _with_error(values: pd.Series, errors: pd.Series, share: bool) -> list[str]:
    text = partial(with_error, digits=1) if share else plain_with_error
    pairs = zip(values, errors, strict=True)
    return [text(None if pd.isna(value) else Score(value, error, n=0)) for value, error in pairs]

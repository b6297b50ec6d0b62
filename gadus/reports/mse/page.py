"""The closed-loop report: which procedures are precautionary, and what they yield."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import pandas as pd

from gadus.core.wording import abridged, counted
from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT, wilson_interval
from gadus.reports.mse import figures as charts
from gadus.reports.mse.results import MOST_SHOWN, MseResults
from gadus.reports.render.cells import number_with_error, percent_with_error
from gadus.reports.render.page import Chart, Page, Section, Table, Tone
from gadus.scenarios.closed_loop.grades import MOST_FAILURES, best_first, precautionary

Block = str | Chart | Table

# metric: (heading, whether it is a share)
_METRICS = {
    "prob1": ("Prob1", True),
    "prob2": ("Prob2", True),
    "prob3": ("Prob3", True),
    "catch": ("Catch", False),
    "catch_variability": ("Catch change", True),
    "ssb_over_blim": ("SSB / Blim", False),
    "fbar": ("Fbar", False),
    "closures": ("Closed", True),
    "years_to_rebuild": ("Years to rebuild", False),
}
_MOST_FANS = 3
_LIST_WIDTH = 130


def page(folder: Path) -> Page:
    """The page for a folder that a closed-loop `gadus run` wrote."""
    results = MseResults(folder)
    details, models = results.stored.details, len(results.scenarios)
    sections = {
        "Risk and yield": _risk(results),
        "Grids": _grids(results),
        "Tuning": _tuning(results),
        "Trajectories": _trajectories(results),
        "Perceived and true status": _perception(results),
        "All scores": _scores(results),
    }
    filled = [Section(title, list(blocks)) for title, blocks in sections.items()]
    return Page(
        title=f"{results.stored.manifest['name']}: management strategy evaluation",
        subtitle=f"{counted(len(results.procedures), 'procedure')}, "
        f"{counted(models, 'operating model')}, {counted(results.stored.replicates, 'replicate')}",
        verdict=[*_verdict(results), *details.get("warnings", ())],
        tone=_tone(results),
        sections=[section for section in filled if section.blocks],
        assumptions=[*results.management["assumptions"], *details.get("assumptions", ())],
        credit=details.get("credit", ""),
    )


def _verdict(results: MseResults) -> Iterator[str]:
    overall, models = results.overall, len(results.scenarios)
    by = {word: list(rows.index) for word, rows in overall.groupby("verdict", sort=False)}
    safe = overall[overall["verdict"].isin(["yes", "probably"])]
    who = f"{len(safe)} of {counted(len(overall), 'procedure')}" if len(safe) else "No procedure"
    where = ", under every operating model" if models > 1 else ""
    listed = ", ".join(safe.index)
    which = f": {listed}" if 0 < len(listed) <= _LIST_WIDTH else ""
    yield (
        f"{who} kept the risk of SSB under Blim to {LIMIT_TEXT} or less in every year of "
        f"{results.risk_years}{where}{which}."
    )
    if len(safe) > 1 and safe["share"].max() > 0:
        best = best_first(safe)[0]
        risk = _interval(safe.loc[best])
        yield f"Of these, {best} has the highest mean catch, at a Prob3 of {risk}."
    if results.management["tuning"]:
        yield _tuning_verdict(results)
    if "no" in by:
        risks = [f"{name} ({overall.loc[name, 'prob3']:.0%})" for name in by["no"]]
        yield f"Not precautionary, with their Prob3: {abridged(risks)}."
    if close := by.get("probably", []) + by.get("probably not", []):
        names = abridged(close)
        yield f"Monte Carlo error could put these on either side of {LIMIT_TEXT}: {names}."
    first = results.table("trajectories").query("quantity == 'p_below_blim'")
    floor = first.groupby(["scenario", "year"])["estimate"].min().groupby("scenario").first().max()
    if safe.empty and floor > ACCEPTED_RISK:
        yield (
            f"Under every procedure the first year's risk is {floor:.0%} or more, so judge "
            'rebuilding by a later period: set loop.risk_period = "long".'
        )
    if "not judged" in by:
        yield (
            f"Not judged, as over {MOST_FAILURES:.0%} of their decisions failed: "
            f"{abridged(by['not judged'])}. The commonest reason: "
            f"{results.table('fallbacks')['reason'].iloc[0]}"
        )
    elif failed := overall["failed_fits"].max():
        name = overall["failed_fits"].idxmax()
        yield f"Up to {failed:.1%} of assessments failed ({name}), and the fallback applied."
    if lost := results.stored.replicates - results.performance["n"].max():
        reason = results.stored.failures()["reason"].iloc[0]
        yield f"{counted(lost, 'replicate')} failed outright and could not be scored: {reason}"


def _tone(results: MseResults) -> Tone:
    words = set(results.overall["verdict"])
    if not words & {"yes", "probably"}:
        return "bad"
    complete = results.performance["n"].max() == results.stored.replicates
    return "good" if words == {"yes"} and complete else "warning"


def _tuning_verdict(results: MseResults) -> str:
    asked, table = results.management["tuning"], results.table("tuning")
    name, (low, high) = f"{asked['parameter']} of {asked['procedure']}", asked["range"]
    chosen = table[table["chosen"]]
    if not (table["stage"] == "confirmation").any():
        return f"Tuning found no precautionary {name} from {low:g} to {high:g}."
    if chosen.empty:
        return (
            f"Tuning is not confirmed: the best values for {name} all had a Prob3 over "
            f"{LIMIT_TEXT} on fresh replicates. Run more replicates."
        )
    worst = chosen.loc[chosen["prob3"].idxmax()]
    lower, upper = wilson_interval(worst["prob3"], worst["n"])
    risk = _interval({"prob3": worst["prob3"], "lower": lower, "upper": upper})
    edge = (
        " That is an end of the range searched; widen it." if worst["value"] in (low, high) else ""
    )
    return (
        f"Tuning sets {name} to {worst['value']:g}. On fresh replicates its Prob3 is {risk}.{edge}"
    )


def _risk(results: MseResults) -> Iterator[Block]:
    judged, names = results.judged, results.featured
    overall, first = results.overall.loc[names], next(iter(results.scenarios))
    scores = judged[judged["scenario"] == first].set_index("procedure").reindex(names)
    several = len(results.scenarios) > 1
    worst, shown = (", in the worst operating model", f", in '{first}'") if several else ("", "")
    yield Table(
        f"Prob3 over {results.risk_years}, with its 95% Monte Carlo interval{worst}. "
        f"Mean yearly catch ± its standard error{shown}.",
        pd.DataFrame(
            {
                "Procedure": names,
                "Precautionary": overall["verdict"].to_numpy(),
                "Prob3": [_interval(row) for _, row in overall.iterrows()],
                results.catch_label: _with_error(scores["catch"], scores["catch_error"], False),
            }
        ),
        headline=True,
    )
    if several:
        words = zip(precautionary(judged), judged["prob3"], strict=True)
        cells = judged.assign(text=[f"{word} ({risk:.1%})" for word, risk in words])
        matrix = cells.pivot_table("text", "procedure", "scenario", "first", sort=False)
        caption = "Is it precautionary? By operating model, with Prob3."
        yield Table(caption, matrix.rename_axis("Procedure"), collapsed=len(matrix) > 30)
    yield (
        "Prob3 is the largest yearly chance that SSB is under Blim, and a procedure is "
        f"precautionary when it is at most {LIMIT_TEXT}. As the largest of several noisy "
        "estimates, it is biased upward with few replicates; a final answer near "
        f"{LIMIT_TEXT} needs 1,000 or more."
    )
    yield Chart(
        "risk-against-yield",
        "Risk against mean yearly catch, with 95% Monte Carlo intervals. Low and right is best. "
        "The risk axis is stretched near 0.",
        partial(charts.risk_against_yield, results),
    )
    yield Chart("risk-by-year", "Risk in each year.", partial(charts.risk_by_year, results))


def _grids(results: MseResults) -> Iterator[Block]:
    for i, (family, members) in enumerate(results.grids.items(), 1):
        yield Chart(
            f"grid-{i}-curves",
            f"{family}: risk and yield over the grid, with 95% Monte Carlo intervals.",
            partial(charts.over_parameter, results, family),
        )
        if len(results.procedures[members[0]]["grid"]) > 1:
            yield Chart(
                f"grid-{i}-map",
                f"{family}: the whole grid. Yields are faded where Prob3 is over {LIMIT_TEXT}.",
                partial(charts.grid_map, results, family),
            )


def _tuning(results: MseResults) -> Iterator[Block]:
    if not results.management["tuning"]:
        return
    yield _tuning_verdict(results)
    caption = "The search, with 95% Monte Carlo intervals. Crosses are fresh replicates."
    yield Chart("tuning", caption, partial(charts.tuning, results))
    table = results.table("tuning")
    shown = {
        "Stage": table["stage"],
        "Value": table["value"].map("{:g}".format),
        "Operating model": table["scenario"],
        "Prob3": _with_error(table["prob3"], table["prob3_mc_error"], True),
        "Catch": _with_error(table["catch"], table["catch_mc_error"], False),
    }
    yield Table("Every value tried.", pd.DataFrame(shown), collapsed=True)


def _trajectories(results: MseResults) -> Iterator[Block]:
    for i, (scenario, suffix) in enumerate(_drawn(results), 1):
        for quantity, words in (("ssb_over_blim", "True SSB / Blim"), ("catch", "Catch")):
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
        "Each score has ± one Monte Carlo standard error. Prob1 is the mean yearly risk, and Prob2 "
        "the chance of being under Blim at least once. Catch change is the mean change from year "
        "to year, as a share of the catch. A stock has rebuilt once it stays at or over Blim to "
        "the end; one that ends under Blim counts as taking all the years."
    )
    periods = next(iter(results.scenarios.values()))["periods"]
    for period, (first, last) in periods.items():
        rows = results.performance[results.performance["period"] == period]
        name = "All years" if period == "all" else f"{period.capitalize()} term"
        folded = period != "all" or len(results.judged) > 30
        yield Table(f"{name} ({first}-{last}).", _wide(rows, results), collapsed=folded)
    if len(paired := results.table("differences").query("period == 'all'")):
        caption = f"Paired differences from {paired['baseline'].iloc[0]}, over all years."
        yield Table(caption, _wide(paired, results), collapsed=True)
    described = [(name, row["description"]) for name, row in results.procedures.items()]
    table = pd.DataFrame(described, columns=["Procedure", "Definition"])
    yield Table("The procedures.", table, collapsed=True)


def _wide(rows: pd.DataFrame, results: MseResults) -> pd.DataFrame:
    keys = rows[["scenario", "procedure"]].drop_duplicates()
    table = keys.set_axis(["Operating model", "Procedure"], axis=1)
    for metric, (heading, share) in _METRICS.items():
        if len(scores := rows[rows["metric"] == metric]):
            table[heading] = _with_error(scores["value"], scores["mc_error"], share)
    return table if len(results.scenarios) > 1 else table.drop(columns="Operating model")


def _drawn(results: MseResults) -> list[tuple[str, str]]:
    names = list(results.scenarios)
    return [(name, f" in '{name}'" if len(names) > 1 else "") for name in names[:_MOST_FANS]]


def _with_error(values: pd.Series, errors: pd.Series, share: bool) -> list[str]:
    text = partial(percent_with_error, digits=1) if share else number_with_error
    return [text(value, error) for value, error in zip(values, errors, strict=True)]


def _interval(row: pd.Series | dict) -> str:
    return f"{row['prob3']:.1%} ({100 * row['lower']:.1f} to {100 * row['upper']:.1f})"

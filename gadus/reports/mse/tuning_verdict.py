"""What tuning found, in words that follow from its scores and their errors."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from gadus.core.wording import abridged
from gadus.management.risk import ACCEPTED_RISK, LIMIT_TEXT, wilson_interval
from gadus.reports.mse.results import MseResults
from gadus.reports.simulation import about_replicates
from gadus.scenarios.closed_loop.grades import (
    FEWEST_REPLICATES,
    MOST_FAILURES,
    best_first,
    over_operating_models,
    precautionary,
    replicates_to_decide,
)

MOSTLY_FAILED = f"over {MOST_FAILURES:.0%} of their decisions failed"


def risk_with_interval(prob3: float, n: int) -> str:
    lower, upper = wilson_interval(prob3, n)
    return f"{prob3:.1%} ({100 * lower:.1f} to {100 * upper:.1f})"


def tuning_verdict(results: MseResults) -> list[str]:
    """The finding, and then any cautions as a second paragraph."""
    asked, table = results.management["tuning"], results.tuning
    name = f"{' and '.join(_searched(asked))} of {asked['procedure']}"
    broken, chosen = table[table["failed_fits"] > MOST_FAILURES], table[table["chosen"]]
    if set(_written(broken)) == set(_written(table)):
        sentences = [f"Tuning chose no value for {name}."]
    elif len(chosen):
        sentences = list(_choice(results, name, chosen))
    elif (table["stage"] == "confirmation").any():
        sentences = [
            f"Tuning is not confirmed: none of the best values for {name} was precautionary on "
            "fresh replicates. Run more replicates."
        ]
    elif table["n"].min() < FEWEST_REPLICATES and (precautionary(table) == "not judged").any():
        sentences = [
            f"Tuning chose no value for {name}, and it takes at least {FEWEST_REPLICATES} "
            "replicates to judge one."
        ]
    else:
        where = "on its grid" if asked.get("grid") else "from {:g} to {:g}".format(*asked["range"])
        sentences = [f"Tuning found no precautionary {name} {where}."]
    if len(broken):
        values = abridged(list(_written(broken.sort_values("value")).unique()))
        sentences.append(f"These values were left out, as {MOSTLY_FAILED}: {values}.")
        if reason := results.stored.details.get("tuning_failure"):
            sentences.append(f"The commonest reason: {reason}")
    return [" ".join(part) for part in (sentences[:2], sentences[2:]) if part]


def _choice(results: MseResults, name: str, chosen: pd.DataFrame) -> Iterator[str]:
    worst = chosen.loc[chosen["prob3"].idxmax()]
    value, words = _written(chosen).iloc[0], set(precautionary(chosen))
    if "not judged" in words:
        yield (
            f"Tuning is not judged, as that takes at least {FEWEST_REPLICATES} replicates. The "
            f"best {name} so far is {value}."
        )
    else:
        yield f"Tuning sets {name} to {value}."
    yield f"On fresh replicates its Prob3 is {risk_with_interval(worst['prob3'], worst['n'])}."
    if "probably" in words:
        needed = about_replicates(replicates_to_decide(worst["prob3"], worst["years"], worst["n"]))
        yield f"Monte Carlo error could put that over {LIMIT_TEXT}; {needed} would decide."
    searched = _searched(results.management["tuning"])
    yield from _what_decided(results.tuning, worst, next(iter(searched)))
    for (parameter, values), column in zip(
        searched.items(), ("value", "second_value"), strict=False
    ):
        if worst[column] in (min(values), max(values)):
            of = f" of {parameter}" if len(searched) > 1 else ""
            yield f"The value{of} is an end of the range searched; widen it."
    if set(results.tuned_procedures) & set(results.stand_ins):
        yield "It was found with a stand-in assessor."


def _what_decided(table: pd.DataFrame, chosen: pd.Series, parameter: str) -> Iterator[str]:
    """Whether risk held the choice back, going by the search along its first parameter."""
    rows = table[table["stage"] != "confirmation"]
    if "second_value" in rows:
        rows = rows[rows["second_value"] == chosen["second_value"]]
        rows = rows.assign(prob3=rows["adjusted_prob3"])
    searched = over_operating_models(rows, "value")
    if searched["share"].idxmax() != chosen["value"]:
        if searched.loc[searched["share"].idxmax(), "prob3"] > ACCEPTED_RISK:
            yield f"The limit on risk decided, as another {parameter} gave more catch."
    elif len(safe := best_first(searched)) > 1:
        yield (
            f"The peak of catch decided, and not the limit on risk: in the search, {parameter} "
            f"from {min(safe):g} to {max(safe):g} had a Prob3 of at most {LIMIT_TEXT}."
        )


def shortcut_notes(results: MseResults) -> Iterator[str]:
    """How the shortcut that searched a grid was fitted, and how well it gave the full risk."""
    for row in results.table_if_stored("shortcut", []).itertuples():
        under = f" under '{row.scenario}'" if len(results.scenarios) > 1 else ""
        yield (
            f"The search used a shortcut with the errors that the refits made{under}: a bias of "
            f"{row.bias:.1%}, a log sd of {row.sd:.2f} and an autocorrelation of "
            f"{row.autocorrelation:.2f}. With the procedure as given, its Prob1 is "
            f"{row.shortcut_prob1:.1%}, and that of the full loop is {row.full_prob1:.1%}. So its "
            "risks are scaled to the full loop's, which also confirms the choice."
        )


def _searched(asked: dict[str, Any]) -> dict[str, list[float]]:
    """The values, or the ends of the range, of each parameter."""
    return asked.get("grid") or {asked["parameter"]: asked["range"]}


def _written(rows: pd.DataFrame) -> pd.Series:
    """The value, or the pair of values, of each row."""
    values = rows.filter(["value", "second_value"]).map("{:g}".format)
    return pd.Series([" and ".join(row) for row in values.to_numpy()], rows.index, dtype=object)

"""Which procedures are precautionary, and how they rank."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from gadus.management.risk import ACCEPTED_RISK, wilson_interval

# A procedure that falls back more often than this was not really what was run.
MOST_FAILURES = 0.2


def risk_and_yield(performance: pd.DataFrame, risk_periods: Mapping[str, str]) -> pd.DataFrame:
    """By scenario and procedure: the scores over all years, and Prob3 over the risk period."""
    keys = ["scenario", "procedure"]
    inside = performance["period"] == performance["scenario"].map(risk_periods)
    risk = performance[inside & (performance["metric"] == "prob3")].set_index(keys)
    whole = performance[performance["period"] == "all"].pivot(index=keys, columns="metric")
    table = whole["value"].loc[risk.index].assign(catch_error=whole["mc_error"]["catch"])
    lower, upper = wilson_interval(risk["value"], risk["n"])
    return table.assign(prob3=risk["value"], lower=lower, upper=upper).reset_index()


def over_operating_models(table: pd.DataFrame, by: str, *worst: str) -> pd.DataFrame:
    """For each value of `by`, the highest of Prob3 and of each of `worst`, and the mean `share`.

    Operating models may differ in scale, so each one's yield counts as a share of its best.
    """
    share = (table["catch"] / table.groupby("scenario")["catch"].transform("max")).fillna(0.0)
    grouped = table.assign(share=share).groupby(by, sort=False)
    return grouped.agg({**dict.fromkeys(("prob3", *worst), "max"), "share": "mean"})


def grade_procedures(table: pd.DataFrame) -> pd.DataFrame:
    """From `risk_and_yield`, by procedure: its worst Prob3, its share of yield, and a verdict."""
    overall = over_operating_models(table, "procedure", "lower", "upper", "failed_fits")
    return overall.assign(verdict=precautionary(overall))


def best_first(overall: pd.DataFrame) -> list[Any]:
    """The rows of `over_operating_models` whose risk is accepted, by falling yield."""
    safe = overall[overall["prob3"] <= ACCEPTED_RISK]
    return safe.sort_values("share", ascending=False, kind="stable").index.tolist()


def precautionary(rows: pd.DataFrame) -> np.ndarray:
    """Whether each row is precautionary; "probably" where Monte Carlo error could reverse it."""
    cases = {
        "not judged": rows["failed_fits"] > MOST_FAILURES,
        "yes": rows["upper"] <= ACCEPTED_RISK,
        "probably": rows["prob3"] <= ACCEPTED_RISK,
        "probably not": rows["lower"] <= ACCEPTED_RISK,
    }
    return np.select(list(cases.values()), list(cases), "no")

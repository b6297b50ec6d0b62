"""The stored results of a closed loop, as its report reads them."""

from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.management.risk import ACCEPTED_RISK, wilson_interval
from gadus.reports.render import plots
from gadus.storage.csv_files import read_csv
from gadus.storage.replicates import StoredReplicates

# A procedure that falls back more often than this was not really what was run.
MOST_FAILURES = 0.2
MOST_SHOWN = 12


class MseResults:
    def __init__(self, folder: Path) -> None:
        self.folder, self.stored = folder, StoredReplicates(folder)
        self.management: dict[str, Any] = self.stored.details["management"]
        self.scenarios: dict[str, Any] = self.management["scenarios"]
        self.procedures: dict[str, Any] = self.management["procedures"]
        self.performance = read_csv(folder / "performance.csv")

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")

    @cached_property
    def judged(self) -> pd.DataFrame:
        """By scenario and procedure: the scores over all years, and Prob3 over the risk period."""
        scores, keys = self.performance, ["scenario", "procedure"]
        periods = {name: scenario["risk_period"] for name, scenario in self.scenarios.items()}
        inside = scores["period"] == scores["scenario"].map(periods)
        risk = scores[inside & (scores["metric"] == "prob3")].set_index(keys)
        whole = scores[scores["period"] == "all"].pivot(index=keys, columns="metric")
        table = whole["value"].loc[risk.index].assign(catch_error=whole["mc_error"]["catch"])
        lower, upper = wilson_interval(risk["value"], risk["n"])
        return table.assign(prob3=risk["value"], lower=lower, upper=upper).reset_index()

    @cached_property
    def overall(self) -> pd.DataFrame:
        """By procedure: its worst Prob3, a verdict, and its yield as a share of the best."""
        table = self.judged
        share = (table["catch"] / table.groupby("scenario")["catch"].transform("max")).fillna(0.0)
        worst = dict.fromkeys(("prob3", "lower", "upper", "failed_fits"), "max")
        grouped = table.assign(share=share).groupby("procedure", sort=False)
        overall = grouped.agg({**worst, "share": "mean"})
        return overall.assign(verdict=verdicts(overall))

    @cached_property
    def featured(self) -> list[str]:
        """The procedures that get a panel or a line: those off the grids, then each grid's best."""
        overall = self.overall
        names = [name for name in overall.index if not self.procedures[name]["grid"]]
        for members in self.grids.values():
            rows = overall.loc[members]
            if len(overall) > MOST_SHOWN:
                safe = rows[rows["prob3"] <= ACCEPTED_RISK]
                ends = rows["prob3"].idxmin(), rows["share"].idxmax(), rows["prob3"].idxmax()
                best = [safe["share"].idxmax()] if len(safe) else []
                rows = rows[rows.index.isin([*best, *ends])]
            names += list(rows.index)
        return names

    @cached_property
    def grids(self) -> dict[str, list[str]]:
        """The procedures of each grid, by the name of their table."""
        families: dict[str, list[str]] = {}
        for name, procedure in self.procedures.items():
            if procedure["grid"]:
                families.setdefault(procedure["family"], []).append(name)
        return families

    @cached_property
    def sample(self) -> pd.DataFrame:
        """The first replicates of the featured procedures."""
        columns = ["replicate", "scenario", "procedure", "year", "catch", "ssb_over_blim"]
        rows = self.stored.read(columns=[*columns, "perceived_ssb_over_blim"], first=100)
        return rows[rows["procedure"].isin(self.featured)]

    @property
    def risk_years(self) -> str:
        spans = (
            scenario["periods"][scenario["risk_period"]] for scenario in self.scenarios.values()
        )
        return " or ".join(dict.fromkeys(f"{first}-{last}" for first, last in spans))

    @property
    def catch_label(self) -> str:
        labels = {plots.label("catch", s["units"], s["absolute"]) for s in self.scenarios.values()}
        return labels.pop() if len(labels) == 1 else "Catch (each operating model's units)"


def verdicts(rows: pd.DataFrame) -> np.ndarray:
    """Whether each row is precautionary; "probably" where Monte Carlo error could reverse it."""
    cases = {
        "not judged": rows["failed_fits"] > MOST_FAILURES,
        "yes": rows["upper"] <= ACCEPTED_RISK,
        "probably": rows["prob3"] <= ACCEPTED_RISK,
        "probably not": rows["lower"] <= ACCEPTED_RISK,
    }
    return np.select(list(cases.values()), list(cases), "no")

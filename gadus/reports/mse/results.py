"""The stored results of a closed loop, as its report reads them."""

import re
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from gadus.reports.render import plots
from gadus.scenarios.closed_loop import grades
from gadus.storage.csv_files import read_csv
from gadus.storage.replicates import StoredReplicates

MOST_SHOWN = 12
_STAND_IN = re.compile(r"; assessed by (perfect|shortcut)($|;| \()")


class MseResults:
    def __init__(self, folder: Path) -> None:
        self.folder, self.stored = folder, StoredReplicates(folder)
        self.management: dict[str, Any] = self.stored.details["management"]
        self.scenarios: dict[str, Any] = self.management["scenarios"]
        self.procedures: dict[str, Any] = self.management["procedures"]
        self.performance = read_csv(folder / "performance.csv")

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")

    def table_if_stored(self, name: str, columns: list[str]) -> pd.DataFrame:
        """Empty, with these `columns`, for a run or a release that did not write it."""
        stored = (self.folder / f"{name}.csv").is_file()
        return self.table(name) if stored else pd.DataFrame(columns=columns)

    @cached_property
    def judged(self) -> pd.DataFrame:
        """By scenario and procedure: the scores over all years, and Prob3 over the risk period."""
        table = grades.risk_and_yield(self.performance, self.scenarios)
        # Replicates that fail outright may be the very ones in which the stock collapses.
        unsound = self.lost > grades.MOST_FAILURES * self.stored.replicates
        return table.assign(verdict="not judged" if unsound else grades.precautionary(table))

    @property
    def scored(self) -> int:
        return int(self.performance["n"].max())

    @property
    def lost(self) -> int:
        """The replicates that failed outright."""
        return self.stored.replicates - self.scored

    @cached_property
    def stand_ins(self) -> list[str]:
        """The procedures whose assessor reads the truth. Older folders say so only in words."""
        return [
            name
            for name, row in self.procedures.items()
            if row.get("stand_in", _STAND_IN.search(row["description"]))
        ]

    def relative_catches(self, names: list[str]) -> pd.DataFrame:
        """(replicates, names) catch as a share of each operating model's best, then averaged."""
        keys = ["replicate", "scenario", "procedure"]
        means = pd.concat(
            chunk[chunk["procedure"].isin(names)].groupby(keys, as_index=False)["catch"].mean()
            for chunk in self.stored.chunks(columns=[*keys, "catch"])
        )
        best = means["scenario"].map(self.judged.groupby("scenario")["catch"].max())
        shares = means.assign(share=(means["catch"] / best).fillna(0.0))
        return shares.pivot_table("share", "replicate", "procedure", "mean")

    @cached_property
    def tuning(self) -> pd.DataFrame:
        """tuning.csv. Where an older one lacks the failures, those of its procedure serve."""
        table = self.table("tuning")
        if "failed_fits" not in table:
            failed = self.overall.loc[self.tuned_procedures, "failed_fits"].min()
            chosen = table["chosen"] & (failed <= grades.MOST_FAILURES)
            table = table.assign(failed_fits=failed, chosen=chosen)
        years = [grades.risk_years(self.scenarios[name]) for name in table["scenario"]]
        return table.assign(years=years)

    @property
    def tuned_procedures(self) -> list[str]:
        family = self.management["tuning"]["procedure"]
        return [name for name, row in self.procedures.items() if row["family"] == family]

    @cached_property
    def overall(self) -> pd.DataFrame:
        """By procedure: its worst Prob3, a verdict, and its yield as a share of the best."""
        return grades.grade_procedures(self.judged)

    @cached_property
    def featured(self) -> list[str]:
        """The procedures that get a panel or a line: those off the grids, then each grid's best."""
        overall = self.overall
        names = [name for name in overall.index if not self.procedures[name]["grid"]]
        for members in self.grids.values():
            rows = overall.loc[members]
            if len(overall) > MOST_SHOWN:
                ends = rows["prob3"].idxmin(), rows["share"].idxmax(), rows["prob3"].idxmax()
                best = grades.best_first(rows)[:1]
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
        columns = ["replicate", "scenario", "procedure", "year", "catch", "ssb_over_blim", "fbar"]
        told = ["perceived_ssb_over_blim", "target_fbar"]
        rows = self.stored.read(columns=[*columns, *told], first=100)
        return rows[rows["procedure"].isin(self.featured)]

    @property
    def risk_years(self) -> str:
        return self.years_of(None)

    def years_of(self, period: str | None) -> str:
        """A period's years in words. None stands for the period whose risk is judged."""
        spans = (each["periods"][period or each["risk_period"]] for each in self.scenarios.values())
        return " or ".join(dict.fromkeys(f"{first}-{last}" for first, last in spans))

    @property
    def catch_label(self) -> str:
        labels = {plots.label("catch", s["units"], s["absolute"]) for s in self.scenarios.values()}
        return labels.pop() if len(labels) == 1 else "Catch (each operating model's units)"

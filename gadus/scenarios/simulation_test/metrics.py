"""What is scored, estimate by estimate. Arrays are (replicates, items), NaN where undefined."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.management.risk import ACCEPTED_RISK
from gadus.scenarios.simulation_test.estimates import LEVELS, LIMITS

VALUES = ("truth", "estimate", *LIMITS, "p_below_blim", "scored")
# A limit of 0 or infinity counts as this many times off, so that one fit cannot void a mean.
_FURTHEST = 1e12


@dataclass(frozen=True, eq=False)
class Panel:
    """One estimator's estimates of one quantity. An item is a year, or a year and an age."""

    replicates: Array
    years: Array
    values: Mapping[str, Array]

    @classmethod
    def of(cls, replicate: Array, year: Array, age: Array, table: Array) -> "Panel":
        """From stored rows; `table` is (rows, VALUES)."""
        replicates, row = np.unique(replicate, return_inverse=True)
        items, column = np.unique(year * 1000 + np.nan_to_num(age), return_inverse=True)
        cube = np.full((len(VALUES), len(replicates), len(items)), np.nan)
        cube[:, row, column] = table.T
        return cls(replicates, (items // 1000).astype(int), dict(zip(VALUES, cube, strict=True)))

    def periods(self) -> tuple[list[str], Array]:
        """Their names, and (items, periods) whether each item is in each."""
        years = np.unique(self.years)
        members = self.years[:, None] == years
        names = ["all", "terminal", *map(str, years)]
        return names, np.column_stack([members.any(axis=1), members[:, -1], members])


def item_scores(panel: Panel) -> dict[str, Array]:
    """By metric, the values whose mean it is; the RMSEs are still squared."""
    values = panel.values
    truth = np.where((values["scored"] == 1) & (values["truth"] > 0), values["truth"], np.nan)

    def ratio(name: str) -> Array:
        return np.clip(values[name] / truth, 1 / _FURTHEST, _FURTHEST)

    error = ratio("estimate") - 1
    log_error = np.log(ratio("estimate"))
    scores = {"bias": error, "rmse": error**2, "log_rmse": log_error**2}
    for level in LEVELS:
        lower, upper = (np.log(ratio(f"{side}_{level}")) for side in ("lower", "upper"))
        width, miss = upper - lower, np.maximum(lower, 0) + np.maximum(-upper, 0)
        # An exact estimate with no spread covers the truth, whatever the rounding.
        scores[f"coverage_{level}"] = np.where(np.isnan(miss), np.nan, miss < 1e-9)
        if level == max(LEVELS):
            scores[f"width_{level}"] = width
            scores[f"interval_score_{level}"] = width + 200 / (100 - level) * miss
    claimed, below = risks(panel)
    scores["claimed_risk"], scores["true_risk"] = claimed, below
    scores["brier"] = (claimed - below) ** 2
    scores["false_safety"] = below * (claimed < ACCEPTED_RISK)
    return {name: score for name, score in scores.items() if not np.isnan(score).all()}


def risks(panel: Panel) -> tuple[Array, Array]:
    """The claimed P(SSB < Blim), and 1 where SSB truly was below."""
    values = panel.values
    claimed = np.where(values["scored"] == 1, values["p_below_blim"], np.nan)
    return claimed, np.where(np.isnan(claimed), np.nan, values["truth"] < 1)

"""Scores of a simulation test, made from its stored rows in flat memory."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.management.risk import ACCEPTED_RISK, riskiest_year
from gadus.scenarios.monte_carlo import Pool, Score, period_means
from gadus.scenarios.simulation_test.metrics import VALUES, Panel, item_scores, risks
from gadus.scenarios.simulation_test.quantities import LOWEST, PROJECTED, RHO, STATUS

Case = tuple[str, str]  # a scenario and an estimator
Key = tuple[str, str, str]  # and a quantity

# A block is scored once it has this many replicates or rows.
_BLOCK_REPLICATES, _BLOCK_ROWS = 1000, 3_000_000
_PAIRED = ("bias", "log_rmse", "coverage_95", "width_95", "interval_score_95", "brier")
_RISK_BINS = np.array([ACCEPTED_RISK, 0.2, 0.4, 0.6, 0.8, 0.95])
_MOST_REASONS = 20
_CASE, _RESULT = ["scenario", "estimator"], ["value", "mc_error", "n"]
_SPREAD = [f"{of}_{part}" for of in ("truth", "estimate") for part in ("q05", "median", "q95")]


def score(
    chunks: Iterable[pd.DataFrame], attempted: Mapping[Case, int], lost: Mapping[Case, list[str]]
) -> dict[str, pd.DataFrame]:
    """Tables by name, from frames of whole replicates.

    attempted: how many fits each estimator was asked for, in the order to report them.
    lost: the reasons why some of those left no rows at all.
    """
    scorer = _Scorer(attempted)
    for case, reasons in lost.items():
        scorer.count_failures(case, reasons)
    for chunk in chunks:
        scorer.take(chunk)
    scorer.score_block()
    return {
        "scores": scorer.scores(),
        "comparisons": scorer.comparisons(),
        "reliability": scorer.reliability(),
        "trajectories": pd.DataFrame(
            [row for rows in scorer.trajectories.values() for row in rows],
            columns=[*_CASE, "quantity", "year", *_SPREAD, "n"],
        ),
        "failed_fits": pd.DataFrame(
            [(*case, *entry) for case in attempted for entry in scorer.reasons[case].most_common()],
            columns=[*_CASE, "reason", "n"],
        ),
    }


class _Scorer:
    def __init__(self, attempted: Mapping[Case, int]) -> None:
        self.attempted = attempted
        self.order = {case: place for place, case in enumerate(attempted)}
        self.held: dict[Key, list[Array]] = defaultdict(list)
        self.held_replicates = self.held_rows = 0
        self.single, self.paired, self.binned = Pool(), Pool(), Pool()
        self.reasons: dict[Case, Counter[str]] = defaultdict(Counter)
        self.quantities: dict[Case, dict[str, None]] = defaultdict(dict)
        self.trajectories: dict[Key, list[tuple[Any, ...]]] = {}

    def count_failures(self, case: Case, reasons: Iterable[str]) -> None:
        known = self.reasons[case]
        for reason in reasons:
            known[reason if reason in known or len(known) < _MOST_REASONS else "Others"] += 1

    def take(self, chunk: pd.DataFrame) -> None:
        converged = chunk["converged"].to_numpy(bool)
        failed = chunk[~converged].drop_duplicates([*_CASE, "replicate"])
        for case, rows in failed.groupby(_CASE, sort=False):
            self.count_failures(case, rows["message"])
        table = chunk[["replicate", "year", "age", *VALUES]].to_numpy(float)
        groups = chunk.groupby([*_CASE, "quantity"], sort=False).indices
        for key, rows in sorted(groups.items(), key=lambda group: group[1][0]):
            self.quantities[key[:2]][key[2]] = None
            if converged[rows].any():
                self.held[key].append(table[rows[converged[rows]]])
        self.held_replicates += chunk["replicate"].nunique()
        self.held_rows += len(chunk)
        if self.held_replicates >= _BLOCK_REPLICATES or self.held_rows >= _BLOCK_ROWS:
            self.score_block()

    def score_block(self) -> None:
        rivals: dict[tuple[str, str], list[Any]] = defaultdict(list)
        for key in sorted(self.held, key=lambda key: self.order[key[:2]]):
            table = np.concatenate(self.held.pop(key))
            panel = Panel.of(table[:, 0], table[:, 1], table[:, 2], table[:, 3:])
            scenario, estimator, quantity = key
            if quantity.startswith(RHO):
                name = (scenario, estimator, quantity.removeprefix(RHO), "terminal", "mohns_rho")
                self.single.add_means([name], panel.values["estimate"][:, -1:])
            elif quantity == LOWEST:
                names = [(*key[:2], PROJECTED, "all", f"{of}_prob2") for of in ("claimed", "true")]
                self.single.add_means(names, np.hstack(risks(panel)))
            else:
                rivals[scenario, quantity].append((estimator, *self._score_panel(key, panel)))
        for (scenario, quantity), entries in rivals.items():
            for baseline, other in combinations(entries, 2):
                self._compare((scenario, other[0], baseline[0], quantity), other[1:], baseline[1:])
        self.held_replicates = self.held_rows = 0

    def _score_panel(self, key: Key, panel: Panel) -> tuple[Array, dict[str, Array]]:
        """Pool its scores, and return each replicate's, over all years and the terminal one."""
        periods, members = panel.periods()
        scores, kept = item_scores(panel), {}
        for metric, values in scores.items():
            means = period_means(values, members)
            self.single.add_means([(*key, period, metric) for period in periods], means)
            if metric in _PAIRED:
                kept[metric] = means[:, :2]
        for period, items in zip(periods, members.T, strict=True) if "bias" in scores else ():
            self.single.add_median((*key, period, "median_bias"), scores["bias"][:, items])
        if key[2] in (STATUS, PROJECTED):
            claimed, below = (values[:, -1] for values in risks(panel))
            bins = np.where(np.isnan(claimed), -1, np.digitize(claimed, _RISK_BINS))
            for number in np.unique(bins[bins >= 0]).tolist():
                names = [(*key, number, "claimed"), (*key, number, "observed")]
                self.binned.add_means(names, np.column_stack([claimed, below])[bins == number])
        if key not in self.trajectories:
            self.trajectories[key] = _trajectories(key, panel, periods[2:], members[:, 2:])
        return panel.replicates, kept

    def _compare(self, key: tuple[str, ...], other: Any, baseline: Any) -> None:
        _, ours, theirs = np.intersect1d(other[0], baseline[0], return_indices=True)
        for metric in (name for name in _PAIRED if name in other[1] and name in baseline[1]):
            reference = baseline[1][metric][theirs]
            difference = other[1][metric][ours] - reference
            name = "log_mse" if metric == "log_rmse" else metric
            # The baseline's own mean is taken over the same pairs.
            for part, values in (("difference", difference), ("of", reference + 0 * difference)):
                names = [(*key, period, name, part) for period in ("all", "terminal")]
                self.paired.add_means(names, values)

    def scores(self) -> pd.DataFrame:
        found: dict[Key, list[tuple[Any, ...]]] = defaultdict(list)
        for key, (value, error, n) in self.single.results().items():
            if key[-1].endswith("rmse"):
                value, error = np.sqrt(value), error / (2 * np.sqrt(value) or 1.0)
            found[key[:3]].append((*key[3:], value, error, n))
        rows = []
        for case, n in self.attempted.items():
            converged = "converged", *Score.share(1 - self.reasons[case].total() / n, n)
            scored = [name for name in self.quantities[case] if (*case, name) in found]
            scored += [key[2] for key in found if key[:2] == case and key[2] not in scored]
            for quantity in scored or list(self.quantities[case])[:1] or [STATUS]:
                entries = [("all", *converged), ("terminal", *converged), *found[*case, quantity]]
                entries += _ices_risks(entries) if quantity == PROJECTED else []
                entries.sort(key=lambda entry: (entry[0].isdecimal(), entry[0]))
                rows += [(*case, quantity, *entry) for entry in entries]
        return pd.DataFrame(rows, columns=[*_CASE, "quantity", "period", "metric", *_RESULT])

    def comparisons(self) -> pd.DataFrame:
        found = self.paired.results()
        rows = [
            (*key[:-1], *result, found[*key[:-1], "of"].value)
            for key, result in found.items()
            if key[-1] == "difference"
        ]
        names = [*_CASE, "baseline", "quantity", "period", "metric"]
        return pd.DataFrame(rows, columns=[*names, "difference", "mc_error", "n", "baseline_value"])

    def reliability(self) -> pd.DataFrame:
        found = self.binned.results()
        keys = sorted({key[:-1] for key in found}, key=lambda key: (self.order[key[:2]], key[2:]))
        rows = [(*key[:3], found[*key, "claimed"].value, *found[*key, "observed"]) for key in keys]
        return pd.DataFrame(rows, columns=[*_CASE, "quantity", "claimed", "observed", *_RESULT[1:]])


def _ices_risks(entries: list[tuple[Any, ...]]) -> list[tuple[Any, ...]]:
    """Prob1 and Prob3 over the projection: the mean and the largest of the annual risks."""
    rows = []
    for of in ("claimed", "true"):
        risk = {period: Score(*rest) for period, metric, *rest in entries if metric == f"{of}_risk"}
        if risk:
            years = [risk[period] for period in risk if period.isdecimal()]
            worst = years[riskiest_year([year.value for year in years])]
            rows += [("all", f"{of}_prob1", *risk["all"]), ("all", f"{of}_prob3", *worst)]
    return rows


def _trajectories(key: Key, panel: Panel, years: list[str], members: Array) -> list[Any]:
    """Percentiles over replicates of the truth and the estimate; of their mean if it has ages."""
    means = [period_means(panel.values[name], members) for name in ("truth", "estimate")]
    spread = np.vstack([pd.DataFrame(values).quantile([0.05, 0.5, 0.95]) for values in means])
    n = len(panel.replicates)
    return [(*key, int(year), *row, n) for year, row in zip(years, spread.T, strict=True)]

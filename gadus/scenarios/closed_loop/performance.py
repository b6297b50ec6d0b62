"""Scores of procedures, with Monte Carlo errors.

Every score is the mean of one number from each replicate, so that scores and their paired
differences get their errors in the same way.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.estimators.fit import interval_columns
from gadus.estimators.series import Series
from gadus.management.risk import annual_risk, ices_risks
from gadus.scenarios.closed_loop.replicate import ProcedureTrial
from gadus.scenarios.monte_carlo import Score
from gadus.storage.replicates import StoredReplicates

_COLUMNS = ("ssb_over_blim", "catch", "fbar", "advice", "assessed", "failed", "at_ceiling")


@dataclass(frozen=True, eq=False)
class Outcome:
    """One procedure under one operating model; each column is (replicates, years)."""

    trial: ProcedureTrial
    procedure: str
    columns: dict[str, Array]

    @property
    def keys(self) -> dict[str, str]:
        return {"scenario": self.trial.scenario, "procedure": self.procedure}

    def scores(self) -> dict[tuple[str, str], Array]:
        """(replicates,) by period and metric."""
        return {
            (period, metric): np.asarray(values, dtype=float)
            for period, span in self.trial.loop.periods.items()
            for metric, values in _metrics(self.columns, span, whole=period == "all")
        }


def read_outcomes(results: StoredReplicates, trials: Sequence[ProcedureTrial]) -> list[Outcome]:
    """The replicates that finished. Each holds the same rows, in the order of `trials`."""
    rows = sum(len(trial.procedures) * trial.loop.years for trial in trials)
    frame = results.read(columns=_COLUMNS)
    if frame.empty:
        reason = results.failures()["reason"].iloc[0]
        raise InputError(f"Every replicate failed, so there is nothing to score. First: {reason}")
    tables = {name: frame[name].to_numpy().reshape(-1, rows) for name in _COLUMNS}
    outcomes, start = [], 0
    for trial in trials:
        for procedure in trial.procedures:
            span = slice(start, start + trial.loop.years)
            start = span.stop
            columns = {name: table[:, span] for name, table in tables.items()}
            outcomes.append(Outcome(trial, procedure.name, columns))
    return outcomes


def performance(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """scenario, procedure, period, metric, value, mc_error, n."""
    return pd.DataFrame(
        {**outcome.keys, "period": period, "metric": metric, **Score.mean(values)._asdict()}
        for outcome in outcomes
        for (period, metric), values in outcome.scores().items()
    )


def differences(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """As `performance`, less the scores that the `baseline` had in the same replicates."""
    rows = []
    for trial in dict.fromkeys(outcome.trial for outcome in outcomes):
        tried = {outcome.procedure: outcome for outcome in outcomes if outcome.trial is trial}
        baseline = trial.loop.baseline or trial.procedures[0].name
        base = tried.pop(baseline).scores()
        rows += [
            (*outcome.keys.values(), baseline, *key, *Score.mean(values - base[key]))
            for outcome in tried.values()
            for key, values in outcome.scores().items()
        ]
    names = ["scenario", "procedure", "baseline", "period", "metric", "value", "mc_error", "n"]
    return pd.DataFrame(rows, columns=names)


def trajectories(outcomes: Sequence[Outcome]) -> pd.DataFrame:
    """By year, medians with the central 95% of replicates, and P(SSB < Blim) with its interval."""
    frames = []
    for outcome in outcomes:
        columns = outcome.columns
        tables = {
            name: interval_columns(Series.from_draws(columns[name]))
            for name in ("ssb_over_blim", "catch", "fbar")
        }
        tables["p_below_blim"] = annual_risk(columns["ssb_over_blim"] < 1)
        frames += [
            pd.DataFrame({**outcome.keys, "quantity": name, "year": outcome.trial.years, **table})
            for name, table in tables.items()
        ]
    return pd.concat(frames, ignore_index=True)


def fallbacks(results: StoredReplicates) -> pd.DataFrame:
    """scenario, procedure, reason, and how often it made the fallback apply."""
    keys = ["scenario", "procedure", "failure"]
    failed = pd.concat(chunk[chunk["failure"] != ""] for chunk in results.chunks(columns=keys))
    counts = failed.value_counts(keys).reset_index(name="count")
    return counts.rename(columns={"failure": "reason"})


def _metrics(
    columns: dict[str, Array], span: slice, whole: bool
) -> Iterator[tuple[str, ArrayLike]]:
    below = columns["ssb_over_blim"][:, span] < 1
    yield from ices_risks(below).items()
    for name in ("catch", "ssb_over_blim", "fbar", "at_ceiling"):
        yield name, columns[name][:, span].mean(axis=1)
    # The first managed year has no managed year before it to differ from.
    catch = columns["catch"][:, max(span.start - 1, 0) : span.stop]
    change, level = np.abs(np.diff(catch)), (catch[:, 1:] + catch[:, :-1]) / 2
    yield "catch_variability", change.sum(axis=1) / np.maximum(level.sum(axis=1), 1e-300)
    yield "closures", (columns["advice"][:, span] == 0).mean(axis=1)
    if whole:
        # A stock has rebuilt only if it stays at or over Blim to the end.
        yield "rebuilt", ~below[:, -1]
        yield "years_to_rebuild", (below * np.arange(1, below.shape[1] + 1)).max(axis=1)
        yield "failed_fits", columns["failed"].sum(axis=1) / columns["assessed"].sum(axis=1)

"""The value of a rule's parameter that gives the most yield while it stays precautionary."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from gadus.scenarios.closed_loop.grades import best_first, over_operating_models, precautionary
from gadus.scenarios.closed_loop.performance import Outcome
from gadus.scenarios.monte_carlo import Score

COARSE_POINTS = 7
CANDIDATES = 3
# (stage, values) -> outcomes, by operating model and then by value
Evaluate = Callable[[str, list[float]], list[Outcome]]


def coarse_values(low: float, high: float) -> list[float]:
    return _rounded(np.linspace(low, high, COARSE_POINTS), high - low)


def tune(low: float, high: float, evaluate: Evaluate) -> pd.DataFrame:
    """Every value tried: stage, value, scenario, prob3, catch, their errors, n, and `chosen`.

    Each row also has the share of decisions that failed, and whether it is `precautionary`.

    The search favours values whose risk came out low by luck. So its best few run again on fresh
    replicates, and the best that is still precautionary there is chosen, if any is.
    """
    table = _tried("search", coarse_values(low, high), evaluate)
    if safe := _safe_values(table):
        step = (high - low) / (COARSE_POINTS - 1) / 4
        near = _rounded(safe[0] + step * np.array([-3, -2, -1, 1, 2, 3]), high - low)
        inside = [value for value in near if low <= value <= high]
        table = pd.concat([table, _tried("refinement", inside, evaluate)])
        fresh = _tried("confirmation", _safe_values(table)[:CANDIDATES], evaluate)
        fresh["chosen"] = fresh["value"].isin(_safe_values(fresh)[:1])
        table = pd.concat([table, fresh])
    return table.reset_index(drop=True)


def _tried(stage: str, values: list[float], evaluate: Evaluate) -> pd.DataFrame:
    rows = []
    for i, outcome in enumerate(evaluate(stage, values)):
        scores = outcome.scores()
        loop = outcome.trial.loop
        risk = Score.mean(scores[loop.risk_period, "prob3"])
        catch = Score.mean(scores["all", "catch"])
        rows.append(
            {
                "stage": stage,
                "value": values[i % len(values)],
                "scenario": outcome.trial.scenario,
                "prob3": risk.value,
                "prob3_mc_error": risk.mc_error,
                "catch": catch.value,
                "catch_mc_error": catch.mc_error,
                "n": risk.n,
                "chosen": False,
                "failed_fits": scores["all", "failed_fits"].mean(),
                "years": len(outcome.trial.years[loop.periods[loop.risk_period]]),
            }
        )
    table = pd.DataFrame(rows)
    return table.assign(precautionary=precautionary(table)).drop(columns="years")


def _safe_values(table: pd.DataFrame) -> list[float]:
    """The values that ran and are precautionary under every operating model, by falling yield."""
    return best_first(over_operating_models(table, "value").sort_index())


def _rounded(values: Sequence[float] | np.ndarray, width: float) -> list[float]:
    """To about a thousandth of the range, so that the values can be written down."""
    return [round(float(value), 3 - int(np.ceil(np.log10(width)))) for value in values]

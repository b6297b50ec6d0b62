"""The stochastic reference points of a fit, and all else that their report is made from."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.estimators.fit import Fit
from gadus.management.equilibrium.assumptions import assumptions, doubts
from gadus.management.equilibrium.from_fit import points_of_fit, state_of
from gadus.management.equilibrium.points import RUNS, StochasticPoints
from gadus.management.equilibrium.profile import Points
from gadus.management.equilibrium.settings import EquilibriumSettings
from gadus.population.cohorts import Biology, baranov_catch, stock_quantities
from gadus.population.resampled_curves import Pairs, fit_curve
from gadus.stocks.assembly import assumptions_beside_blim
from gadus.storage.csv_files import write_csv
from gadus.storage.files import write_json

_BIOMASSES = ("blim", "bpa", "trigger")


class ReferenceTables(NamedTuple):
    """tables: by the names of their CSV files. details: the content of reference_points.json."""

    tables: dict[str, pd.DataFrame]
    details: dict[str, Any]

    def write(self, folder: Path) -> None:
        for name, table in self.tables.items():
            write_csv(folder / f"{name}.csv", table)
        write_json(folder / "reference_points.json", self.details)


def reference_tables(fit: Fit, settings: EquilibriumSettings, seed: int) -> ReferenceTables:
    """Find every point of a fit."""
    stock, estimates = fit.stock, state_of(fit, None, seed)
    found, notes = points_of_fit(fit, settings, seed)
    quantities = stock_quantities(estimates, stock)
    every = Pairs.of(quantities["ssb"], quantities["recruitment"], stock, None)
    used = np.isin(every.years, found.pairs.years)
    pairs = {"year": every.years, "ssb": every.ssb[0], "recruitment": every.recruits[0]}
    runs = {run: getattr(found, run).table for run in (*RUNS, "no_error")}
    caught = baranov_catch(estimates.numbers, estimates.f, estimates.m)[0]
    history = {
        "year": stock.years,
        "fbar": quantities["fbar"][0],
        "ssb": quantities["ssb"][0],
        "yield": np.vecdot(caught, Biology.of(stock).landed_weight),
    }
    fished_years = len(stock.years) - (stock.catch_lag if fit.absolute else 0)
    tables = {
        "reference_points": _points_table(found, fit.absolute),
        "equilibrium": pd.concat(runs, names=["run", None]).reset_index(level="run"),
        "stock_recruit_pairs": pd.DataFrame({**pairs, "used": used}),
        "stock_recruit_curves": _curves_table(found, every.ssb[:, used], every.recruits[:, used]),
        "stock_recruit_range": _recruitment_range(found, every.ssb.max()),
        "assessed_years": pd.DataFrame(history).head(fished_years),
    }
    notes += [*assumptions(found, fit, settings), *fit.assumptions]
    notes += assumptions_beside_blim(stock)
    details = {
        "stock": stock.name,
        "model": fit.model,
        "settings": dict(fit.settings),
        "options": settings.model_dump(),
        "seed": seed,
        "converged": fit.converged,
        "absolute": fit.absolute,
        "asked_run": found.asked_run,
        "landings_only": bool((found.long_term.recent.landed_share < 1).any()),
        "fbar_ages": [int(age) for age in stock.mean_mortality_ages],
        "units": dict(stock.units),
        "credit": stock.credit,
        "doubts": list(doubts(found)),
        "warnings": {name: found[name].warning for name in _names() if found[name].warning},
        "assumptions": list(dict.fromkeys(notes)),
    }
    return ReferenceTables(tables, details)


def _names() -> list[str]:
    by_run = [f"{point}_{run}" for run in RUNS for point in Points._fields]
    return [*Points._fields, "fmsy_ices", "flim", *by_run]


def _points_table(found: StochasticPoints, absolute: bool) -> pd.DataFrame:
    scale = "" if absolute else "In survey units."
    rows = []
    for name in _names():
        point, is_weight = found[name], name.startswith(("msy", "bmsy"))
        note = f"{point.warning} {scale if is_weight else ''}".strip()
        rows.append((name, point.estimate, point.mc_error, note))
    rows += [(name, np.median(getattr(found, name)), np.nan, scale) for name in _BIOMASSES]
    return pd.DataFrame(rows, columns=["quantity", "estimate", "mc_error", "note"])


def _curves_table(found: StochasticPoints, ssb: Array, recruits: Array) -> pd.DataFrame:
    """Each candidate's share of the resamples, and its fit to the real pairs."""
    resampled, rows = found.long_term.curves, []
    for name, share in zip(resampled.names, resampled.shares, strict=True):
        curve, sd = fit_curve(name, ssb, recruits, np.median(found.blim, keepdims=True))
        rows.append((name, share, *np.concatenate([curve.slope, curve.scale, sd])))
    return pd.DataFrame(rows, columns=["curve", "share", "slope", "scale", "sd"])


def _recruitment_range(found: StochasticPoints, highest_ssb: float) -> pd.DataFrame:
    """Percentiles of the simulated recruits at each SSB, over all the resampled curves."""
    ssb, factors = np.linspace(0, 1.1 * highest_ssb, 56), found.long_term.recruit_factors[:10]
    medians = found.long_term.curves(np.tile(ssb[:, None], factors.shape[1]))
    spread = [np.quantile(row * factors, [0.5, 0.05, 0.95]) for row in medians]
    table = pd.DataFrame(spread, columns=["recruitment", "recruitment_p05", "recruitment_p95"])
    return pd.concat([pd.DataFrame({"ssb": ssb}), table], axis=1)

"""A fit as files: all that its report is made from."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.randomness import rng_for
from gadus.diagnostics.residuals import residuals
from gadus.estimators.fit import Fit, GrowthFit
from gadus.storage.files import read_csv, write_csv, write_json

_DRAWS = 2000


def write_fit(fit: Fit | GrowthFit, folder: Path, preset: str | None, seed: int) -> None:
    stock = fit.stock
    record = {
        "model": fit.model,
        "stock": stock.name,
        "preset": preset,
        "settings": fit.settings,
        "seed": seed,
        "converged": bool(fit.converged),
        "message": fit.message,
        "neg_log_likelihood": fit.neg_log_likelihood,
        "diagnostics": fit.diagnostics,
        "seconds": fit.seconds,
        "years": stock.years[[0, -1]],
        "ages": stock.ages[[0, -1]],
        "plus_group": stock.plus_group,
        "units": stock.units,
        "credit": stock.credit,
        "assumptions": list(dict.fromkeys((*stock.assumptions, *fit.assumptions))),
    }
    tables = {re.sub(r"\W", "_", name): table for name, table in fit.make_tables().items()}
    if isinstance(fit, GrowthFit):
        tables["weights"] = fit.summary
    else:
        record |= _scale(fit)
        tables |= _stock_tables(fit, seed)
        if fit.posterior:
            from gadus.storage.posterior import write_posterior

            write_posterior(fit.posterior, folder / "posterior.nc", {"year": stock.years})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    write_json(folder / "fit.json", record)


def optional_table(folder: Path, name: str) -> pd.DataFrame | None:
    """A table that only some fits have, if it is there and has rows."""
    path = folder / f"{name}.csv"
    table = read_csv(path) if path.exists() else None
    return None if table is None or table.empty else table


def _scale(fit: Fit) -> dict[str, Any]:
    rule, ssb = fit.blim, fit.series.get("ssb")
    level = None if rule is None or ssb is None else rule.of(ssb.estimate, fit.stock.years)
    unit = fit.stock.units.get("biomass", "") if rule and rule.value is not None else ""
    return {
        "absolute": fit.absolute,
        "blim": level,
        "blim_basis": None if rule is None else f"{rule} {unit}".strip(),
        "mean_mortality_ages": fit.stock.mean_mortality_ages,
    }


def _stock_tables(fit: Fit, seed: int) -> dict[str, pd.DataFrame]:
    tables = {"summary": fit.summary}
    if "ssb_over_blim" in fit.series:
        risk = fit.series["ssb_over_blim"].probability_below(1.0)
        tables["risk"] = pd.DataFrame({"year": fit.stock.years, "p_below_blim": risk})
    if fit.state is not None:
        tables["at_age"] = _at_age(fit, seed)
    if fit.surveys:
        tables["residuals"] = residuals(fit)
        columns = ("catchability", "power", "sd")
        tables["catchability"] = pd.concat(
            pd.DataFrame({"survey": s.name, "age": fit.stock.ages})
            .assign(**{column: getattr(s, column) for column in columns})
            .dropna(subset="catchability")
            for s in fit.surveys
        )
    return tables


def _at_age(fit: Fit, seed: int) -> pd.DataFrame:
    """Numbers, F and Z, with intervals from joint draws where the fit can give them."""
    draws = fit.draw(_DRAWS, rng_for(seed, "state")) if fit.sampler and fit.converged else None
    year, age = np.meshgrid(fit.stock.years, fit.stock.ages, indexing="ij")
    frames = []
    for quantity in ("numbers", "f", "z"):
        columns = {"year": year, "age": age, "estimate": getattr(fit.state, quantity)}
        bounds = np.full((2, *year.shape), np.nan)
        if draws is not None:
            bounds = np.quantile(getattr(draws, quantity), [0.025, 0.975], axis=0)
        columns |= {"lower": bounds[0], "upper": bounds[1]}
        flat = {name: np.ravel(values) for name, values in columns.items()}
        frames.append(pd.DataFrame({"quantity": quantity, **flat}))
    return pd.concat(frames)

"""Retrospective analysis: the assessment as it would have looked in earlier years."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from gadus.core.errors import InputError
from gadus.diagnostics.peeling import peeled
from gadus.diagnostics.refits import stack_summaries, try_fit
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import BaseFit, Fit
from gadus.estimators.specification import EstimatorSpec
from gadus.stocks.stock import Blim, Stock


@dataclass(frozen=True, eq=False)
class Retrospective:
    """peels: fits by the number of years removed. failures: why a peel is left out of rho."""

    fit: Fit
    peels: Mapping[int, Fit]
    failures: Mapping[int, str]

    @property
    def rho(self) -> dict[str, float]:
        """Mohn's rho: the mean over peels of (peel - full) / full in the peel's last year.

        Where catches lag the surveys, a catch-based model's mortality is compared in the last
        year with catches. Rho is NaN for a quantity that no peel can be compared on.
        """
        rho = {}
        for quantity, full in self.fit.series.items():
            from_catches = self.fit.absolute and quantity in ("fbar", "zbar")
            lag = self.fit.stock.catch_lag if from_catches else 0
            errors = []
            for removed, peel in self.peels.items():
                usable = removed not in self.failures and lag < len(peel.stock.years)
                if usable and quantity in peel.series:
                    reference = full.estimate[-1 - lag - removed]
                    if reference > 0:
                        errors.append(peel.series[quantity].estimate[-1 - lag] / reference - 1)
            rho[quantity] = float(np.mean(errors)) if errors else np.nan
        return rho

    @property
    def table(self) -> pd.DataFrame:
        """peel, quantity, year, estimate, lower, upper, converged; peel 0 is the full fit."""
        return stack_summaries("peel", {0: self.fit, **self.peels})


def retrospective(
    spec: EstimatorSpec, fit: BaseFit, peels: int, stock: Stock | None = None, seed: int = 0
) -> Retrospective:
    """Refit without each fleet's last 1 to `peels` years. `stock` is the one given to `fit`.

    Peels keep the assumed catchability, so survey-only fits stay in the same survey units.
    """
    if not isinstance(fit, Fit):
        raise InputError(f"A retrospective needs a stock model, and '{fit.model}' is not one.")
    stock = stock or fit.stock
    most = len(fit.stock.years) - 3
    if not 1 <= peels <= most:
        raise InputError(
            f"Cannot peel {peels} years from a fit of {len(fit.stock.years)} years. "
            f"Ask for 1 to {max(most, 1)} peels; 5 is usual."
        )
    last = int(fit.stock.years[-1])
    context = FitContext(horizon=last, previous=fit, seed=seed)
    fits, failures = {}, {}
    for removed in range(1, peels + 1):
        data = peeled(stock.between(int(stock.years[0]), last), removed)
        # Without some of the years that define it, Blim would be another reference point.
        blim_is_cut = _last_year_of_blim(fit) > last - removed
        data = replace(data, blim=Blim()) if blim_is_cut else data
        peel, problem = try_fit(spec.fit_stock, data, context)
        if peel is not None and peel.stock.years[-1] != last - removed:
            peel, problem = None, f"The model has no data in {last - removed}."
        if problem:
            failures[removed] = problem
        if peel is not None:
            series = dict(peel.series)
            if blim_is_cut:
                series.pop("ssb_over_blim", None)
            fits[removed] = replace(peel, series=series)
    return Retrospective(fit, fits, failures)


def _last_year_of_blim(fit: Fit) -> float:
    if fit.blim is None or fit.blim.value is not None:
        return -np.inf
    if fit.blim.years:
        return fit.blim.years[1]
    return fit.stock.years[np.argmin(fit.series["ssb"].estimate)]

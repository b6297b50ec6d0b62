"""Refits that show what a result depends on: each survey, and the starting values."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np
import pandas as pd

from gadus.core.arrays import Array, quietly
from gadus.core.errors import InputError
from gadus.estimators.estimator import FitContext
from gadus.estimators.fit import BaseFit, Fit, GrowthFit
from gadus.estimators.specification import EstimatorSpec
from gadus.stocks.catch_curve import most_informative
from gadus.stocks.stock import Stock, Survey

_JITTER = 0.3  # sd of the changes to starting values, most of which are logs
_MOST_STARTS = 1000

AnyFit = TypeVar("AnyFit", bound=BaseFit)


@dataclass(frozen=True, eq=False)
class Refits:
    """Fits by the name of the survey left out, and the reason for each that failed."""

    fits: Mapping[str, Fit]
    failures: Mapping[str, str]

    @property
    def table(self) -> pd.DataFrame:
        """without, quantity, year, estimate, lower, upper, converged."""
        return stack_summaries("without", self.fits)


def leave_one_survey_out(
    spec: EstimatorSpec, stock: Stock, seed: int = 0, fit: BaseFit | None = None
) -> Refits:
    """Refit without each survey or biomass index in turn. `fit` is the fit to all of them.

    A survey-only model needs one assumed catchability. When its survey is left out, the most
    informative of the others takes the catchability that the full fit estimated for it, which
    keeps every refit in the same units.
    """
    estimator = spec.estimator
    if estimator.kind != "stock":
        raise InputError(
            f"Leaving a survey out needs a stock model; '{estimator.name}' is not one."
        )
    full = fit if isinstance(fit, Fit) else spec.fit_stock(stock, FitContext(seed=seed))
    at_age = [survey.name for survey in stock.surveys]
    indices = [index.name for index in stock.biomass_indices]
    # A model that says how it fitted the surveys also says which biomass indices it used.
    names = at_age + ([index.name for index in full.biomass_indices] if full.surveys else indices)
    if len(names) < 2:
        raise InputError(
            f"Leaving a survey out needs at least two surveys, and '{estimator.name}' fits "
            f"{len(names)} of '{stock.name}'."
        )
    context = FitContext(seed=seed, all_surveys=(*at_age, *indices))
    fits, failures = {}, {}
    for name in names:
        others = tuple(survey for survey in stock.surveys if survey.name != name)
        # The setting log_catchability is the first survey's, and must not pass to the second.
        is_set = getattr(spec.settings, "log_catchability", None) is not None
        refit_spec = spec
        if is_set and name in at_age[:1]:
            unset = spec.settings.model_copy(update={"log_catchability": None})
            refit_spec, is_set = replace(spec, settings=unset), False
        if not (full.absolute or is_set or any(s.catchability is not None for s in others)):
            others = _with_estimated_catchability(others, stock, full)
        kept = tuple(index for index in stock.biomass_indices if index.name != name)
        data = replace(stock, surveys=others, biomass_indices=kept)
        refit, problem = try_fit(refit_spec.fit_stock, data, context)
        if refit is not None:
            fits[name] = refit
        if problem:
            failures[name] = problem
    return Refits(fits, failures)


def jittered_starts(
    spec: EstimatorSpec,
    fit: Fit | GrowthFit,
    starts: int,
    stock: Stock | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """Refit from random starting values. Start 0 is `fit` itself.

    Columns: start, converged, neg_log_likelihood, largest_change and message. The change is
    relative, over the estimates of SSB, or of weight for a growth model.
    """
    if not 1 <= starts <= _MOST_STARTS:
        raise InputError(f"Cannot refit from {starts} starts. Ask for 1 to {_MOST_STARTS}.")
    own_problem = "" if fit.converged else fit.message
    rows = [(0, bool(fit.converged), fit.neg_log_likelihood, 0.0, own_problem)]
    for start in range(1, starts + 1):
        context = FitContext(seed=seed + start, jitter=_JITTER)
        refit, problem = try_fit(spec.fit, stock or fit.stock, context)
        if refit is None:
            rows.append((start, False, None, np.nan, problem))
        else:
            change = _largest_change(fit, refit)
            rows.append((start, not problem, refit.neg_log_likelihood, change, problem))
    columns = ["start", "converged", "neg_log_likelihood", "largest_change", "message"]
    return pd.DataFrame(rows, columns=columns).astype({"neg_log_likelihood": float})


def try_fit(
    fit_model: Callable[[Stock, FitContext], AnyFit], stock: Stock, context: FitContext
) -> tuple[AnyFit | None, str]:
    """The fit, or None if the data rule it out; and what went wrong, if anything."""
    try:
        fit = fit_model(stock, context)
    except InputError as error:
        return None, str(error)
    return fit, "" if fit.converged else fit.message or "The fit did not converge."


def stack_summaries(label: str, fits: Mapping[str, Fit] | Mapping[int, Fit]) -> pd.DataFrame:
    """The summaries of several fits, told apart by a first column called `label`."""
    columns = [label, "quantity", "year", "estimate", "lower", "upper", "converged"]
    frames = [
        fit.summary.assign(**{label: key}, converged=fit.converged) for key, fit in fits.items()
    ]
    if not frames:
        return pd.DataFrame(columns=columns)
    return pd.concat(frames, ignore_index=True)[columns]


def _with_estimated_catchability(
    surveys: tuple[Survey, ...], stock: Stock, full: Fit
) -> tuple[Survey, ...]:
    estimated = {s.name: s.catchability for s in full.surveys if np.isfinite(s.catchability).any()}
    candidates = [survey for survey in surveys if survey.name in estimated]
    if not candidates:
        return surveys
    anchor = most_informative(candidates, stock)
    known = np.isfinite(estimated[anchor.name])
    pattern = np.interp(stock.ages, full.stock.ages[known], estimated[anchor.name][known])
    return tuple(replace(s, catchability=pattern) if s is anchor else s for s in surveys)


@quietly
def _largest_change(fit: Fit | GrowthFit, refit: Fit | GrowthFit) -> float:
    return float(np.abs(_main_estimates(refit) / _main_estimates(fit) - 1).max())


def _main_estimates(fit: Fit | GrowthFit) -> Array:
    if isinstance(fit, Fit) and "ssb" in fit.series:
        return np.asarray(fit.series["ssb"].estimate)
    return fit.summary.estimate.to_numpy()

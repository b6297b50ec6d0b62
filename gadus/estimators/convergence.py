"""What no converged fit may hold, and the second start that follows a failed first one."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from gadus.core.wording import spans
from gadus.estimators.fit import Fit, GrowthFit

F = TypeVar("F", bound=Fit | GrowthFit)

FALLBACK_USED = "The usual starting values led to no converged fit, so a fallback start was used."
FALLBACK_FAILED = "A fallback start was also tried, and did not converge either."


def checked(fit: F) -> F:
    """The fit, no longer called converged if its estimates are impossible."""
    if fit.converged and (reason := _impossible(fit)):
        return replace(fit, converged=False, message=reason)
    return fit


def with_fallback(first: F, fit_again: Callable[[], F]) -> F:
    """The `first` fit if it converged, and otherwise the one from a fallback start if that did."""
    first = checked(first)
    if first.converged:
        return first
    second = checked(fit_again())
    fit, note = (second, FALLBACK_USED) if second.converged else (first, FALLBACK_FAILED)
    return replace(fit, assumptions=(*fit.assumptions, note))


def _impossible(fit: Fit | GrowthFit) -> str:
    """Why the estimates cannot be right, or an empty text."""
    if isinstance(fit, GrowthFit):
        weights = np.array([series.estimate for series in fit.weight.values()])
        usable = np.isfinite(weights) & (weights > 0)
        return "" if usable.all() else "some weights are 0 or not finite"
    years = fit.stock.years
    for name, series in fit.series.items():
        estimate = np.asarray(series.estimate, dtype=float)
        if not np.isfinite(estimate).all():
            return f"{name} is not finite in {spans(years[~np.isfinite(estimate)])}"
        if name in ("ssb", "ssb_over_blim") and (estimate <= 0).any():
            return f"{name} is not above 0 in {spans(years[estimate <= 0])}"
    if fit.state and not (np.isfinite(fit.state.numbers).all() and np.isfinite(fit.state.z).all()):
        return "some numbers or mortalities at age are not finite"
    return ""

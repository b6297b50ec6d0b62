"""What the models on the Laplace engine share: censored zeros, and the reporting of a fit."""

from collections.abc import Iterable, Mapping, Sequence

import jax
import numpy as np
import pandas as pd

from gadus.core.arrays import Array, Tensor
from gadus.estimators.series import Series
from gadus.inference.laplace.model import StepData
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.result import LaplaceFit
from gadus.inference.laplace.uncertainty import Reporter
from gadus.stocks.stock import Blim

ZERO_SD = 1e-3
# The logistic curve that lies closest to the normal one. Its lighter penalty far out keeps a zero
# that is really a gap in sampling from dragging the whole cohort down.
LOGISTIC_SLOPE = 1.702


def censored_neg_log_lik(to_limit: Tensor) -> jax.Array:
    """Of a value under a limit, which is `to_limit` sds above the prediction."""
    return jax.nn.softplus(-LOGISTIC_SLOPE * to_limit)


def reported_series(
    result: LaplaceFit,
    reporter: Reporter,
    data: StepData,
    names: Sequence[str],
    estimates: Mapping[str, Array],
    blim: Blim | None,
    years: Array,
) -> dict[str, Series]:
    """The `estimates` with their standard errors, and SSB / Blim if there is a `blim`.

    The `reporter` gives the logs of the quantities in `names`, with SSB first.
    """
    errors, uncertainty = np.full((len(names) + 1, years.size), np.nan), result.uncertainty
    ssb = estimates["ssb"]
    if uncertainty is not None:
        slopes = uncertainty.differentiate(reporter, data)
        errors[:-1] = uncertainty.std_errors(slopes)[: years.size].T
        if blim is not None:
            # Each year's share in Blim. Where Blim is the lowest SSB, its year is taken as known.
            first, last = blim.years or (years[ssb.argmin()],) * 2
            shares = np.zeros(len(result.states))
            if blim.value is None:
                counted = np.where((years >= first) & (years <= last), ssb, 0.0)
                shares[: years.size] = counted / counted.sum()
            errors[-1] = uncertainty.contrast_std_errors(slopes, 0, shares)[: years.size]
    series = {name: Series(estimates[name], errors[i]) for i, name in enumerate(names)}
    if blim is not None:
        series["ssb_over_blim"] = Series(ssb / blim.of(ssb, years), errors[-1])
    return series


def yearly_table(years: Array, columns: Mapping[str, Mapping[str, Array]]) -> pd.DataFrame:
    """A row for each quantity and year."""
    frames = [pd.DataFrame({"quantity": name, "year": years, **c}) for name, c in columns.items()]
    return pd.concat(frames, ignore_index=True)


def std_error_table(years: Array, series: Mapping[str, Series]) -> pd.DataFrame:
    """The estimates that have standard errors of their logs."""
    columns = {
        name: {"estimate": each.estimate, "log_std_error": each.log_std_error}
        for name, each in series.items()
        if each.log_std_error is not None
    }
    return yearly_table(years, columns)


def information_criteria(neg_log_likelihood: float, parameters: int, n: int) -> dict[str, float]:
    deviance, spare = 2 * neg_log_likelihood, n - parameters - 1
    return {
        "parameters": parameters,
        "minus_2_log_l": deviance,
        "aic": deviance + 2 * parameters,
        "aicc": deviance + 2 * parameters * n / spare if spare > 0 else np.nan,
        "bic": deviance + parameters * float(np.log(n)),
    }


def parameter_table(
    result: LaplaceFit, effects: Iterable[tuple[str, float, float]] = ()
) -> pd.DataFrame:
    """The rows of a model's `effects`, then of θ. An sd on its boundary is 0, and has no error."""
    errors = np.nan * result.values if result.std_errors is None else result.std_errors
    rows = [
        (p.name, 0.0, np.nan) if _is_zero(p, value) else (p.name, value, error)
        for p, value, error in zip(result.parameters, result.values, errors, strict=True)
        if p.estimated
    ]
    return pd.DataFrame([*effects, *rows], columns=["parameter", "estimate", "std_error"])


def zero_variances(result: LaplaceFit) -> str:
    """A remark naming the standard deviations estimated at zero, if there are any."""
    names = [
        p.name for p, v in zip(result.parameters, result.values, strict=True) if _is_zero(p, v)
    ]
    return f"estimated at zero: {', '.join(names)}" if names else ""


def _is_zero(parameter: Parameter, value: float) -> bool:
    return parameter.estimated and parameter.kind == "sd" and value < ZERO_SD

"""What every likelihood fit reports: information criteria and a table of parameters."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from gadus.inference.laplace.fitting import LaplaceFit
from gadus.inference.laplace.parameters import Parameter

ZERO_SD = 1e-3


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

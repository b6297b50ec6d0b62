"""What a fit on the Laplace engine returns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.inference.laplace.parameters import Parameter
from gadus.inference.laplace.uncertainty import Uncertainty


class Restart(NamedTuple):
    """Where a related fit ended."""

    shocks: Array
    x: Array  # the estimated parameters, on their unbounded scale
    hessian: Array


@dataclass(frozen=True, eq=False)
class LaplaceFit:
    """The estimated states (T, n), and the `values` and `std_errors` of the `parameters`."""

    states: Array
    parameters: Sequence[Parameter]
    values: Array
    message: str = ""  # why it did not converge
    neg_log_likelihood: float = np.nan
    std_errors: Array | None = None
    uncertainty: Uncertainty | None = None
    restart: Restart | None = None
    diagnostics: dict[str, float] = field(default_factory=dict)

    @property
    def state_std_errors(self) -> Array:
        """(T, n); NaN if the fit failed before it had a Hessian."""
        return self.uncertainty.state_std_errors if self.uncertainty else np.nan * self.states

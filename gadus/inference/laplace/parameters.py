"""Variance and correlation parameters, and the unbounded scale on which they are optimised."""

from dataclasses import dataclass, replace
from math import asinh, atanh, cosh, log, sinh, tanh
from typing import Literal

import numpy as np

# An sd with no prior is KNEE × sinh(x): like a logarithm when large, but linear through zero, so
# that a variance of zero is an ordinary minimum with a positive curvature.
KNEE = 0.05
FLOOR = 1e-6
MAX_CORRELATION = 0.98


@dataclass(frozen=True)
class Parameter:
    """A standard deviation, which the model receives as its logarithm, or a correlation.

    prior: (median, sd) of a normal prior on log sd or on atanh of the correlation.
    information: a guess at the curvature on that same scale, to size the first steps.
    """

    name: str
    start: float
    kind: Literal["sd", "correlation"] = "sd"
    estimated: bool = True
    prior: tuple[float, float] | None = None
    information: float = 10.0

    def unbounded(self, value: float) -> float:
        if self.kind == "correlation":
            return atanh(value / MAX_CORRELATION)
        return log(value) if self.prior else asinh(value / KNEE)

    def for_model(self, x: float) -> tuple[float, float]:
        """What the model receives, and its derivative by x."""
        if self.kind == "correlation":
            return MAX_CORRELATION * tanh(x), MAX_CORRELATION / cosh(x) ** 2
        if self.prior:
            return x, 1.0
        variance = (KNEE * sinh(x)) ** 2 + FLOOR**2
        return 0.5 * log(variance), KNEE**2 * sinh(x) * cosh(x) / variance

    def penalty(self, x: float) -> tuple[float, float]:
        """The negative log prior, up to a constant, and its derivative."""
        if self.prior is None:
            return 0.0, 0.0
        median, sd = self.prior
        distance = (x - self.unbounded(median)) / sd
        return 0.5 * distance**2, distance / sd


def jittered(parameters: list[Parameter], sd: float, rng: np.random.Generator) -> list[Parameter]:
    """The parameters with the starts of the estimated sds changed at random."""
    return [
        replace(p, start=p.start * float(np.exp(sd * rng.standard_normal())))
        if p.estimated and p.kind == "sd"
        else p
        for p in parameters
    ]

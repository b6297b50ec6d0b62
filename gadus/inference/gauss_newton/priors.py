"""Priors. Their methods take NumPy or JAX arrays, except `density` and `interval`."""

from typing import NamedTuple

import numpy as np
from scipy.special import gammainccinv, gammaln

from gadus.core.arrays import Array, namespace

Z_95 = 1.96  # 95% of a normal distribution lies within this many sds of its mean


class NormalPrior(NamedTuple):
    """Normal values with sd 1 / inverse_sd. An inverse_sd of 0 switches the prior off.

    shared_sd: the sd of one more normal term, which all values along the last axis share.
    """

    mean: Array | float
    inverse_sd: Array | float
    shared_sd: Array | float | None = None

    def standardise(self, values: Array) -> Array:
        """Residuals that are independent and standard normal under the prior."""
        residuals = self.inverse_sd * (values - self.mean)
        if self.shared_sd is None:
            return residuals
        # These have covariance I + v vᵀ, whose inverse square root is I - v vᵀ / (s (s + 1)).
        v = namespace(residuals).asarray(self.shared_sd * self.inverse_sd)
        s = (1 + (v**2).sum(axis=-1, keepdims=True)) ** 0.5
        return residuals - v / (s * (s + 1)) * (v * residuals).sum(axis=-1, keepdims=True)

    def log_kernel(self, values: Array) -> Array:
        """The log density of each value, up to a constant."""
        return -(self.standardise(values) ** 2) / 2

    def density(self, values: Array) -> Array:
        """The density of a single value that shares nothing."""
        return np.exp(self.log_kernel(values)) * self.inverse_sd / np.sqrt(2 * np.pi)

    def interval(self) -> tuple[Array | float, Array | float]:
        """The limits of the central 95% of a single value that shares nothing."""
        return self.mean - Z_95 / self.inverse_sd, self.mean + Z_95 / self.inverse_sd


class PrecisionPrior(NamedTuple):
    """A gamma distribution of the precision 1/σ², written as a distribution of log σ."""

    shape: Array | float
    rate: Array | float

    def given(self, count: Array, sum_of_squares: Array) -> "PrecisionPrior":
        """The distribution after seeing `count` normal errors with this sum of squares."""
        return PrecisionPrior(self.shape + count / 2, self.rate + sum_of_squares / 2)

    def log_kernel(self, log_sd: Array) -> Array:
        """The log density of each log σ, up to a constant."""
        return -2 * self.shape * log_sd - self.rate * namespace(log_sd).exp(-2 * log_sd)

    def density(self, log_sd: Array) -> Array:
        constant = self.shape * np.log(self.rate) - gammaln(self.shape)
        return 2 * np.exp(self.log_kernel(log_sd) + constant)

    def interval(self) -> tuple[Array | float, Array | float]:
        """The limits of the central 95% of log σ."""
        return tuple(-np.log(gammainccinv(self.shape, [0.025, 0.975]) / self.rate) / 2)

"""Judging a simulated risk, Monte Carlo error included."""

import numpy as np
from numpy.typing import ArrayLike

from gadus.core.arrays import Array

# ICES calls a rule precautionary when the largest annual P(SSB < Blim) is at most this.
ACCEPTED_RISK = 0.05


def wilson_interval(share: ArrayLike, n: ArrayLike) -> tuple[Array, Array]:
    """The 95% interval of a share of `n` trials. Unlike ± 2 errors, it has width at 0 and 1."""
    share, k = np.asarray(share, dtype=float), 1.96**2 / np.asarray(n, dtype=float)
    centre, half = (share + k / 2) / (1 + k), np.sqrt(k * share * (1 - share) + k**2 / 4) / (1 + k)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)

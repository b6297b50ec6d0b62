"""Judging a simulated risk, Monte Carlo error included."""

import numpy as np
from numpy.typing import ArrayLike

from gadus.core.arrays import Array

# ICES calls a rule precautionary when the largest annual P(SSB < Blim) is at most this.
ACCEPTED_RISK = 0.05
LIMIT_TEXT = f"{ACCEPTED_RISK:.0%}"
# The standard errors on each side of a 95% interval.
Z_95 = 1.96


def riskiest_year(annual_risk: ArrayLike) -> int:
    """The index of the year whose risk is Prob3."""
    return int(np.argmax(annual_risk))


def ices_risks(below: Array) -> dict[str, Array]:
    """(replicates,) values whose means are ICES's risks, from (replicates, years) SSB < Blim.

    Prob1 is the mean annual risk, Prob2 the risk in at least one year, and Prob3 the largest
    annual risk.
    """
    worst = riskiest_year(below.mean(axis=0))
    return {"prob1": below.mean(axis=1), "prob2": below.any(axis=1), "prob3": below[:, worst]}


def annual_risk(below: Array) -> dict[str, Array]:
    """Table columns of P(SSB < Blim) and its interval, from (replicates, years) SSB < Blim."""
    risk = below.mean(axis=0)
    lower, upper = wilson_interval(risk, len(below))
    return {"estimate": risk, "lower": lower, "upper": upper}


def wilson_interval(share: ArrayLike, n: ArrayLike) -> tuple[Array, Array]:
    """The 95% interval of a share of `n` trials. Unlike ± 2 errors, it has width at 0 and 1."""
    share, k = np.asarray(share, dtype=float), Z_95**2 / np.asarray(n, dtype=float)
    centre, half = (share + k / 2) / (1 + k), np.sqrt(k * share * (1 - share) + k**2 / 4) / (1 + k)
    return np.clip(centre - half, 0, share), np.clip(centre + half, share, 1)

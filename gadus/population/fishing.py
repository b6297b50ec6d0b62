"""The fishing mortality that takes a catch."""

from typing import Literal, NamedTuple

import numpy as np

from gadus.core.arrays import Array

# Far above any Fbar that a fishery has held, yet it leaves survivors.
MAX_FBAR = 3.0


class FishingTarget(NamedTuple):
    """What is fished in a year: an Fbar, a catch in weight, or a multiple of recent F at age."""

    kind: Literal["fbar", "catch", "multiple"]
    value: Array | float


def fbar_for_catch(
    catch: Array | float,
    numbers: Array,
    selectivity: Array,
    m: Array,
    catch_weight: Array,
    ceiling: float = MAX_FBAR,
) -> Array:
    """The multiple (...) of `selectivity` that takes `catch` in weight, or else `ceiling`.

    The tables are (..., ages). With selectivity averaging 1 over the Fbar ages, this is Fbar.
    """
    exposed = numbers * catch_weight * selectivity
    m = np.maximum(m, 1e-12)
    # Start near the root, from the share that the catch is of mid-year biomass.
    share = _step(catch, np.vecdot(exposed, np.exp(-m / 2)), ceiling)
    fbar = np.minimum(share * (1 + share / 2), ceiling)
    # Catch is concave in F, so after one step Newton's method climbs and never passes the root.
    for _ in range(100):
        f = fbar[..., None] * selectivity
        z = f + m
        dying = -np.expm1(-z)
        rate = dying / z
        slope = np.vecdot(exposed, (rate * m + f * (1 - dying)) / z)
        step = _step(catch - fbar * np.vecdot(exposed, rate), slope, ceiling)
        previous, fbar = fbar, np.minimum(np.maximum(fbar + step, 0.0), ceiling)
        # Convergence is quadratic: after a step this small the error is about its square.
        if not (abs(fbar - previous) > 1e-6 * fbar).any():
            break
    return fbar


def _step(shortfall: Array | float, slope: Array, longest: float) -> Array:
    """Newton's step, kept finite where there are no fish."""
    return shortfall / np.maximum(slope, np.abs(shortfall) / longest + 1e-300)

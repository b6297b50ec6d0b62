"""The fishing mortality that takes a catch."""

import numpy as np

from gadus.arrays import Array

# Far above any Fbar that a fishery has held, yet it leaves survivors.
MAX_FBAR = 3.0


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
    fbar = np.zeros(np.broadcast_shapes(np.shape(catch), exposed.shape[:-1], m.shape[:-1]))
    # Catch is concave in F, so Newton's method climbs from 0 to the root and never passes it.
    for _ in range(100):
        f = fbar[..., None] * selectivity
        z = f + m
        dying = -np.expm1(-z)
        rate = dying / z
        taken = fbar * (exposed * rate).sum(axis=-1)
        slope = (exposed * (rate * m + f * (1 - dying)) / z).sum(axis=-1)
        shortfall = catch - taken
        step = shortfall / np.maximum(slope, np.abs(shortfall) / ceiling + 1e-300)
        previous, fbar = fbar, np.minimum(fbar + step, ceiling)
        # Convergence is quadratic: after a step this small the error is about its square.
        if not (np.abs(fbar - previous) > 1e-7 * fbar).any():
            break
    return fbar

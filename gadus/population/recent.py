"""What a fit's recent mortality says of the future. F and M are (draws, years, ages)."""

import numpy as np

from gadus.core.arrays import Array
from gadus.stocks.stock import Stock

# Under about this Fbar, Z - M says little about selectivity.
CLEAR_FBAR = 0.1


def recent_selectivity(f: Array, stock: Stock, years: int, survey_only: bool) -> Array:
    """(draws, ages) F per unit of Fbar over the last `years`."""
    pattern = _steadied_pattern if survey_only else _mean_pattern
    return pattern(f, stock.mean_mortality_weights, years)


def lowered_m_notes(m: Array, stock: Stock, years: int) -> list[str]:
    """A sentence if a survey-only fit's M, (years, ages), was under the stated one of late."""
    lowered = (m[-years:] < stock.natural_mortality[-years:] - 1e-9).any(axis=0)
    if not lowered.any():
        return []
    return [
        f"In the last {years} years, estimated Z of {stock.name} was under the stated M at "
        f"{lowered.sum()} of {lowered.size} ages (lowest {m[-years:, lowered].min():.2f}). The "
        "future has the stated M, so more of those fish die than of late, even without fishing."
    ]


def _mean_pattern(f: Array, weights: Array, years: int) -> Array:
    """Mean F / Fbar over the last years in which there was a fishery."""
    fbar = f @ weights
    fished = np.flatnonzero((fbar > 0).all(axis=0))[-years:]
    if not fished.size:
        return np.ones_like(f[:, 0])
    return (f[:, fished] / fbar[:, fished, None]).mean(axis=1)


def _steadied_pattern(f: Array, weights: Array, years: int) -> Array:
    """Recent F over its Fbar, giving way to the pattern of all years and draws as Fbar nears 0."""
    recent, pooled = f[:, -years:].mean(axis=1), f.mean(axis=(0, 1))
    pooled = pooled / (pooled @ weights) if pooled @ weights > 0 else np.ones_like(pooled)
    # Faint F is scaled down too, or F at the ages outside Fbar would swamp the pattern.
    trust = np.minimum(recent @ weights / CLEAR_FBAR, 1.0)[:, None]
    steadied = trust * recent + (1 - trust**2) * CLEAR_FBAR * pooled
    return steadied / (steadied @ weights)[:, None]

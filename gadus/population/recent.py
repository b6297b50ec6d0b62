"""The recent years that a truth or a forecast carries into the future."""

from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.population.cohorts import Biology
from gadus.population.step import Conditions
from gadus.stocks.stock import Stock

# Under about this Fbar, Z - M says little about selectivity.
CLEAR_FBAR = 0.1


@dataclass(frozen=True, eq=False)
class RecentConditions:
    """The fishery and the biology of a stock's last years.

    selectivity, f, m: (draws, ages) F per unit of Fbar, recent F, and M.
    biology: (recent years, ages).
    """

    selectivity: Array
    f: Array
    m: Array
    biology: Biology

    @classmethod
    def of(
        cls, f: Array, m: Array, stock: Stock, years: int, survey_only: bool, ogives: slice
    ) -> "RecentConditions":
        """From the last `years` of (draws, years, ages) F and M, and the maturity rows `ogives`."""
        weights, biology = stock.mean_mortality_weights, Biology.of(stock, slice(-years, None))
        if survey_only:
            selectivity, recent_f = _steadied_pattern(f, weights, years), f[:, -years:].mean(axis=1)
            # The fit's M is lowered wherever Z fell under it, which says nothing of the future.
            m = np.broadcast_to(stock.natural_mortality, f.shape)
        else:
            # In last years that have no catch yet, F is mostly the fit's prior.
            f = f[:, : len(stock.years) - stock.catch_lag]
            selectivity = _mean_pattern(f, weights, years)
            recent_f = selectivity * (f[:, -years:] @ weights).mean(axis=1)[:, None]
        biology = biology._replace(
            stock_weight=_measured(biology.stock_weight),
            catch_weight=_measured(biology.catch_weight),
            maturity=stock.maturity[ogives],
        )
        return cls(selectivity, recent_f, np.maximum(m[:, -years:].mean(axis=1), 0.0), biology)

    @property
    def mean(self) -> Conditions:
        return Conditions(self.selectivity, self.m, self.biology.mean_over_years())


def _measured(weights: Array) -> Array:
    """A weight of 0 was not measured, so it takes the mean of the years in which it was."""
    if weights.all():
        return weights
    means = weights.sum(axis=0) / np.maximum((weights > 0).sum(axis=0), 1)
    return np.where(weights > 0, weights, means)


def lowered_m_notes(m: Array, stock: Stock, years: int) -> list[str]:
    """A sentence if a survey-only fit's recent M was under the stated one. `m` is (years, ages)."""
    lowered = (m[-years:] < stock.natural_mortality[-years:] - 1e-9).any(axis=0)
    if not lowered.any():
        return []
    return [
        f"In the last {years} years, estimated Z of {stock.name} was under the stated M at "
        f"{lowered.sum()} of {lowered.size} ages (lowest {m[-years:, lowered].min():.2f}). The "
        "future has the stated M, so more of those fish die than in those years, even "
        "without fishing."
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

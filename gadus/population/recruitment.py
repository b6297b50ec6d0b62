"""Stock-recruit curves. Parameters are numbers, or (draws,) arrays."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from gadus.core.arrays import Array

CurveKind = Literal["beverton-holt", "ricker", "hockey-stick"]
MIN_PAIRS = 5


@dataclass(frozen=True, eq=False)
class StockRecruit:
    """Median recruits = slope × SSB × a survival that falls as SSB passes `scale`.

    slope: recruits per unit of SSB at the origin.
    scale: the SSB at half the asymptote (Beverton-Holt), the peak (Ricker) or the break.
    """

    kind: CurveKind
    slope: Array | float
    scale: Array | float

    @classmethod
    def from_steepness(
        cls, kind: CurveKind, steepness: float, recruits: Array | float, ssb: Array | float
    ) -> "StockRecruit":
        """The curve through the unfished (ssb, recruits) that gives `steepness` at 0.2 ssb.

        Steepness is over 0.2; under 1 for Beverton-Holt and at most 1 for the hockey stick.
        """
        replacement = recruits / ssb
        if kind == "beverton-holt":
            compensation = 4 * steepness / (1 - steepness)
            return cls(kind, compensation * replacement, ssb / (compensation - 1))
        if kind == "ricker":
            compensation = (5 * steepness) ** 1.25
            return cls(kind, compensation * replacement, ssb / np.log(compensation))
        return cls(kind, 5 * steepness * replacement, ssb / (5 * steepness))

    @classmethod
    def fit(cls, kind: CurveKind, ssb: Array, recruits: Array) -> "StockRecruit":
        """Least squares on the log scale to positive pairs, each (..., pairs).

        Data often show only the rising or only the flat part of a curve. The scale is then held
        to what they can speak for: a break inside the SSBs seen, and otherwise between a tenth
        of the lowest and ten times the highest.
        """
        log_rate = np.log(recruits / ssb)
        reach = 1.0 if kind == "hockey-stick" else 10.0
        low, high = np.log(ssb.min(axis=-1) / reach), np.log(ssb.max(axis=-1) * reach)
        # The hockey stick's sum of squares has local minima, so search grids rather than descend.
        for points in (49, 9, 9, 9, 9, 9, 9):
            grid = np.linspace(low, high, points)
            log_slopes = log_rate - _log_survival(kind, ssb / np.exp(grid)[..., None])
            best = np.take_along_axis(grid, log_slopes.var(axis=-1).argmin(axis=0)[None], 0)[0]
            step = (high - low) / (points - 1)
            low, high = np.maximum(best - step, low), np.minimum(best + step, high)
        scale = np.exp(best)
        log_slope = (log_rate - _log_survival(kind, ssb / scale[..., None])).mean(axis=-1)
        return cls(kind, np.exp(log_slope), scale)

    def __call__(self, ssb: Array | float) -> Array:
        """Median recruits from SSB (..., draws)."""
        return self.slope * ssb * np.exp(_log_survival(self.kind, ssb / self.scale))

    def equilibrium_ssb(self, ssb_per_recruit: Array | float) -> Array:
        """The SSB that replaces itself; 0 where the stock cannot."""
        compensation = np.maximum(self.slope * ssb_per_recruit, 1.0)
        if self.kind == "beverton-holt":
            return self.scale * (compensation - 1)
        if self.kind == "ricker":
            return self.scale * np.log(compensation)
        return self.scale * np.where(compensation > 1, compensation, 0.0)


def stock_recruit_pairs(ssb: Array, recruits: Array, first_age: int) -> tuple[Array, Array]:
    """Each year class beside the SSB that spawned it, from series (..., years)."""
    return ssb[..., : max(ssb.shape[-1] - first_age, 0)], recruits[..., first_age:]


def fit_recruitment(
    kind: CurveKind, ssb: Array, recruits: Array, first_age: int
) -> StockRecruit | None:
    """A curve for each draw of the series (draws, years); None if there are too few pairs."""
    ssb, recruits = stock_recruit_pairs(ssb, recruits, first_age)
    usable = ((ssb > 0) & (recruits > 0)).all(axis=0)
    if usable.sum() < MIN_PAIRS:
        return None
    return StockRecruit.fit(kind, ssb[:, usable], recruits[:, usable])


def _log_survival(kind: CurveKind, density: Array | float) -> Array:
    if kind == "beverton-holt":
        return -np.log1p(density)
    if kind == "ricker":
        return np.negative(density)
    return -np.log(np.maximum(density, 1.0))

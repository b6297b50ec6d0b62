"""Cohort arithmetic. Ages run along the last axis of every array."""

from dataclasses import dataclass

import numpy as np
from scipy.special import exprel

from gadus.arrays import Array
from gadus.stocks.stock import Stock


@dataclass(frozen=True, eq=False)
class State:
    """Start-of-year numbers, F and M, each (years, ages), or (draws, years, ages)."""

    numbers: Array
    f: Array
    m: Array

    @classmethod
    def from_total_mortality(cls, numbers: Array, z: Array, m: Array) -> "State":
        """Split Z given M. Where Z is below M, F is 0 and all of Z is natural."""
        f = np.maximum(z - m, 0.0)
        return cls(numbers, f, z - f)

    @property
    def z(self) -> Array:
        return self.f + self.m


def survivors(numbers: Array, z: Array, plus_group: bool) -> Array:
    """Next year's numbers, with 0 in place of the recruits."""
    alive = numbers * np.exp(-z)
    following = np.zeros_like(alive)
    following[..., 1:] = alive[..., :-1]
    if plus_group:
        following[..., -1] += alive[..., -1]
    return following


def baranov_catch(numbers: Array, f: Array, m: Array) -> Array:
    """Catch in numbers at age."""
    return numbers * f * exprel(-(f + m))


def mean_abundance(numbers: Array, z: Array, start: Array | float, end: Array | float) -> Array:
    """Mean numbers between two fractions of the year, which may be equal."""
    return numbers * np.exp(-start * z) * exprel(-(end - start) * z)


def spawning_biomass(state: State, stock: Stock) -> Array:
    """SSB (..., years) at spawning time."""
    before = state.f * stock.f_before_spawning + state.m * stock.m_before_spawning
    return (state.numbers * np.exp(-before) * stock.stock_weight * stock.maturity).sum(axis=-1)


def stock_quantities(state: State, stock: Stock) -> dict[str, Array]:
    """SSB, biomass, recruitment, Zbar and Fbar, each (..., years)."""
    return {
        "ssb": spawning_biomass(state, stock),
        "biomass": (state.numbers * stock.stock_weight).sum(axis=-1),
        "recruitment": state.numbers[..., 0],
        "zbar": state.z @ stock.mean_mortality_weights,
        "fbar": state.f @ stock.mean_mortality_weights,
    }

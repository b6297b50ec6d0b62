"""A stock and its surveys: the same types for real and for simulated data."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gadus.core.arrays import Array


@dataclass(frozen=True, eq=False, kw_only=True)
class Survey:
    """An index of abundance at age, on the years and ages of its stock.

    index: (years, ages); NaN where nothing was observed, 0 where no fish were caught.
    timing: (years, 2); start and end, as fractions of the year.
    catchability: (ages,); the assumed pattern, or None to have it estimated.
    log_offset: (years, ages); added to log catchability. None means 0.
    weight: (years, ages); multiplies each log likelihood. None means 1.
    """

    name: str
    index: Array
    timing: Array
    catchability: Array | None = None
    log_offset: Array | None = None
    weight: Array | None = None

    @property
    def weights(self) -> Array:
        """(years, ages) weights, 0 where there is no observation."""
        return np.where(np.isfinite(self.index), 1.0 if self.weight is None else self.weight, 0.0)

    @property
    def adjusted_index(self) -> Array:
        """(years, ages) index with the offset taken out; NaN where it has no weight."""
        offset = 0.0 if self.log_offset is None else self.log_offset
        return np.where(self.weights > 0, self.index * np.exp(-offset), np.nan)


@dataclass(frozen=True, kw_only=True)
class Blim:
    """How Blim is set: a `value`, `fraction` times mean SSB over `years`, or the lowest SSB.

    With both, models with an absolute scale use the value and the others use the years.
    """

    value: float | None = None
    years: tuple[int, int] | None = None
    fraction: float = 1.0

    def for_scale(self, absolute: bool) -> "Blim | None":
        """The rule that a model can apply; None if it cannot tell what the value means."""
        if self.value is None:
            return self
        if absolute:
            return Blim(value=self.value)
        return replace(self, value=None) if self.years else None

    def of(self, ssb: Array, years: Array) -> Array:
        """Blim (...) from SSB (..., years)."""
        if self.value is not None:
            return np.full(ssb.shape[:-1], self.value)
        if self.years is None:
            return ssb.min(axis=-1)
        inside = (years >= self.years[0]) & (years <= self.years[1])
        return self.fraction * ssb[..., inside].mean(axis=-1)

    def __str__(self) -> str:
        if self.value is not None:
            return f"{self.value:,g}"
        if self.years is None:
            return "the lowest SSB"
        first, last = self.years
        basis = f"SSB in {first}" if first == last else f"mean SSB over {first}-{last}"
        return basis if self.fraction == 1 else f"{self.fraction:g} × {basis}"


@dataclass(frozen=True, eq=False, kw_only=True)
class Stock:
    """Everything an estimator may see. Years and ages are consecutive; tables are (years, ages).

    Biological tables have no gaps. A stock weight of 0 adds nothing to biomass and is missing to
    the growth models. A row of NaN in `catch_numbers` is a year without catch at age;
    `catch_total` (years,) is in the units of numbers times weight, NaN where unknown.
    `sampled_weight` holds observed mean weights (NaN where missing), taken at the fraction
    `sampled_weight_timing` of the year; without it the growth models fit `stock_weight`.
    """

    name: str
    years: Array
    ages: Array
    plus_group: bool
    natural_mortality: Array
    stock_weight: Array
    maturity: Array
    f_before_spawning: Array
    m_before_spawning: Array
    mean_mortality_ages: tuple[int, int]
    blim: Blim = Blim()
    break_years: tuple[int, ...] = ()  # when management changed mortality abruptly
    surveys: tuple[Survey, ...] = ()
    catch_numbers: Array | None = None
    catch_weight: Array | None = None
    catch_total: Array | None = None
    sampled_weight: Array | None = None
    sampled_weight_timing: float = 0.0
    presets: Mapping[str, Mapping[str, Mapping[str, Any]]] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)  # "numbers", "weight", "biomass"
    credit: str = ""
    assumptions: tuple[str, ...] = ()

    @property
    def mean_mortality_weights(self) -> Array:
        """(ages,) weights that turn F or Z at age into Fbar or Zbar."""
        first, last = self.mean_mortality_ages
        inside = (self.ages >= first) & (self.ages <= last)
        return inside / inside.sum()

    @property
    def filled_catch_weight(self) -> Array:
        """(years, ages) catch weights, with the stock weight wherever one is missing or 0."""
        if self.catch_weight is None:
            return self.stock_weight
        return np.where(self.catch_weight > 0, self.catch_weight, self.stock_weight)

    @property
    def catch_lag(self) -> int:
        """How many of the last years have no catch yet; 0 for a stock without any catches."""
        known = np.zeros(len(self.years), dtype=bool)
        if self.catch_numbers is not None:
            known |= np.isfinite(self.catch_numbers).any(axis=1)
        if self.catch_total is not None:
            known |= np.isfinite(self.catch_total)
        return int(known[::-1].argmax())

    def between(self, first: int, last: int) -> "Stock":
        """The stock over the years `first` to `last`, as far as it has them."""
        rows = (self.years >= first) & (self.years <= last)

        def cut(record: Any, names: tuple[str, ...]) -> dict[str, Any]:
            tables = {name: getattr(record, name) for name in names}
            return {name: table[rows] for name, table in tables.items() if table is not None}

        surveys = tuple(replace(s, **cut(s, (*SURVEY_TABLES, "timing"))) for s in self.surveys)
        return replace(self, surveys=surveys, **cut(self, (*STOCK_TABLES, "years", "catch_total")))

    def __repr__(self) -> str:
        return (
            f"<Stock {self.name!r}: {self.years[0]}-{self.years[-1]}, ages {self.ages[0]}-"
            f"{self.ages[-1]}{'+' * self.plus_group}, {len(self.surveys)} survey(s)>"
        )


# The fields that are (years, ages) tables.
SURVEY_TABLES = ("index", "log_offset", "weight")
STOCK_TABLES = (
    "natural_mortality",
    "stock_weight",
    "maturity",
    "f_before_spawning",
    "m_before_spawning",
    "catch_numbers",
    "catch_weight",
    "sampled_weight",
)

"""A table as it was read, before it is put on a stock's years and ages."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError


@dataclass(frozen=True, eq=False)
class InputTable:
    """values: (years, ages), NaN where missing. Without years or ages, that axis has length 1.

    places: (years, ages, 2); the row and column of each value in its file, for messages.
    plus_group: whether the last age was marked with a plus.
    lowestoft: whether it comes from a Lowestoft file, which has conventions of its own.
    """

    source: str
    values: Array
    years: Array | None = None
    ages: Array | None = None
    places: Array | None = None
    plus_group: bool = False
    lowestoft: bool = False

    @property
    def observed_years(self) -> Array:
        return _observed(self.years, self.values)

    @property
    def observed_ages(self) -> Array:
        return _observed(self.ages, self.values.T)

    def on(self, years: Array, ages: Array) -> Array:
        """(years, ages) values, NaN where the table has none."""
        padded = np.pad(self.values, (0, 1), constant_values=np.nan)
        return padded[np.ix_(_positions(self.years, years), _positions(self.ages, ages))]

    def without(self, codes: Sequence[float]) -> "InputTable":
        """The table with these codes for a missing value replaced by NaN."""
        return replace(self, values=np.where(np.isin(self.values, codes), np.nan, self.values))

    def check_one_value_a_year(self, key: str) -> None:
        if not np.array_equal(self.values, self.values[:, :1] + 0 * self.values, equal_nan=True):
            raise InputError(f"{self.source}: {key} needs one value a year, not one for each age.")

    def refuse(self, bad: Array, problem: str) -> None:
        """Raise an InputError at the first value where `bad` holds."""
        if not bad.any():
            return
        i, j = np.argwhere(bad)[0]
        place = self.source
        if self.places is not None:
            place += ", row {}, column {}".format(*self.places[i, j])
        labels = [] if self.years is None else [f"year {self.years[i]}"]
        labels += [] if self.ages is None else [f"age {self.ages[j]}"]
        place += f" ({', '.join(labels)})" if labels else ""
        others = f" There are {bad.sum() - 1} more like it." if bad.sum() > 1 else ""
        raise InputError(f"{place}: {self.values[i, j]:.10g} {problem}{others}")


def _observed(labels: Array | None, values: Array) -> Array:
    """The labels of the rows that hold a value."""
    return np.array([], dtype=int) if labels is None else labels[np.isfinite(values).any(axis=1)]


def _positions(have: Array | None, wanted: Array) -> list[int]:
    if have is None:
        return [0] * len(wanted)
    position = {label: i for i, label in enumerate(have.tolist())}
    return [position.get(label, -1) for label in wanted.tolist()]

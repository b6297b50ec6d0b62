"""Settings that may change with the year or the age."""

from collections.abc import Mapping, Sequence
from math import isfinite
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator

from gadus.core.arrays import Array
from gadus.core.errors import InputError


def _checked_path(value: Any) -> Any:
    points = value if isinstance(value, Mapping) else {0: value}
    years = all(str(year).isdecimal() for year in points)
    numbers = all(
        isinstance(v, int | float) and not isinstance(v, bool) and isfinite(v) and v >= 0
        for v in points.values()
    )
    if not (points and years and numbers):
        raise ValueError(
            "give a number that is not negative, or such numbers by year, as in "
            f"{{ 1995 = 1, 2005 = 2 }}, not {value!r:.60}."
        )
    return value


def _positive(path: float | dict[int, float]) -> float | dict[int, float]:
    if min(path.values() if isinstance(path, dict) else [path]) <= 0:
        raise ValueError("every value must be above 0.")
    return path


# A number, or numbers by year that are joined by straight lines and held beyond the ends.
ByYear = Annotated[float | dict[int, float], BeforeValidator(_checked_path)]
PositiveByYear = Annotated[ByYear, AfterValidator(_positive)]


def along_years(path: float | dict[int, float], years: Array) -> Array:
    """(years,) values of a ByYear setting."""
    if not isinstance(path, dict):
        return np.full(len(years), float(path))
    knots = sorted(path)
    if len(knots) > 1 and knots[-1] < years[0]:
        raise InputError(
            f"The values by year for {knots[0]}-{knots[-1]} all come before the first year, "
            f"{years[0]}. Use calendar years."
        )
    return np.interp(years, knots, [path[year] for year in knots])


def year_mask(listed: Sequence[int], years: Array, setting: str) -> Array:
    """Which years are listed. Ones that a longer future would reach are allowed."""
    if listed and min(listed) < years[0]:
        raise InputError(f"{setting}: {min(listed)} is before the first year, {years[0]}.")
    return np.isin(years, listed)


def range_mask(span: tuple[int, int] | None, labels: Array, setting: str) -> Array:
    """Which years or ages lie in `span`; all of them if there is none."""
    if span is None:
        return np.ones(len(labels), dtype=bool)
    inside = (labels >= span[0]) & (labels <= span[1])
    if not inside.any():
        raise InputError(
            f"{setting}: {span[0]}-{span[1]} lies outside {labels[0]}-{labels[-1]}. "
            "Choose a range within it."
        )
    return inside


def appended(table: Array, row: Array, future_years: int) -> Array:
    """A (..., years, columns) table continued with a (..., columns) row."""
    return np.concatenate([table, np.repeat(row[..., None, :], future_years, axis=-2)], axis=-2)

"""Numbers and tables as text."""

import math
import re
from numbers import Integral, Real
from typing import Any

import numpy as np
import pandas as pd

_MISSING = "–"
_STARTS_AS_NUMBER = re.compile(r"[-+−<>≤≥]? ?\d[\d.,]*(e[-+]\d+|x)?([ %±/–-]|$)|–$|$")


def number(value: float) -> str:
    """Three significant figures, but never fewer than the whole part has."""
    if math.isnan(value):
        return _MISSING
    if value == 0 or math.isinf(value):
        return f"{value + 0:g}".replace("-0", "0").replace("inf", "∞")
    if not 1e-4 <= abs(value) < 1e10:
        return f"{value:.2e}"
    magnitude = math.floor(math.log10(abs(float(f"{value:.3g}"))))
    return f"{value:,.{max(0, 2 - magnitude)}f}"


def percent(probability: float) -> str:
    """A modelled probability, which is never rounded to certainty."""
    if math.isnan(probability):
        return _MISSING
    if probability < 0.005:
        return "under 1%"
    return "over 99%" if probability > 0.995 else f"{probability:.0%}"


def with_interval(row: Any) -> str:
    """A table row's `estimate` with its `lower` and `upper` bounds, if it has them."""
    if pd.isna(row.lower) or pd.isna(row.upper):
        return number(row.estimate)
    return f"{number(row.estimate)} ({number(row.lower)} to {number(row.upper)})"


def number_with_error(value: float, margin: float) -> str:
    """'1,234±56'. A margin that is missing, or is only rounding error, is left out."""
    if not margin > 1e-9 * abs(value):
        return number(value)
    return f"{number(value)}±{margin:,.0f}" if margin >= 10 else f"{number(value)}±{margin:.2g}"


def percent_with_error(share: float, margin: float, digits: int = 0, signed: bool = False) -> str:
    """'95±2%' from 0.95 and 0.02. A small margin is never rounded to 0; none is left out."""
    rounded = round(100 * share, digits) + 0.0  # adding 0.0 turns -0.0 into 0.0
    value = f"{rounded:+.{digits}f}" if signed and rounded else f"{rounded:.{digits}f}"
    if not margin > 1e-9:
        return f"{value}%"
    error = f"{100 * margin:.{digits}f}"
    return f"{value}±{error}%" if float(error) else f"{value}±{100 * margin:.1g}%"


def cell(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, Integral):
        return str(value)
    if isinstance(value, Real):
        return number(float(value))
    return _MISSING if value is None or value is pd.NA else str(value)


def text_columns(frame: pd.DataFrame) -> list[tuple[str, bool, list[str]]]:
    """Each column's heading, whether it aligns as numbers, and its cells."""
    if any(frame.index.names):
        frame = frame.reset_index()
    columns = [(str(name), [cell(value) for value in values]) for name, values in frame.items()]
    return [(name, all(map(_STARTS_AS_NUMBER.match, cells)), cells) for name, cells in columns]

"""Numbers and names as they are written in messages and reports."""

from collections.abc import Iterable

import numpy as np


def spans(numbers: Iterable[int]) -> str:
    """Years or ages in brief: '1988-1990, 1995'."""
    ordered = np.unique(np.fromiter(numbers, dtype=int))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1)
    return ", ".join(f"{r[0]}-{r[-1]}" if len(r) > 1 else f"{r[0]}" for r in runs if len(r))

"""A hash of a stock's content, so that stored results can tell when their input has changed."""

import hashlib
import json
from dataclasses import asdict
from typing import Any

import numpy as np

from gadus.stocks.stock import Stock


def stock_hash(stock: Stock) -> str:
    """SHA-256 of everything that can change a result; not of the name, credit, units or notes."""
    content = asdict(stock)
    for label in ("name", "credit", "units", "assumptions"):
        del content[label]
    blim = stock.blim
    content["blim"] = np.array([blim.value, blim.fraction, *(blim.years or ())], dtype=float)
    text = json.dumps(content, sort_keys=True, default=_plain)
    return hashlib.sha256(text.encode()).hexdigest()


def _plain(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value.item() if isinstance(value, np.generic) else str(value)
    # Twelve digits, because exp and log differ in the last bit between machines.
    return [value.shape, [f"{number + 0.0:.12g}" for number in value.ravel().tolist()]]

"""Several fits side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from gadus.api.result import Result, UnsavedResult
from gadus.api.stored import load_results
from gadus.core.errors import InputError
from gadus.storage.csv_files import write_csv
from gadus.storage.files import read_json, write_json
from gadus.storage.fingerprint import fingerprint

_MOST_FITS = 10


def compare(fits: Sequence[Any] | Mapping[str, Any]) -> "Comparison":
    """Compare results of `gadus.fit`, or their folders. A mapping's keys are used as labels."""
    sources = list(fits.values() if isinstance(fits, Mapping) else fits)
    if not 2 <= len(sources) <= _MOST_FITS:
        raise InputError(f"Compare 2 to {_MOST_FITS} fits, not {len(sources)}.")
    results = [fit if isinstance(fit, Result) else load_results(fit) for fit in sources]
    kinds = [result._kind for result in results]
    if set(kinds) not in ({"fit"}, {"growth"}):
        raise InputError(
            "Only stock fits, or only growth fits, can be compared, and these are: "
            f"{', '.join(kinds)}. Name folders that `gadus fit` wrote."
        )
    records = [read_json(result._folder / "fit.json") for result in results]
    labels = list(map(str, fits)) if isinstance(fits, Mapping) else _labels(records)
    return Comparison(
        dict(zip(labels, records, strict=True)), [result.summary for result in results]
    )


class Comparison(UnsavedResult):
    _kind = _name = "comparison"

    def __init__(self, records: dict[str, Any], summaries: list[pd.DataFrame]) -> None:
        self._records = records
        stacked = pd.concat(summaries, keys=list(records), names=["fit", None])
        self._table = stacked.reset_index(level="fit").reset_index(drop=True)
        self._identity = {"inputs": dict(zip(records, map(fingerprint, summaries), strict=True))}

    def _write(self, folder: Path) -> None:
        write_csv(folder / "comparison.csv", self._table)
        write_json(folder / "comparison.json", {"fits": self._records})


def _labels(records: list[dict[str, Any]]) -> list[str]:
    """The model, and as much more as it takes to tell the fits apart."""
    several_stocks = len({record["stock"] for record in records}) > 1
    names = [
        " ".join(filter(None, (r["stock"] * several_stocks, r["model"], r["preset"])))
        for r in records
    ]
    labels = []
    for name, record in zip(names, records, strict=True):
        peers = [r["settings"] for n, r in zip(names, records, strict=True) if n == name]
        own = record["settings"]
        differ = [f"{k}={v}" for k, v in own.items() if any(peer.get(k) != v for peer in peers)]
        labels.append(" ".join([name, *differ[:2]]))
    return [f"{a} ({n})" if labels.count(a) > 1 else a for n, a in enumerate(labels, 1)]

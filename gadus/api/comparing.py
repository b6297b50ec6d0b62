"""Several fits side by side."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from gadus.api.result import Result, UnsavedResult
from gadus.api.stored import load_results
from gadus.core.errors import InputError
from gadus.storage.csv_files import write_csv
from gadus.storage.files import write_json
from gadus.storage.fingerprint import fingerprint
from gadus.storage.fits import Record, StoredFit

_MOST_FITS = 10
_LONGEST_VALUE = 30  # characters of a setting in a label

FitSource = Result | str | Path


def compare(fits: Sequence[FitSource] | Mapping[str, FitSource]) -> "Comparison":
    """Put 2 to 10 stock fits, or as many growth fits, side by side.

    Parameters
    ----------
    fits : list or dict
        Results of `gadus.fit`, or the folders where they were saved. The keys of a dict are used
        as labels. The fits of a list are labelled by what differs between them.

    Returns
    -------
    Comparison
        The summaries in one table, with a figure and a verdict.

    Examples
    --------
    >>> fits = {name: gadus.fit("survey-index", name) for name in ("cod-3m", "cod-3ps")}
    >>> list(gadus.compare(fits).summary.fit.unique())
    ['cod-3m', 'cod-3ps']
    """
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
    records = [StoredFit(result._folder).record for result in results]
    labels = list(map(str, fits)) if isinstance(fits, Mapping) else _labels(records)
    summaries = [result.summary for result in results]
    return Comparison(dict(zip(labels, records, strict=True)), summaries)


class Comparison(UnsavedResult):
    """Several fits, as `gadus.compare` returns them. The column `fit` of `summary` labels them.

    Examples
    --------
    >>> fits = [gadus.fit("survey-index", name) for name in ("cod-3m", "cod-3ps")]
    >>> gadus.compare(fits).figure_names
    ['comparison']
    """

    _kind = _name = "comparison"

    def __init__(self, records: dict[str, Record], summaries: list[pd.DataFrame]) -> None:
        self._records = records
        stacked = pd.concat(summaries, keys=list(records), names=["fit", None])
        self._table = stacked.reset_index(level="fit").reset_index(drop=True)
        self._identity = {"inputs": dict(zip(records, map(fingerprint, summaries), strict=True))}

    def _write(self, folder: Path) -> None:
        write_csv(folder / "comparison.csv", self._table)
        write_json(folder / "comparison.json", {"fits": self._records})


def _labels(records: list[Record]) -> list[str]:
    """The model, and as much more as it takes to tell the fits apart."""
    several_stocks = len({record["stock"] for record in records}) > 1
    keys = ("stock", "model", "preset") if several_stocks else ("model", "preset")
    names = [" ".join(record[key] for key in keys if record[key]) for record in records]
    labels = []
    for name, record in zip(names, records, strict=True):
        peers = [r["settings"] for n, r in zip(names, records, strict=True) if n == name]
        own = record["settings"]
        differ = [_setting(k, v) for k, v in own.items() if any(p.get(k) != v for p in peers)]
        labels.append(" ".join([name, *differ[:2]]))
    return [f"{a} ({n})" if labels.count(a) > 1 else a for n, a in enumerate(labels, 1)]


def _setting(name: str, value: object) -> str:
    text = str(value)
    return f"{name}={text if len(text) <= _LONGEST_VALUE else '…'}"

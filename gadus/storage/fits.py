"""The files of a stored fit: fit.json, its CSV tables and any posterior draws."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.storage.csv_files import read_csv, write_csv
from gadus.storage.files import read_json, write_json

# The content of fit.json.
Record = dict[str, Any]


def write_fit(
    folder: Path,
    record: Record,
    tables: Mapping[str, pd.DataFrame],
    posterior: Mapping[str, Array] | None = None,
) -> None:
    """Store a fit. fit.json is written last, so a folder that has it is complete."""
    if posterior:
        from gadus.storage.posterior import write_posterior

        first, last = record["years"]
        write_posterior(posterior, folder / "posterior.nc", {"year": np.arange(first, last + 1)})
    for name, table in tables.items():
        write_csv(folder / f"{name}.csv", table)
    write_json(folder / "fit.json", record)


class StoredFit:
    """A stock fit or a growth fit, as its folder holds it."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.record: Record = read_json(folder / "fit.json")

    def table(self, name: str) -> pd.DataFrame:
        return read_csv(self.folder / f"{name}.csv")

    def optional_table(self, name: str) -> pd.DataFrame | None:
        """A table that only some fits have; None if it is absent or has no rows."""
        if not (self.folder / f"{name}.csv").exists():
            return None
        table = self.table(name)
        return None if table.empty else table

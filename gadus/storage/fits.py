"""The files of a stored fit: fit.json, its CSV tables and any posterior draws."""

import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.arrays import Array
from gadus.storage.csv_files import read_csv, write_csv
from gadus.storage.files import FORMAT_VERSION, read_json, write_bytes, write_json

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
        first, last = record["years"]
        write_posterior(posterior, folder / "posterior.nc", np.arange(first, last + 1))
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

    def optional_table(self, name: str, *columns: str) -> pd.DataFrame | None:
        """A table that only some fits have; None if it is absent or has no rows.

        It is also None without the `columns`, as a user's own table may have the same name.
        """
        if not (self.folder / f"{name}.csv").exists():
            return None
        table = self.table(name)
        return None if table.empty or not set(columns) <= set(table) else table


def write_posterior(posterior: Mapping[str, Array], path: Path, years: Array) -> None:
    """Write draws by name, each (chains, draws, ...), as netCDF in the layout that ArviZ opens.

    "diverging" is filed as a sampler statistic. A third axis as long as `years` is named "year".
    """
    import xarray as xr  # slow to import, and only sampled fits need it

    groups: dict[str, dict[str, xr.DataArray]] = {}
    for given, draws in posterior.items():
        group = groups.setdefault("sample_stats" if given == "diverging" else "posterior", {})
        # Names hold users' survey names, and a slash would start a new group.
        name = re.sub(r"\W+", "_", given)
        while name in (*group, "chain", "draw", "year"):
            name += "_"
        group[name] = xr.DataArray(draws, coords=_axes(name, draws.shape, years))
    tree = xr.DataTree.from_dict({place: xr.Dataset(group) for place, group in groups.items()})
    tree.attrs["format_version"] = FORMAT_VERSION
    buffer = BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    write_bytes(path, buffer.getvalue())


def _axes(name: str, shape: tuple[int, ...], years: Array) -> list[tuple[str, Array]]:
    """The name and the labels of each axis."""
    names = ["chain", "draw", *(f"{name}_dim_{i}" for i in range(len(shape) - 2))]
    axes = [(axis, np.arange(size)) for axis, size in zip(names, shape, strict=True)]
    return [*axes[:2], ("year", years), *axes[3:]] if shape[2:3] == years.shape else axes

"""Posterior draws as a netCDF file in the layout that ArviZ opens."""

import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import numpy as np

from gadus.core.arrays import Array
from gadus.storage.files import FORMAT_VERSION, write_bytes


def write_posterior(
    posterior: Mapping[str, Array], path: Path, coordinates: Mapping[str, Array] | None = None
) -> None:
    """Write draws by name, each (chains, draws, ...). "diverging" is filed as a sampler statistic.

    A variable's third axis takes the name and numbers of the first coordinate of its length.
    """
    import xarray as xr  # slow to import, and only sampled fits need it

    groups: dict[str, dict[str, xr.DataArray]] = {}
    for given, draws in posterior.items():
        group = groups.setdefault("sample_stats" if given == "diverging" else "posterior", {})
        # Names hold users' survey names, and a slash would start a new group.
        name = re.sub(r"\W+", "_", given)
        while name in (*group, "chain", "draw", *(coordinates or {})):
            name += "_"
        group[name] = xr.DataArray(draws, coords=_axes(name, draws.shape, coordinates or {}))
    tree = xr.DataTree.from_dict({place: xr.Dataset(group) for place, group in groups.items()})
    tree.attrs["format_version"] = FORMAT_VERSION
    buffer = BytesIO()
    tree.to_netcdf(buffer, engine="h5netcdf")
    write_bytes(Path(path), buffer.getvalue())


def _axes(name: str, shape: tuple[int, ...], known: Mapping[str, Array]) -> list[tuple[str, Array]]:
    """The name and the labels of each axis."""
    names = ["chain", "draw", *(f"{name}_dim_{i}" for i in range(len(shape) - 2))]
    axes = [(axis, np.arange(size)) for axis, size in zip(names, shape, strict=True)]
    fitting = [(axis, labels) for axis, labels in known.items() if (len(labels),) == shape[2:3]]
    return [*axes[:2], fitting[0], *axes[3:]] if fitting else axes

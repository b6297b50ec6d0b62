"""Posterior draws as a netCDF file in the layout that ArviZ opens."""

import re
from collections.abc import Mapping
from io import BytesIO
from pathlib import Path

import h5netcdf
import numpy as np

from gadus.core.arrays import Array
from gadus.storage.files import FORMAT_VERSION, write_bytes


def write_posterior(
    posterior: Mapping[str, Array], path: Path, coordinates: Mapping[str, Array] | None = None
) -> None:
    """Write draws by name, each (chains, draws, ...). "diverging" is filed as a sampler statistic.

    A variable's third axis takes the name and numbers of the first coordinate of its length.
    """
    buffer = BytesIO()
    with h5netcdf.File(buffer, "w") as file:
        file.attrs["format_version"] = FORMAT_VERSION
        for given, draws in posterior.items():
            place = "sample_stats" if given == "diverging" else "posterior"
            group = file.groups[place] if place in file.groups else file.create_group(place)
            # Names hold users' survey names, and a slash would start a new group.
            name = re.sub(r"\W+", "_", given)
            while name in group.variables:
                name += "_"
            axes = _axes(name, draws.shape, coordinates or {})
            for axis, labels in axes.items():
                if axis not in group.dimensions:
                    group.dimensions[axis] = len(labels)
                    group.create_variable(axis, (axis,), data=labels)
            # netCDF has no booleans; xarray restores them from this attribute.
            flags = draws.dtype == bool
            variable = group.create_variable(
                name, tuple(axes), data=draws.astype("i1") if flags else draws
            )
            if flags:
                variable.attrs["dtype"] = "bool"
    write_bytes(Path(path), buffer.getvalue())


def _axes(name: str, shape: tuple[int, ...], coordinates: Mapping[str, Array]) -> dict[str, Array]:
    axes = {"chain": np.arange(shape[0]), "draw": np.arange(shape[1])}
    for position, size in enumerate(shape[2:]):
        fitting = [key for key, labels in coordinates.items() if len(labels) == size]
        if position == 0 and fitting:
            axes[fitting[0]] = np.asarray(coordinates[fitting[0]])
        else:
            axes[f"{name}_dim_{position}"] = np.arange(size)
    return axes

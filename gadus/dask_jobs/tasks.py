"""What runs as a task on a worker."""

import os
from pathlib import Path

from distributed import get_worker

from gadus.dask_jobs.batch import Batch, Replicate, run_batch
from gadus.dask_jobs.parcel import Parcel, package_fingerprint

# Unpacked functions by token. Several are kept, since drivers may share a cluster.
_unpacked: dict[str, Replicate] = {}
_KEPT = 4


def identify() -> tuple[int, str]:
    return os.getpid(), package_fingerprint()


def compute(
    token: str, parcel: Parcel | None, same_machine: bool, indices: range, budget: float
) -> Batch | None:
    """The batch, or None if this worker must be sent the parcel again."""
    if token not in _unpacked:
        if parcel is None:
            return None
        scratch = None if same_machine else Path(get_worker().local_directory)
        _unpacked[token] = parcel.unpack(scratch)
        for old in list(_unpacked)[:-_KEPT]:
            del _unpacked[old]
    return run_batch(_unpacked[token], indices, budget)

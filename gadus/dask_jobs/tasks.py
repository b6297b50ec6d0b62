"""What runs as a task on a worker."""

import os
from pathlib import Path

from distributed import get_worker

from gadus.dask_jobs.batch import Replicate, run_batch
from gadus.dask_jobs.payload import Payload, package_fingerprint
from gadus.storage.journal import Batch

# Unpacked functions by token. Several are kept, since drivers may share a cluster.
_unpacked: dict[str, Replicate] = {}
_MOST_UNPACKED = 4


def identify() -> tuple[int, str]:
    return os.getpid(), package_fingerprint()


def compute(
    token: str, payload: Payload | None, same_machine: bool, indices: range, budget: float
) -> Batch | None:
    """The batch, or None if this worker must be sent the payload again."""
    if token not in _unpacked:
        if payload is None:
            return None
        scratch = None if same_machine else Path(get_worker().local_directory)
        _unpacked[token] = payload.unpack(scratch)
        for old in list(_unpacked)[:-_MOST_UNPACKED]:
            del _unpacked[old]
    return run_batch(_unpacked[token], indices, budget)

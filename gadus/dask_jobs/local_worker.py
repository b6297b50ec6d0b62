"""A local worker process. The scheduler's address comes on standard input.

No thread may wait on that input: on Windows this can deadlock the import of NumPy or SciPy.
The process is in a `ProcessTree`, so it need not watch for the end of the driver.
"""

import importlib
import os
import sys


def main(name: str, core: int, modules: list[str]) -> None:
    if core >= 0 and hasattr(os, "sched_setaffinity"):
        # Before any import, because XLA and BLAS size their thread pools from the affinity.
        os.sched_setaffinity(0, {core})
    for module in ["distributed", "gadus.dask_jobs.tasks", *modules]:
        importlib.import_module(module)
    if address := sys.stdin.readline().strip():
        _serve(name, address)
    os._exit(0)


def _serve(name: str, address: str) -> None:
    import asyncio
    import logging

    import dask
    from distributed import Worker

    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    dask.config.set({"distributed.worker.profile.enabled": False})

    async def work() -> None:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        async with Worker(address, name=name, nthreads=1, memory_limit=0, **loopback) as worker:
            await worker.finished()

    # Dask needs the selector loop, which is not the default on Windows.
    asyncio.Runner(loop_factory=asyncio.SelectorEventLoop).run(work())

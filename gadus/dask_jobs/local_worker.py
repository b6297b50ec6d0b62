"""A local worker process: `python -m gadus.dask_jobs.local_worker CORE [MODULE]...`.

The scheduler's address comes on standard input, and the process ends when that closes. The
operating system closes it even if the driver is killed.
"""

import importlib
import os
import sys
import threading
from concurrent.futures import Future

from gadus.core.compile_cache import use_compile_cache


def main(core: int, modules: list[str]) -> None:
    if core >= 0 and hasattr(os, "sched_setaffinity"):
        # Before any import, because XLA and BLAS size their thread pools from the affinity.
        os.sched_setaffinity(0, {core})
    address: Future[str] = Future()
    threading.Thread(target=_watch_input, args=(address,), daemon=True).start()
    use_compile_cache()
    for module in ["distributed", "gadus.dask_jobs.tasks", *modules]:
        importlib.import_module(module)
    _serve(address.result())


def _watch_input(address: Future[str]) -> None:
    line = b""
    while received := os.read(sys.stdin.fileno(), 1024):
        line += received
        if line.endswith(b"\n"):
            address.set_result(line.decode().strip())
    os._exit(0)


def _serve(address: str) -> None:
    import asyncio
    import logging

    import dask
    from distributed import Worker

    logging.getLogger("distributed").setLevel(logging.CRITICAL + 1)
    dask.config.set({"distributed.worker.profile.enabled": False})

    async def work() -> None:
        loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "dashboard": False}
        async with Worker(address, nthreads=1, memory_limit=0, **loopback) as worker:
            await worker.finished()

    asyncio.run(work())
    os._exit(0)


if __name__ == "__main__":
    main(int(sys.argv[1]), sys.argv[2:])

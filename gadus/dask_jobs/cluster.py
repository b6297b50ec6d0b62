"""Where replicates run: workers that we start on this machine, or someone else's cluster."""

import logging
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

import psutil

from gadus.core.errors import InputError

_CONNECT_SECONDS = 10
_MEMORY_PER_WORKER = 2**30
_MOST_FAILED_STARTS = 3
_ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "MKL", "OPENBLAS")}


class RemoteCluster:
    """A scheduler's address, or the user's own client, which is left open."""

    same_machine = False

    def __init__(self, address: str | None, client: Any = None) -> None:
        self._is_our_client = address is not None
        self._client = client if address is None else _connect(address)

    def client(self) -> Any:
        return self._client

    def replace_dead_workers(self) -> None:
        """Nannies or the job queue replace remote workers."""

    def stop_worker(self, address: str, pid: int) -> None:
        # A running task cannot be cancelled; only ending its process frees the core.
        with suppress(Exception):
            self._client.restart_workers([address], timeout=30, raise_for_error=False)

    def close(self) -> None:
        if self._is_our_client:
            _close_quietly(self._client)


class OwnCluster:
    """Single-threaded worker processes, and a scheduler in this process, all on loopback.

    Workers are fresh interpreters rather than Dask's nannies, which would run the user's script
    again unless it guards `__main__`. They import `modules` while the caller prepares the study.
    """

    same_machine = True

    def __init__(self, workers: int | None, modules: Sequence[str] = ()) -> None:
        self._modules = modules
        self._cleanup = ExitStack()
        self._scratch = self._cleanup.enter_context(
            tempfile.TemporaryDirectory(prefix="gadus-workers-", ignore_cleanup_errors=True)
        )
        self._client: Any = None
        self._failed_starts = 0
        self._cores = _choose_cores(workers or default_workers())
        self._processes = [self._spawn(core) for core in self._cores]

    def client(self) -> Any:
        if self._client is None:
            from distributed import Client, LocalCluster

            cluster = LocalCluster(
                n_workers=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            self._cleanup.callback(_close_quietly, cluster)
            self._client = Client(cluster, set_as_default=False)
            self._cleanup.callback(_close_quietly, self._client)
            for process in self._processes:
                self._send_address(process)
        return self._client

    def replace_dead_workers(self) -> None:
        for slot, process in enumerate(self._processes):
            if process.poll() is None:
                continue
            self._failed_starts += 1
            if self._failed_starts > _MOST_FAILED_STARTS * len(self._processes):
                raise InputError(
                    f"Worker processes keep ending as they start (status {process.returncode}). "
                    "If memory is short, ask for fewer --workers; --workers 0 runs without any."
                )
            _kill(process)
            self._processes[slot] = self._spawn(self._cores[slot])
            self._send_address(self._processes[slot])

    def stop_worker(self, address: str, pid: int) -> None:
        self._failed_starts = 0
        for process in self._processes:
            if process.pid == pid:
                process.kill()

    def close(self) -> None:
        for process in self._processes:
            _kill(process)
        self._cleanup.close()

    def _spawn(self, core: int) -> subprocess.Popen[bytes]:
        environment = os.environ | _ONE_THREAD
        environment["PYTHONPATH"] = os.pathsep.join(os.path.abspath(place) for place in sys.path)
        environment["DASK_TEMPORARY_DIRECTORY"] = self._scratch
        module = "gadus.dask_jobs.local_worker"
        # A process group of their own keeps Ctrl-C for the driver, which then ends them.
        return subprocess.Popen(
            [sys.executable, "-P", "-m", module, str(core), *self._modules],
            stdin=subprocess.PIPE,
            bufsize=0,
            env=environment,
            start_new_session=True,
        )

    def _send_address(self, process: subprocess.Popen[bytes]) -> None:
        assert process.stdin is not None
        with suppress(OSError):
            process.stdin.write(f"{self._client.scheduler.address}\n".encode())


def _connect(address: str) -> Any:
    from distributed import Client

    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address} ({error}). Check that it is running "
            "and that the address is like tcp://host:8786, or leave out --scheduler to use "
            "this machine."
        ) from None


def default_workers() -> int:
    """One for each core that this process may use, as far as memory allows."""
    from dask.system import CPU_COUNT

    return max(1, min(CPU_COUNT, psutil.virtual_memory().available // _MEMORY_PER_WORKER))


def _choose_cores(workers: int) -> list[int]:
    """A core for each worker, the idlest first; -1 where the system has no affinity."""
    if not hasattr(os, "sched_getaffinity"):
        return [-1] * workers
    cores = sorted(os.sched_getaffinity(0))
    if workers < len(cores):
        load = dict(enumerate(psutil.cpu_percent(interval=0.1, percpu=True)))
        cores.sort(key=lambda core: load.get(core, 0.0))
    return [cores[worker % len(cores)] for worker in range(workers)]


def _kill(process: subprocess.Popen[bytes]) -> None:
    assert process.stdin is not None
    process.stdin.close()
    process.kill()
    process.wait()


def _close_quietly(resource: Any) -> None:
    # A client that is closed while it tries to reconnect logs a long traceback.
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    with suppress(Exception):
        resource.close(timeout=5)
    log.disabled = was_disabled

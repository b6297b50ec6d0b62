"""Handing batches to workers, one each at a time, and watching for deaths and hangs.

Each task is tied to one worker. The driver then knows which replicates a dead worker held,
whatever the scheduler's own retry settings are.
"""

import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from importlib.metadata import version
from queue import Empty, SimpleQueue
from typing import Any

from distributed import KilledWorker

from gadus.core.errors import InputError
from gadus.dask_jobs import tasks
from gadus.dask_jobs.backlog import Backlog
from gadus.dask_jobs.cluster import OwnCluster, RemoteCluster
from gadus.dask_jobs.payload import Payload, package_fingerprint
from gadus.storage.journal import Batch

_POLL_SECONDS = 0.5


@dataclass
class _Worker:
    """A new worker is asked for its gadus version, then its process id and build, then works."""

    address: str
    future: Any = None
    version: str | None = None
    pid: int | None = None
    indices: range = range(0)
    started: float = 0.0
    batch_seconds: float = 0.0
    last: Batch | None = None


class Dispatcher:
    def __init__(
        self, cluster: OwnCluster | RemoteCluster, payload: Payload, backlog: Backlog
    ) -> None:
        self._cluster = cluster
        self._client = cluster.client()
        self._payload = payload
        self._backlog = backlog
        self._workers: dict[str, _Worker] = {}
        self._stopped: set[str] = set()
        self._wake: SimpleQueue[Any] = SimpleQueue()

    def batches(self, show_workers: Callable[[int], None]) -> Iterator[Batch]:
        next_poll = 0.0
        try:
            while self._backlog or any(worker.indices for worker in self._workers.values()):
                if time.monotonic() >= next_poll:
                    self._poll()
                    show_workers(len(self._workers))
                    next_poll = time.monotonic() + (_POLL_SECONDS if self._workers else 0.1)
                done = [w for w in self._workers.values() if w.future and w.future.done()]
                finished = [batch for worker in done if (batch := self._collect(worker))]
                # Workers get more to do before the driver turns to writing.
                self._assign()
                yield from finished
                with suppress(Empty):
                    self._wake.get(timeout=max(0.0, next_poll - time.monotonic()))
        finally:
            # Dropping a future cancels it if it has not started; a running batch ends by itself.
            self._workers.clear()

    def _poll(self) -> None:
        self._cluster.replace_dead_workers()
        try:
            present = set(self._client.nthreads())
        except Exception as error:
            raise _scheduler_lost(error) from None
        now = time.monotonic()
        for worker in list(self._workers.values()):
            running = worker.indices and not worker.future.done()
            late = now - worker.started > worker.batch_seconds + self._backlog.time_limit
            if worker.address not in present:
                self._lose(worker, hung=False)
            elif running and late:
                self._lose(worker, hung=True)
        self._stopped &= present
        for address in present - set(self._workers) - self._stopped:
            self._workers[address] = worker = _Worker(address)
            # A function of the standard library, which runs even where gadus is missing.
            self._submit(worker, version, "gadus")

    def _lose(self, worker: _Worker, hung: bool) -> None:
        del self._workers[worker.address]
        if hung:
            self._stopped.add(worker.address)
        if worker.pid is not None and (hung or self._cluster.same_machine):
            self._cluster.stop_worker(worker.address, worker.pid)
        if worker.indices:
            self._backlog.lost(worker.indices, hung)

    def _assign(self) -> None:
        for worker in self._workers.values():
            if worker.future is None and self._backlog:
                indices = worker.indices = self._backlog.take(worker.last, len(self._workers))
                budget = self._backlog.budget
                worker.started = time.monotonic()
                worker.batch_seconds = budget if len(indices) > 1 else 0.0
                payload = self._payload if worker.last is None else None
                token, local = self._payload.token, self._cluster.same_machine
                self._submit(worker, tasks.compute, token, payload, local, indices, budget)

    def _submit(self, worker: _Worker, function: Callable[..., Any], *args: Any) -> None:
        with warnings.catch_warnings():
            # The payload may be large, but goes to each worker only once.
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                future = self._client.submit(function, *args, workers=[worker.address], pure=False)
            except Exception as error:
                raise _scheduler_lost(error) from None
        wake = self._wake
        future.add_done_callback(lambda _: wake.put(None))
        worker.future = future

    def _collect(self, worker: _Worker) -> Batch | None:
        if worker.future.status == "cancelled":
            raise _scheduler_lost("it cancelled a task")
        try:
            # The worker may die between finishing and handing over, and Dask would then wait.
            answer = worker.future.result(timeout=10)
        except TimeoutError:
            return None
        except KilledWorker:
            self._lose(worker, hung=False)
            return None
        except Exception as error:
            raise InputError(
                f"The worker at {worker.address} cannot run this study ({error!r}). Install gadus "
                f"{version('gadus')}, and whatever any plug-in imports, on the scheduler and on "
                "every worker."
            ) from None
        worker.future = None
        if worker.version is None:
            worker.version = answer
            _require_same(worker, answer, version("gadus"))
            self._submit(worker, tasks.identify)
        elif worker.pid is None:
            worker.pid, build = answer
            if not self._cluster.same_machine:
                ours = f"{worker.version} (build {package_fingerprint()})"
                _require_same(worker, f"{worker.version} (build {build})", ours)
        else:
            asked, worker.indices, worker.last = worker.indices, range(0), answer
            if answer is None:
                self._backlog.put_back(asked)
            else:
                self._backlog.finished(asked, answer)
            return answer
        return None


def _require_same(worker: _Worker, theirs: str, ours: str) -> None:
    if theirs != ours:
        raise InputError(
            f"The worker at {worker.address} has gadus version {theirs}, and this machine has "
            f"{ours}. Install the same gadus everywhere and restart the workers."
        )


def _scheduler_lost(cause: object) -> InputError:
    return InputError(
        f"Lost the Dask scheduler ({cause}). Finished replicates are saved: when it is back, "
        "repeat the command to resume."
    )

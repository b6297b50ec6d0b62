"""A progress bar on a terminal or in a notebook, and occasional lines in a log."""

import time
from datetime import timedelta
from typing import Self

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn

from gadus.core.wording import counted

_LOG_SECONDS = 30


class ProgressBar:
    def __init__(self, console: Console, label: str, total: int, done: int) -> None:
        self._console = console
        self._label = label
        self._total = total
        self._done = done
        self._workers: int | None = None
        self._first: tuple[float, int] | None = None
        self._left = ""
        self._logged = time.monotonic()
        self._live = console.is_terminal and not console.is_jupyter
        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            MofNCompleteColumn(),
            TextColumn("{task.fields[status]}", markup=False),
            console=console,
            refresh_per_second=2,
            disable=not self._live,
        )
        self._task = self._bar.add_task(label, total=total, completed=done, status="")

    def __enter__(self) -> Self:
        if self._live:
            self._bar.start()
        return self

    def __exit__(self, *_: object) -> None:
        if self._live:
            self._bar.stop()

    def show_workers(self, count: int) -> None:
        self._workers = count
        self._show()

    def advance(self, replicates: int) -> None:
        self._done += replicates
        now = time.monotonic()
        # The pace is taken from the first result on, so that compiling does not count.
        if self._first is None:
            self._first = now, self._done
        else:
            pace = (now - self._first[0]) / (self._done - self._first[1])
            self._left = f"{timedelta(seconds=round(pace * (self._total - self._done)))} remaining"
        self._show()

    def _show(self) -> None:
        parts = [self._left or "warming up"]
        if self._workers == 0:
            parts = ["waiting for workers"]
        elif self._workers:
            parts.append(counted(self._workers, "worker"))
        status = ", ".join(parts)
        self._bar.update(self._task, completed=self._done, status=status)
        if not self._live and time.monotonic() - self._logged > _LOG_SECONDS:
            self._logged = time.monotonic()
            self._console.print(f"{self._label} {self._done:,}/{self._total:,}, {status}")

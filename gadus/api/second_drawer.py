"""A second process that draws part of a report, as matplotlib uses only one core.

It imports matplotlib while the model is being fitted. It then draws the figures from the last to
the first, and the command draws from the first until they meet. If it fails, only time is lost.
"""

import gc
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from tempfile import TemporaryDirectory

from gadus.core.processes import ProcessTree

# The PNG of the figure at a position in the report, if the second process has drawn it by now.
Drawn = Callable[[int], bytes | None]

_waiting: ContextVar[tuple[Popen[bytes], Path] | None] = ContextVar("drawer", default=None)


@contextmanager
def second_drawer() -> Iterator[None]:
    """Start the process, for the next report that is saved."""
    if (os.cpu_count() or 1) < 2:
        yield
        return
    with TemporaryDirectory(prefix="gadus-", ignore_cleanup_errors=True) as scratch:
        start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        command = [sys.executable, "-c", start, scratch]
        with ProcessTree(command, stdin=PIPE, stdout=DEVNULL, stderr=DEVNULL) as tree:
            token = _waiting.set((tree.process, Path(scratch)))
            try:
                yield
            finally:
                _waiting.reset(token)


def share_drawing(kind: str, folder: Path) -> Drawn:
    """Have the second process, if there is one, begin on the report of these stored results."""
    process, scratch = _waiting.get() or (None, Path())
    if process is None or process.stdin is None or process.stdin.closed:
        return lambda _: None
    with suppress(OSError), process.stdin:
        process.stdin.write(kind.encode() + b"\n" + os.fsencode(folder.absolute()))

    def drawn(position: int) -> bytes | None:
        with suppress(OSError):
            return (scratch / str(position)).read_bytes()
        return None

    return drawn


def serve() -> None:
    """The second process."""
    gc.disable()
    import gadus.reports.fit.page  # noqa: F401
    from gadus.api.result import read_page
    from gadus.reports.render.html import png
    from gadus.reports.render.page import chart
    from gadus.reports.render.plots import panels
    from gadus.storage.files import write_bytes

    png(chart("", "", lambda: panels(["The first figure loads the fonts."])[0]))
    kind, _, folder = sys.stdin.buffer.read().partition(b"\n")
    charts = read_page(kind.decode(), Path(os.fsdecode(folder))).charts
    for position, each in reversed(list(enumerate(charts))):
        write_bytes(Path(sys.argv[1], str(position)), png(each))

"""The command line."""

import errno
import gc
import os
import signal
import sys
import traceback
from collections.abc import Sequence

from gadus.cli.commands import app
from gadus.core.errors import InputError
from gadus.reports.render.painter import Painter

BAD_INPUT = 2
# Python's own status for an uncaught error is 1, which here means "did not converge".
INTERNAL_ERROR = 70


def main() -> None:
    """Run the command of this process, which gadus may set up as it likes."""
    from gadus.core.compile_cache import use_compile_cache

    use_compile_cache()
    # Importing, tracing and drawing make many objects that last; scanning them is wasted time.
    gc.set_threshold(100_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    painter = Painter() if sys.argv[1:2] == ["fit"] and (os.cpu_count() or 1) > 1 else None
    try:
        status = execute(sys.argv[1:], painter)
    finally:
        if painter:
            painter.close()
    gc.freeze()
    sys.exit(status)


def execute(arguments: Sequence[str], painter: Painter | None = None) -> int:
    """Run one command, and give its exit status."""
    try:
        app(args=list(arguments), prog_name="gadus", obj=painter)
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        mend = "Free some space" if full else "Check the path and its permissions"
        place = f"{error.filename}: " if error.filename else ""
        return _refuse(f"{place}{error.strerror or error}. {mend}, then repeat the command.")
    except Exception:
        traceback.print_exc()
        return INTERNAL_ERROR
    return 0


def _refuse(message: str) -> int:
    printable = "".join(c for c in message if c.isprintable() or c == "\n")
    print(f"Error: {printable}", file=sys.stderr)
    return BAD_INPUT

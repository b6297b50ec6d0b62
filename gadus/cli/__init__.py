"""The command line."""

import errno
import gc
import signal
import sys
import traceback
from collections.abc import Sequence
from contextlib import ExitStack

from gadus.cli.commands import app
from gadus.core.activity import activity_shown
from gadus.core.errors import InputError

BAD_INPUT = 2
# Python's own status for an uncaught error is 1, which here means "did not converge".
INTERNAL_ERROR = 70


def main() -> None:
    """Run the `gadus` command. The process is ours, so its global settings may be changed."""
    # Importing, tracing and drawing make many objects that last; scanning them is wasted time.
    # A fit ends before much garbage builds up, but a run may last for hours.
    gc.set_threshold(1_000_000 if sys.argv[1:2] == ["fit"] else 100_000)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="replace")
    with ExitStack() as stack:
        if sys.argv[1:2] != ["run"]:  # a run has its own progress bar
            stack.enter_context(activity_shown(logged=True))
        if sys.argv[1:2] == ["fit"]:
            from gadus.api.second_drawer import second_drawer

            stack.enter_context(second_drawer())
        status = execute(sys.argv[1:])
    # This spares the collection at exit, for the same reason.
    gc.freeze()
    sys.exit(status)


def execute(arguments: Sequence[str]) -> int:
    """Run one command, and give its exit status."""
    try:
        app(args=list(arguments), prog_name="gadus")
    except SystemExit as stop:
        return stop.code if isinstance(stop.code, int) else 0
    except InputError as error:
        return _refuse(str(error))
    except OSError as error:
        return _refuse(f"{_explain(error)}, then repeat the command.")
    except Exception:
        traceback.print_exc()
        return INTERNAL_ERROR
    return 0


def _explain(error: OSError) -> str:
    """The place, the cause and the remedy."""
    from gadus.storage.files import CLOSE_IT

    problem = (f"{error.filename}: " if error.filename else "") + str(error.strerror or error)
    if problem.endswith(CLOSE_IT):
        return problem
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    return f"{problem}. {'Free some space' if full else 'Check the path and its permissions'}"


def _refuse(message: str) -> int:
    printable = "".join(c for c in message if c.isprintable() or c == "\n")
    print(f"Error: {printable}", file=sys.stderr)
    return BAD_INPUT

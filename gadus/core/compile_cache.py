"""JAX's persistent compilation cache, for processes that gadus owns: the CLI and local workers."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_LARGEST_CACHE = 2**30
_COMPLAINT = re.compile(r"Error (reading|writing) persistent compilation cache entry for '(.*?)'")


def use_compile_cache() -> None:
    """Call before JAX is imported. GADUS_CACHE names another folder, or is `off`."""
    choice = os.environ.get("GADUS_CACHE", "")
    if choice.lower() == "off":
        return
    inherited = os.environ.get("JAX_COMPILATION_CACHE_DIR")
    if inherited and not choice:
        folder = Path(inherited)
    else:
        folder = Path(choice or user_cache_path("gadus")).expanduser().absolute() / "compiled"
        try:
            folder.mkdir(parents=True, exist_ok=True, mode=0o700)
        except OSError:
            return
        with suppress(OSError):
            _prune(folder)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    _discard_damaged_entries(folder)


def _prune(folder: Path) -> None:
    """JAX's own size limit locks and rescans the folder at every write, so it is left off."""
    entries = [(path.stat(), path) for path in folder.glob("*-cache")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _LARGEST_CACHE:
            path.unlink()


def _discard_damaged_entries(folder: Path) -> None:
    """JAX warns of a damaged entry and compiles afresh, but would never replace the file."""
    show = warnings.showwarning

    def handle(message: Warning | str, *details: Any, **more: Any) -> None:
        complaint = _COMPLAINT.match(str(message))
        if complaint is None:
            show(message, *details, **more)
        elif complaint[1] == "reading":
            with suppress(OSError):
                for path in folder.glob("*-cache"):
                    if path.name.startswith(f"{complaint[2]}-"):
                        path.unlink()

    warnings.showwarning = handle

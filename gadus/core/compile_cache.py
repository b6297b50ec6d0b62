"""JAX's persistent compilation cache, for processes that gadus owns: the CLI and local workers."""

import os
import re
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

_LARGEST_CACHE_BYTES = 2**30
_CACHE_WARNING = re.compile(
    r"Error (reading|writing) persistent compilation cache entry for '(.*?)'"
)


def use_compile_cache() -> None:
    """Turn the cache on, before JAX is imported. GADUS_CACHE names another folder, or is `off`."""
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
            _limit_size(folder)
        os.environ["JAX_COMPILATION_CACHE_DIR"] = str(folder)
    os.environ.setdefault("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    _discard_damaged_entries(folder)


def _limit_size(folder: Path) -> None:
    """Delete the oldest entries. JAX's own limit would lock and scan the folder at every write."""
    entries = [(path.stat(), path) for path in folder.glob("*-cache")]
    total = 0
    for status, path in sorted(entries, key=lambda entry: -entry[0].st_mtime):
        total += status.st_size
        if total > _LARGEST_CACHE_BYTES:
            path.unlink()


def _discard_damaged_entries(folder: Path) -> None:
    """Delete a cache entry when JAX warns that it cannot read it, so that it is written again.

    JAX writes entries in place, so a killed process can leave one cut short. It then compiles that
    model at every start and never replaces the file. Its warning is the only sign of this, and a
    warnings filter could hide it but not act on it. Hence the hook, which passes on all others.
    """
    show = warnings.showwarning

    def handle(message: Warning | str, *details: Any, **more: Any) -> None:
        match = _CACHE_WARNING.match(str(message))
        if match is None:
            show(message, *details, **more)
        elif match[1] == "reading":
            with suppress(OSError):
                for path in folder.glob("*-cache"):
                    if path.name.startswith(f"{match[2]}-"):
                        path.unlink()

    warnings.showwarning = handle

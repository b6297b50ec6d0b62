"""Users' own parts of an operating model."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from gadus.core.errors import InputError
from gadus.core.plugins import load_plugin


def find_part(part: str | Callable[..., Any], folder: Path | None) -> Callable[..., Any]:
    """The function itself, or the one that `module:name` names."""
    function = load_plugin(part, folder) if isinstance(part, str) else part
    if not callable(function):
        raise InputError(f"Plug-in '{part}' is not a function. Name one as module:name.")
    return function

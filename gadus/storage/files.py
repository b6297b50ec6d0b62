"""Result files: written whole or not at all, and safe to open in a spreadsheet."""

import dataclasses
import functools
import hashlib
import json
import math
import os
import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd

from gadus.core.errors import InputError

FORMAT_VERSION = 1
# Lists what gadus wrote in an output folder, so that overwriting removes nothing else.
LEDGER = ".gadus-files"
_DEEPEST_FILE = 3

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")
_NAME_COLUMNS = (
    "scenario",
    "estimator",
    "procedure",
    "survey",
    "option",
    "period",
    "fit",
    "without",
)


def write_bytes(path: Path, data: bytes) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves no half-written file."""
    path.parent.mkdir(parents=True, exist_ok=True)
    record_file(path)
    partial = partial_path(path)
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        partial.unlink(missing_ok=True)


def partial_path(path: Path) -> Path:
    """Where `path` is written first. Parquet readers skip names that start with a dot."""
    return path.with_name(f".{path.name}.partial")


def record_file(path: Path) -> None:
    """Note `path` in the ledger of the output folder that it lies in, if there is one."""
    for folder in path.parents[:_DEEPEST_FILE]:
        if (folder / LEDGER).exists():
            with (folder / LEDGER).open("a", encoding="utf-8") as ledger:
                ledger.write(f"\n{path.relative_to(folder).as_posix()}")
            return


def plain(value: Any) -> Any:
    """`value` in the types of strict JSON; numbers that are not finite become None."""
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if value is None or isinstance(value, str | int):
        return value
    return plain(np.asarray(value)) if hasattr(value, "__array__") else str(value)


def write_json(path: Path, record: Mapping[str, Any]) -> None:
    """Strict JSON, stamped with the format version."""
    stamped = plain({"format_version": FORMAT_VERSION, **record})
    write_bytes(path, (json.dumps(stamped, indent=2, allow_nan=False) + "\n").encode())


def read_json(path: Path) -> dict[str, Any]:
    try:
        record = json.loads(path.read_bytes())
        version = int(record["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise unreadable(path, error) from None
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this gadus reads up to {FORMAT_VERSION}. "
            "Upgrade gadus."
        )
    return record


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = _map_text(frame, _guard)
    write_bytes(path, safe.to_csv(index=False, lineterminator="\n").encode())


def read_csv(path: Path) -> pd.DataFrame:
    """Undo `write_csv`. Only an empty cell is missing, and names stay text even if numeric."""
    try:
        frame = pd.read_csv(
            path,
            keep_default_na=False,
            na_values=[""],
            dtype=dict.fromkeys(_NAME_COLUMNS, str),
            low_memory=False,
        )
    except (OSError, ValueError) as error:
        raise unreadable(path, error) from None
    return _map_text(frame, _unguard)


def unreadable(path: Path, error: Exception | None = None) -> InputError:
    state = "missing" if isinstance(error, FileNotFoundError) else "damaged"
    return InputError(f"{path} is {state}. Repeat the command that made this folder.")


def _map_text(frame: pd.DataFrame, change: Any) -> pd.DataFrame:
    frame = frame.rename(columns=change)
    for name in frame.select_dtypes(exclude=["number", "bool"]):
        frame[name] = frame[name].map(change)
    return frame


def _guard(cell: Any) -> Any:
    risky = isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell)
    return f"'{cell}" if risky else cell


def _unguard(cell: Any) -> Any:
    guarded = isinstance(cell, str) and cell.startswith("'") and _guard(cell[1:]) == cell
    return cell[1:] if guarded else cell


def fingerprint(value: Any) -> str:
    """A hash of the content of data, settings or code, the same in every process."""
    digest = hashlib.sha256()
    for part in _content(value):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _content(value: Any) -> Iterator[bytes]:
    parts: Any
    if isinstance(value, bytes):
        yield value
        return
    if isinstance(value, pd.DataFrame):
        parts = value.to_dict("split")
    elif isinstance(value, np.ndarray | np.generic):
        parts = [value.tolist()]
    elif isinstance(value, type):
        parts = [value.__qualname__]
    elif dataclasses.is_dataclass(value):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    elif isinstance(value, functools.partial):
        parts = [value.func, value.args, value.keywords]
    elif isinstance(value, FunctionType):
        parts = [value.__code__, value.__defaults__]
    elif isinstance(value, CodeType):
        parts = [value.co_code, value.co_names, value.co_consts]
    elif isinstance(value, set | frozenset):
        parts = sorted(map(repr, value))
    elif isinstance(value, Mapping | list | tuple):
        parts = value
    else:
        yield re.sub(r" at 0x[0-9a-fA-F]+", "", repr(value)).encode()
        return
    if isinstance(parts, Mapping):
        parts = sorted(parts.items(), key=lambda item: str(item[0]))
    yield f"[{len(parts)}".encode()
    for part in parts:
        yield from _content(part)

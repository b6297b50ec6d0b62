"""Hashes that tell whether stored results came from the same inputs."""

import dataclasses
import functools
import hashlib
import re
from collections.abc import Iterator, Mapping
from types import CodeType, FunctionType
from typing import Any

import numpy as np
import pandas as pd


def fingerprint(value: object) -> str:
    """A hash of the content of data, settings or code, the same in every process."""
    digest = hashlib.sha256()
    for part in _content(value):
        digest.update(len(part).to_bytes(8, "little") + part)
    return digest.hexdigest()


def _content(value: object) -> Iterator[bytes]:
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

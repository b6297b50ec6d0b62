"""Claiming an output folder: one writer at a time, and other results are never overwritten."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import count
from pathlib import Path
from platform import python_version
from typing import Any

from filelock import FileLock, Timeout

from gadus.core.errors import InputError
from gadus.storage.files import LEDGER, partial_path, plain, read_json, remove, write_json

MANIFEST = "manifest.json"
_DEFAULT_PARENT = Path("gadus-results")
_LOCK = ".gadus-lock"
_RESULT_SUFFIXES = {".csv", ".json", ".jsonl", ".html", ".parquet", ".nc"}
_RESULT_NAMES = {"replicates", "figures", "stock.toml"}


@dataclass(frozen=True)
class Destination:
    """Where results of one `kind` go. `identity` holds everything that decides their values.

    Without `out`, the folder is the first of gadus-results/NAME, NAME-2, ... that is free or
    holds these same results. `editable` holds files that the user is meant to change afterwards,
    so that a folder where they differ counts as holding other results.
    """

    kind: str
    name: str
    identity: Mapping[str, Any]
    out: str | Path | None = None
    overwrite: bool = False
    editable: Mapping[str, bytes] = field(default_factory=dict)

    def choose(self) -> Path:
        """The folder, or an InputError if it holds something else. Nothing is written."""
        if self.out is not None:
            folder = Path(self.out).expanduser()
            self._check(folder)
            return folder
        stem = re.sub(r"[^\w.+-]+", "-", self.name).strip("-.")[:80] or self.kind
        names = (_DEFAULT_PARENT / (stem if n == 1 else f"{stem}-{n}") for n in count(1))
        free = next(folder for folder in names if self.overwrite or not self._obstacle(folder))
        taken = sorted(_DEFAULT_PARENT.glob(f"{stem}*"))
        same = (f for f in taken if (f / MANIFEST).exists() and not self._obstacle(f))
        return next(same, free)

    @contextmanager
    def claim(self) -> Iterator[Path]:
        """Hold the folder, with a manifest in it. Earlier results of the same identity stay."""
        folder = self.choose()
        folder.mkdir(parents=True, exist_ok=True)
        with locked(folder):
            self._check(folder)
            if self.overwrite or _is_unused(folder):
                _clear(folder)
            (folder / LEDGER).touch()
            if not (folder / MANIFEST).exists():
                packages = ("gadus", "numpy", "scipy", "pandas", "jax", "blackjax", "distributed")
                versions = {"python": python_version()} | {p: version(p) for p in packages}
                header = {"kind": self.kind, "name": self.name, **self.identity}
                write_json(folder / MANIFEST, {**header, "versions": versions})
            yield folder

    def _check(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"{folder} is a file. Name a folder for the results.")
        obstacle = None if self.overwrite else self._obstacle(folder)
        if obstacle:
            raise InputError(
                f"{folder} {obstacle}. Choose another folder with --out, or replace the results "
                "with --overwrite."
            )

    def _obstacle(self, folder: Path) -> str | None:
        """Why these results cannot go in `folder`, or None if they can."""
        if not folder.exists() or _is_unused(folder):
            return None
        if not folder.is_dir():
            return "is a file"
        for name, content in self.editable.items():
            if (folder / name).is_file() and (folder / name).read_bytes() != content:
                return f"holds a different {name}, which may have been edited"
        if not (folder / MANIFEST).exists():
            for path in sorted(folder.iterdir()):
                if path.suffix in _RESULT_SUFFIXES or path.name in _RESULT_NAMES:
                    return f"already holds other results ({path.name})"
            return None
        try:
            stored = read_json(folder / MANIFEST)
        except InputError:
            return f"holds results whose {MANIFEST} this gadus cannot read"
        wanted = plain({"kind": self.kind, **self.identity})
        wanted["gadus version"] = version("gadus")
        stored["gadus version"] = stored.get("versions", {}).get("gadus")
        for key, value in wanted.items():
            if stored.get(key) != value:
                return f"holds other results: {_difference(key, stored.get(key), value)}"
        return None


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other commands out of `folder`. The lock is released even if this process is killed."""
    try:
        held = FileLock(folder / _LOCK).acquire(timeout=0)
    except Timeout:
        raise InputError(
            f"Another gadus command is writing to {folder}. Wait for it to end, or choose "
            "another folder with --out."
        ) from None
    with held:
        yield


def update_manifest(folder: Path, **changes: Any) -> None:
    write_json(folder / MANIFEST, read_json(folder / MANIFEST) | changes)


def written_files(folder: Path) -> list[Path]:
    """The files that gadus wrote in `folder`, as far as they are still there."""
    if not (folder / LEDGER).is_file():
        return []
    names = (folder / LEDGER).read_text(encoding="utf-8", errors="replace").splitlines()
    paths = (folder / name for name in dict.fromkeys(names) if name and "\0" not in name)
    inside = folder.resolve()
    return [path for path in paths if path.is_file() and path.resolve().is_relative_to(inside)]


def _is_unused(folder: Path) -> bool:
    """Whether an earlier command claimed the folder but stopped before it had any result."""
    if written_files(folder) != [folder / MANIFEST]:
        return False
    return not any(p.suffix in _RESULT_SUFFIXES and p.name != MANIFEST for p in folder.iterdir())


def _clear(folder: Path) -> None:
    # The manifest goes last, so that results are never left without it.
    paths = [path for path in written_files(folder) if path != folder / MANIFEST]
    for path in [*paths, folder / MANIFEST, folder / LEDGER]:
        remove(path)
        remove(partial_path(path))
    parents = {folder / p for path in paths for p in path.relative_to(folder).parents[:-1]}
    for parent in sorted(parents, reverse=True):
        with suppress(OSError):
            parent.rmdir()


def _difference(place: str, old: Any, new: Any) -> str:
    """The first difference between two manifests, in words."""
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        old, new = dict(enumerate(old, 1)), dict(enumerate(new, 1))
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            if old.get(key) != new.get(key):
                return _difference(f"{place}.{key}", old.get(key), new.get(key))
    if place.startswith("inputs"):
        return f"the input '{place.removeprefix('inputs.')}' has changed"
    return f"{place} was {_briefly(old)} and is now {_briefly(new)}"


def _briefly(value: Any) -> str:
    text = "not set" if value is None else repr(value)
    return text if len(text) <= 50 else f"{text[:50]}…"

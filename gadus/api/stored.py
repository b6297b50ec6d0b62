"""Results in a folder."""

from pathlib import Path

import pandas as pd

from gadus.api.result import KINDS, Result
from gadus.core.errors import InputError
from gadus.storage.files import read_json, unreadable
from gadus.storage.output_folder import MANIFEST, locked


class StoredResult(Result):
    def __init__(self, folder: Path) -> None:
        if not (folder / MANIFEST).is_file():
            problem = f"has no {MANIFEST}" if folder.is_dir() else "is not a folder"
            raise InputError(f"{folder} {problem}. Name a folder that a gadus command wrote.")
        self.folder = folder
        self._absolute = folder.absolute()
        self._manifest = read_json(folder / MANIFEST)
        self._kind = str(self._manifest.get("kind"))
        if self._kind not in KINDS:
            raise unreadable(folder / MANIFEST)

    @property
    def _folder(self) -> Path:
        return self._absolute

    def replicates(self, first: int | None = None) -> pd.DataFrame:
        """Every estimate of a run beside its truth: all replicates, or the `first` so many."""
        from gadus.storage.replicates import StoredReplicates

        if "replicates" not in self._manifest:
            raise InputError(f"{self.folder} holds no replicates; `gadus run` makes them.")
        return StoredReplicates(self._folder).read(first=first)

    def write_report(self) -> Path:
        """Make report.html and the figures again."""
        from gadus.reports.render.html import write_report

        with locked(self._folder):
            write_report(self._page, self._folder)
        return self.folder / "report.html"


def load_results(folder: str | Path) -> StoredResult:
    """Open a folder that any gadus command wrote. Nothing is computed and no plug-in is run."""
    path = Path(folder).expanduser()
    return StoredResult(path.parent if path.is_file() else path)

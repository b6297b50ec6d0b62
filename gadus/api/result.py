"""What every result offers: tables, figures, a verdict and a display."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from gadus.core.errors import InputError, suggestion
from gadus.reports.render.page import Page
from gadus.reports.render.painter import Painter
from gadus.storage.csv_files import read_csv
from gadus.storage.output_folder import Destination

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# kind: (the module whose `page` reads the folder, the main table)
KINDS = {
    "fit": ("gadus.reports.fit.page", "summary"),
    "growth": ("gadus.reports.growth.page", "weights"),
    "comparison": ("gadus.reports.comparison.page", "comparison"),
    "projection": ("gadus.reports.projection.page", "projection"),
    "study": ("gadus.reports.study.page", "scores"),
    "mse": ("gadus.reports.mse.page", "performance"),
    "data": ("gadus.api.describing", "stock_weight"),
}


class Result(ABC):
    _kind: str

    @property
    @abstractmethod
    def _folder(self) -> Path:
        """Where the result is stored; pages and tables are read from there alone."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Tidy tables, under the names of their CSV files."""
        return {path.stem: read_csv(path) for path in sorted(self._folder.glob("*.csv"))}

    @property
    def summary(self) -> pd.DataFrame:
        """The main table."""
        return read_csv(self._folder / f"{KINDS[self._kind][1]}.csv")

    @property
    def verdict(self) -> str:
        return " ".join(self._page.verdict)

    @property
    def figure_names(self) -> list[str]:
        return [chart.name for chart in self._page.charts]

    def figure(self, name: str | None = None) -> "Figure":
        """One of the report's figures, by default the first."""
        from gadus.reports.render.html import draw

        for chart in self._page.charts:
            if name in (None, chart.name):
                return draw(chart)
        raise InputError(f"There is no figure '{name}'. {suggestion(str(name), self.figure_names)}")

    @cached_property
    def _page(self) -> Page:
        return read_page(self._kind, self._folder)

    def __repr__(self) -> str:
        from gadus.reports.render.terminal import as_text

        return as_text(self._page)

    def _repr_html_(self) -> str:
        from gadus.reports.render.html import notebook_html

        return notebook_html(self._page)


class UnsavedResult(Result):
    """A result in memory, which writes nothing that lasts until it is saved."""

    _name: str
    _identity: Mapping[str, Any]

    @abstractmethod
    def _write(self, folder: Path) -> None: ...

    def save(self, out: str | Path | None = None, *, overwrite: bool = False) -> Path:
        """Write the tables and the report, by default under ./gadus-results; give the folder."""
        return self._save(out, overwrite, None)

    def _save(self, out: str | Path | None, overwrite: bool, painter: Painter | None) -> Path:
        with Destination(self._kind, self._name, self._identity, out, overwrite).claim() as folder:
            self._write(folder)
            drawn = painter.start(KINDS[self._kind][0], folder) if painter else None
            from gadus.reports.render.html import write_report

            self._page = read_page(self._kind, folder)
            write_report(self._page, folder, drawn)
        return folder

    @cached_property
    def _scratch(self) -> TemporaryDirectory[str]:
        scratch = TemporaryDirectory(prefix="gadus-")
        self._write(Path(scratch.name))
        return scratch

    @property
    def _folder(self) -> Path:
        return Path(self._scratch.name)

    def _changed(self) -> None:
        for name in ("_scratch", "_page"):
            self.__dict__.pop(name, None)


def read_page(kind: str, folder: Path) -> Page:
    return import_module(KINDS[kind][0]).page(folder)

"""What every result offers: tables, figures, a verdict and a display."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import cached_property
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import pandas as pd

from gadus.api.second_drawer import share_drawing
from gadus.core.arrays import quietly
from gadus.core.errors import InputError, suggestion
from gadus.reports.render.page import Page
from gadus.storage.csv_files import read_csv
from gadus.storage.output_folder import Destination

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The kinds of result with their main tables. gadus.reports.KIND.page makes the report of each.
MAIN_TABLES = {
    "fit": "summary",
    "growth": "weights",
    "comparison": "comparison",
    "projection": "projection",
    "reference_points": "reference_points",
    "study": "scores",
    "mse": "performance",
    "data": "stock_weight",
}


class Result(ABC):
    """What every result offers.

    Printed, a result shows its verdict and main table. In a notebook it adds its first figure.

    Examples
    --------
    >>> result = gadus.fit("survey-index", "cod-3m")
    >>> "summary" in result.tables
    True
    >>> result.figure_names[0]
    'trends'
    """

    _kind: str

    @property
    @abstractmethod
    def _folder(self) -> Path:
        """Where the result is stored. Its report and its tables are read from there alone."""

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """All the tables, by the names of their CSV files."""
        return {path.stem: read_csv(path) for path in sorted(self._folder.glob("*.csv"))}

    @property
    def summary(self) -> pd.DataFrame:
        """The main table."""
        return read_csv(self._folder / f"{MAIN_TABLES[self._kind]}.csv")

    @property
    def verdict(self) -> str:
        """The opening sentences of the report."""
        return " ".join(self._page.verdict)

    @property
    def figure_names(self) -> list[str]:
        """The names that `figure` takes, in the order of the report."""
        return [chart.name for chart in self._page.charts]

    def figure(self, name: str | None = None) -> "Figure":
        """Draw one of the report's figures.

        Parameters
        ----------
        name : str, optional
            One of `figure_names`; by default the first.

        Returns
        -------
        matplotlib.figure.Figure
            A new figure, which you may change or save in any format.

        Examples
        --------
        >>> gadus.fit("survey-index", "cod-3m").figure("trends").savefig("trends.pdf")
        """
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

    def _write_for_reuse(self, folder: Path) -> None:
        """Whatever a saved folder holds that its report does not need."""

    def save(self, out: str | Path | None = None, *, overwrite: bool = False) -> Path:
        """Write the tables, the figures and report.html to a folder.

        Parameters
        ----------
        out : str or path, optional
            The folder; by default one under ./gadus-results. A folder that holds other results
            is refused.
        overwrite : bool
            Whether to first remove the files that gadus wrote in the folder. Others stay.

        Returns
        -------
        Path
            The folder, which `gadus.load_results` opens.

        Examples
        --------
        >>> folder = gadus.fit("survey-index", "cod-3m").save("my-fit")
        >>> (folder / "report.html").exists()
        True
        """
        with Destination(self._kind, self._name, self._identity, out, overwrite).claim() as folder:
            self._write_for_reuse(folder)
            self._write(folder)
            drawn = share_drawing(self._kind, folder)
            # Imported only now, so that the second process draws while matplotlib loads.
            from gadus.reports.render.html import write_report

            self._page = read_page(self._kind, folder)
            write_report(self._page, folder, drawn)
        return folder

    @cached_property
    def _scratch(self) -> TemporaryDirectory[str]:
        """Reports are made from files alone, so an unsaved result keeps a temporary copy."""
        scratch = TemporaryDirectory(prefix="gadus-")
        self._write(Path(scratch.name))
        return scratch

    @property
    def _folder(self) -> Path:
        return Path(self._scratch.name)

    def _forget_report(self) -> None:
        for name in ("_scratch", "_page"):
            self.__dict__.pop(name, None)


@quietly
def read_page(kind: str, folder: Path) -> Page:
    return import_module(f"gadus.reports.{kind}.page").page(folder)

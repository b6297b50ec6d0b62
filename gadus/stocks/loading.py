"""Load a stock from whatever form it comes in."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Union

from gadus.core.errors import InputError, suggestion
from gadus.stocks.assembly import assemble
from gadus.stocks.io.description import read_toml
from gadus.stocks.io.lowestoft.folder import describe_lowestoft
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.tables.grids import DELIMITED, WORKBOOKS, text_grid, workbook_grids
from gadus.stocks.io.tables.named_tables import describe_tables, key_of
from gadus.stocks.io.text import files_in, locate
from gadus.stocks.stock import Stock

if TYPE_CHECKING:
    import pandas as pd

StockSource: TypeAlias = Union[Stock, str, os.PathLike[str], Mapping[str, Any], "pd.DataFrame"]

BUNDLED = {
    "cod-3ps": "Cod off southern Newfoundland, 1983-2008: one survey, no catches",
    "cod-3m": "Cod on the Flemish Cap, 1988-2007: one survey, catches with a gap",
}
_FORMS = "a stock.toml, Lowestoft files (cn.dat, sw.dat, ...), CSV tables or a workbook"


def load_stock(source: StockSource) -> Stock:
    """Read a stock and check it.

    Parameters
    ----------
    source : str, path, mapping or DataFrame
        One of these:

        - a bundled name, "cod-3ps" or "cod-3m";
        - a stock.toml, a workbook or a Lowestoft index file;
        - a folder with one of those, with Lowestoft files, or with named CSV tables;
        - a mapping with the keys of stock.toml, whose tables may be pandas frames;
        - one table of weights at age, as a file or a frame, for a growth model.

    Returns
    -------
    Stock
        The checked data. Its `assumptions` list whatever had to be assumed.

    Raises
    ------
    InputError
        If the data cannot be read or contradict each other. The message names the place.

    Examples
    --------
    >>> stock = gadus.load_stock("cod-3m")
    >>> stock.ages.tolist()
    [1, 2, 3, 4, 5, 6, 7, 8]
    """
    if isinstance(source, Stock):
        return source
    notes: list[str] = []
    if isinstance(source, Mapping) or hasattr(source, "iloc"):
        values = source if isinstance(source, Mapping) else {"stock_weight": source}
        return assemble(values, Sources("The stock", Path(), notes), "stock")
    path = _find(source)
    folder = path if path.is_dir() else path.parent
    name = folder.resolve().name if path.is_dir() or path.stem == "stock" else path.stem
    values = {"sam_config": _sam_config(folder), **_describe(path, notes)}
    return assemble(values, Sources(str(path), folder, notes), name)


def _sam_config(folder: Path) -> str | None:
    """Where model.cfg lies: in the folder, or in conf/ as stockassessment.org keeps it."""
    places = ["model.cfg", "conf/model.cfg"]
    if folder.resolve().name.lower() == "data":
        places.append("../conf/model.cfg")
    return next((place for place in places if os.path.isfile(locate(folder, place))), None)


def _find(source: object) -> Path:
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"A stock is a name, a path or a mapping, not a {type(source).__name__}.")
    if isinstance(source, str) and source in BUNDLED:
        return Path(__file__).parent / "bundled" / source / "stock.toml"
    if not os.path.exists(os.path.expanduser(source)):
        raise InputError(
            f"There is no file, folder or bundled stock {os.fspath(source)!r}. "
            f"{suggestion(os.fspath(source), BUNDLED)} Or give the path of {_FORMS}."
        )
    path = Path(os.path.expanduser(source))
    if path.is_dir() and os.path.isfile(toml := locate(path, "stock.toml")):
        return toml
    if path.is_dir() and os.path.isdir(path / "data") and os.path.isdir(path / "conf"):
        return path / "data"
    return path


def _describe(path: Path, notes: list[str]) -> Mapping[str, Any]:
    suffix = "" if path.is_dir() else path.suffix.lower()
    if suffix == ".toml":
        return read_toml(path, notes)
    if suffix in WORKBOOKS:
        sheets = workbook_grids(path, notes)
        if len(sheets) == 1 or (sheets and not any(map(key_of, sheets))):
            return {"stock_weight": path.name}
        return describe_tables(sheets, path, notes)
    if path.is_dir():
        return _describe_folder(path, notes)
    lowestoft = None if suffix in (".csv", ".tsv") else describe_lowestoft(path, notes)
    return lowestoft or {"stock_weight": path.name}


def _describe_folder(folder: Path, notes: list[str]) -> Mapping[str, Any]:
    if lowestoft := describe_lowestoft(folder, notes):
        return lowestoft
    files = files_in(folder)
    tables = [file for file in files if file.suffix.lower() in DELIMITED and key_of(file.stem)]
    if tables:
        if others := [f.name for f in files if f.suffix.lower() == ".csv" and f not in tables]:
            notes.append(f"Not read, as their names are not known: {', '.join(others)}.")
        if len({file.stem for file in tables}) < len(tables):
            raise InputError(f"{folder} has the same table in two formats. Remove one of them.")
        return describe_tables({file.stem: text_grid(file) for file in tables}, folder, notes)
    whole = [file for file in files if file.suffix.lower() in (".toml", *WORKBOOKS)]
    if len(whole) == 1:
        return _describe(whole[0], notes)
    choice = f" Name one of its files: {', '.join(file.name for file in whole)}." if whole else ""
    raise InputError(f"{folder}: no stock was found in it. It should hold {_FORMS}.{choice}")

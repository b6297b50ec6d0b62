"""Turn whatever a description gives for a table into a checked InputTable."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from gadus.core.errors import InputError, suggestion
from gadus.core.settings import validate
from gadus.stocks.checks import check_values
from gadus.stocks.io.description import FileReference
from gadus.stocks.io.lowestoft.files import MISSING_CODES, is_lowestoft_table, read_lowestoft_table
from gadus.stocks.io.lowestoft.tuning import (
    Fleet,
    is_ssb_file,
    is_tuning_file,
    read_ssb_file,
    read_tuning_file,
)
from gadus.stocks.io.names import key_by_ending, key_of
from gadus.stocks.io.tables.cells import AGE_WORDS, YEAR_WORDS
from gadus.stocks.io.tables.grids import Grid, frame_grid, text_grid
from gadus.stocks.io.tables.headers import find_header, find_word
from gadus.stocks.io.tables.layout import column_names, read_table
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.tables.workbooks import WORKBOOKS, Workbook
from gadus.stocks.io.text import locate

LOWESTOFT = (".dat", ".txt", ".tun", ".idx", ".ind", ".vpa", ".low", ".ssb")
_OFTEN_CONSTANT = ("natural_mortality", "f_before_spawning", "m_before_spawning")
_LAYOUT_OPTIONS = {"column", "where", "decimal"}
# A growth fit gives weights at the start and the middle of the year.
_GROWTH_TIMING = {"stock_weight": 0.0, "sampled_weight": 0.0, "catch_weight": 0.5}


@dataclass(frozen=True)
class Sources:
    """Reads the tables of one stock.

    where: how messages name the stock's description, such as the path of its stock.toml.
    folder: where the files that it names are looked for.
    notes: collects what was assumed.
    """

    where: str
    folder: Path
    notes: list[str]
    _workbooks: dict[Path, Workbook] = field(default_factory=dict)

    def table(self, key: str, given: Any, owner: str = "") -> InputTable | None:
        """Read the table for `key`. A list by age becomes one row, which has no ages yet."""
        if given is None:
            return None
        source = f"{self.where}: {owner}{key}"
        if isinstance(given, str) and re.fullmatch(r"\s*\d*\.?\d+\s*", given):
            given = float(given)
        if isinstance(given, InputTable):
            table = given
        elif hasattr(given, "iloc"):
            table = self._read(frame_grid(given, f"The frame given as {owner}{key}"), key)
        elif isinstance(given, str | os.PathLike | Mapping):
            table = self._file(_reference(given, source), key, source)
        else:
            table = _literal(given, source)
        check_values(table, key)
        return table

    def fleets(self, given: Any) -> list[Fleet]:
        """The surveys in a tuning file or an SSB file; none if `given` names no such file."""
        if not isinstance(given, str | os.PathLike | Mapping):
            return []
        source = f"{self.where}: a survey's index"
        path = self._path(_reference(given, source), source)
        if path.suffix.lower() in WORKBOOKS:
            return []
        if is_ssb_file(path):
            return read_ssb_file(path)
        if is_tuning_file(path) or (_is_meant_as_lowestoft(path) and not is_lowestoft_table(path)):
            return read_tuning_file(path, self.notes)
        return []

    def _file(self, reference: FileReference, key: str, source: str) -> InputTable:
        path = self._path(reference, source)
        if path.suffix.lower() in WORKBOOKS:
            table = self._read(self._sheet(path, reference, key), key, reference)
        elif is_lowestoft_table(path) or _is_meant_as_lowestoft(path):
            table = read_lowestoft_table(path, self.notes)
            table = table if key == "log_offset" else table.without(MISSING_CODES)
            # A constant is often copied from another stock, so its years and ages are ignored.
            if key in _OFTEN_CONSTANT and (table.values == table.values[0, 0]).all():
                table = InputTable(table.source, table.values[:1, :1], lowestoft=True)
        else:
            table = self._read(text_grid(path), key, reference)
        if reference.missing is not None and (table.values == reference.missing).any():
            self.notes.append(f"{table.source}: {reference.missing:g} is taken as missing.")
            table = table.without([reference.missing])
        return table

    def _read(self, grid: Grid, key: str, reference: FileReference | None = None) -> InputTable:
        options = reference.model_dump(include=_LAYOUT_OPTIONS) if reference else {"where": {}}
        from_growth = key in _GROWTH_TIMING and {"timing", "estimate"} <= {*column_names(grid)}
        if from_growth and "timing" not in options["where"]:
            timing = options["where"]["timing"] = _GROWTH_TIMING[key]
            self.notes.append(f"{grid.source}: {key} is the weight at timing {timing:g}.")
        return read_table(grid, self.notes, quantity=key, **options)

    def _path(self, reference: FileReference, source: str) -> Path:
        if not reference.file.strip():
            raise InputError(f"{source}: the file's name is empty. Fill it in.")
        if not reference.file.isprintable():
            raise InputError(f"{source}: {reference.file!r} is no file name. Write paths with /.")
        path = locate(self.folder, reference.file)
        if not os.path.exists(path):
            raise InputError(
                f"{source}: there is no file {path}. Check the name; a relative path starts from "
                f"{self.folder.resolve()}."
            )
        return path

    def _sheet(self, path: Path, reference: FileReference, key: str) -> Grid:
        if path not in self._workbooks:
            self._workbooks[path] = Workbook(path)
        book = self._workbooks[path]
        sheets = book.names
        if reference.sheet is not None:
            names = [name for name in sheets if name.lower() == reference.sheet.lower()]
        else:
            names = [name for name in sheets if key_of(name) == key.replace("index", "surveys")]
            names = names or [name for name in sheets if _holds_table(book, name)]
            names = names or list(sheets)
        if len(names) != 1:
            raise InputError(
                f"{path}: cannot tell which sheet holds {key}. Name it: "
                f'{{ file = "{reference.file}", sheet = "..." }}. '
                f"{suggestion(reference.sheet or key, sheets)}"
            )
        grid = book.grid(names[0], self.notes)
        if len(sheets) > 1 and reference.sheet is None:
            self.notes.append(f"{key} was read from the sheet '{names[0]}' of {path.name}.")
        return grid


def _reference(given: Any, source: str) -> FileReference:
    values = given if isinstance(given, Mapping) else {"file": os.fspath(given)}
    return validate(FileReference, values, source)


def _is_meant_as_lowestoft(path: Path) -> bool:
    """A file with a Lowestoft name and no header row is faulted in the terms of that format."""
    suffix = path.suffix.lower()
    if suffix != ".dat" and (suffix not in ("", *LOWESTOFT) or key_by_ending(path) is None):
        return False
    try:
        rows = text_grid(path).rows
    except InputError:
        return True
    start, layout = find_header(rows)
    if not layout:
        return True
    # The second line of a Lowestoft file, such as '1 2', may pass for a header of ages.
    labelled = find_word(rows[start], YEAR_WORDS | AGE_WORDS) is not None
    return not labelled and rows[start][0].row > 1 and sum(c.value != "" for c in rows[start]) <= 2


def _holds_table(book: Workbook, name: str) -> bool:
    try:
        grid = book.grid(name, [])
    except InputError:
        return False
    return sum(any(re.search(r"^\d", cell.text) for cell in row) for row in grid.rows) > 2


def _literal(given: Any, source: str) -> InputTable:
    items = given.tolist() if hasattr(given, "tolist") else given
    items = items if isinstance(items, list | tuple) else [items]
    numeric = all(isinstance(v, int | float) and not isinstance(v, bool) for v in items)
    if not (items and numeric and all(abs(v) < 1e300 for v in items)):
        raise InputError(
            f"{source}: give a number, a list of numbers by age, a file's name or a pandas frame, "
            f"not {given!r:.60}."
        )
    return InputTable(source, np.array([items], dtype=float))

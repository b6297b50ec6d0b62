"""Turn whatever a description gives for a table into a checked InputTable."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from gadus.core.errors import InputError, suggestion
from gadus.core.settings import validate
from gadus.stocks.checks import check_values
from gadus.stocks.io.description import FileReference
from gadus.stocks.io.tables.grids import WORKBOOKS, Grid, frame_grid, text_grid, workbook_grids
from gadus.stocks.io.tables.layout import column_names, read_table
from gadus.stocks.io.tables.named_tables import key_of
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import locate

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

    def table(self, key: str, given: Any, owner: str = "") -> InputTable | None:
        """Read the table for `key`. A list by age becomes one row, which has no ages yet."""
        if given is None:
            return None
        source = f"{self.where}: {owner}{key}"
        if isinstance(given, str) and re.fullmatch(r"\s*\d*\.?\d+\s*", given):
            given = float(given)
        if isinstance(given, InputTable):
            table = given
        elif isinstance(given, Grid):
            table = self._read(given, key)
        elif hasattr(given, "iloc"):
            table = self._read(frame_grid(given, f"The frame given as {owner}{key}"), key)
        elif isinstance(given, str | os.PathLike | Mapping):
            values = given if isinstance(given, Mapping) else {"file": os.fspath(given)}
            reference = validate(FileReference, values, source)
            table = self._read(self._grid(reference, key, source), key, reference)
        else:
            table = _literal(given, source)
        check_values(table, key)
        return table

    def _read(self, grid: Grid, key: str, reference: FileReference | None = None) -> InputTable:
        options = reference.model_dump(exclude={"file", "sheet"}) if reference else {"where": {}}
        from_growth = key in _GROWTH_TIMING and {"timing", "estimate"} <= {*column_names(grid)}
        if from_growth and "timing" not in options["where"]:
            timing = options["where"]["timing"] = _GROWTH_TIMING[key]
            self.notes.append(f"{grid.source}: {key} is the weight at timing {timing:g}.")
        return read_table(grid, self.notes, quantity=key, **options)

    def _grid(self, reference: FileReference, key: str, source: str) -> Grid:
        if not reference.file.isprintable():
            raise InputError(f"{source}: {reference.file!r} is no file name. Write paths with /.")
        path = locate(self.folder, reference.file)
        if not os.path.exists(path):
            raise InputError(
                f"{source}: there is no file {path}. Check the name; a relative path starts from "
                f"{self.folder.resolve()}."
            )
        if path.suffix.lower() not in WORKBOOKS:
            return text_grid(path)
        sheets = workbook_grids(path, self.notes)
        if reference.sheet is not None:
            names = [name for name in sheets if name.lower() == reference.sheet.lower()]
        else:
            names = [name for name in sheets if key_of(name) == key.replace("index", "surveys")]
            names = names or [name for name, grid in sheets.items() if _holds_table(grid)]
            names = names or list(sheets)
        if len(names) != 1:
            raise InputError(
                f"{path}: cannot tell which sheet holds {key}. Name it: "
                f'{{ file = "{reference.file}", sheet = "..." }}. '
                f"{suggestion(reference.sheet or key, sheets)}"
            )
        if len(sheets) > 1 and reference.sheet is None:
            self.notes.append(f"{key} was read from the sheet '{names[0]}' of {path.name}.")
        return sheets[names[0]]


def _holds_table(grid: Grid) -> bool:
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

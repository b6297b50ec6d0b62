"""Delimited text and pandas frames as plain grids of cells."""

import csv
import numbers
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gadus.core.errors import InputError
from gadus.stocks.io import limits
from gadus.stocks.io.tables.cells import Cell, is_number, tidy
from gadus.stocks.io.text import read_text

DELIMITED = (".csv", ".tsv", ".tab", ".txt")


@dataclass(frozen=True)
class Grid:
    """The rows that are not empty. `delimiter` is '' unless they were split from text."""

    source: str
    rows: list[list[Cell]]
    delimiter: str = ""


def text_grid(path: Path) -> Grid:
    text = read_text(path)
    marks = sum(text.count(mark) for mark in "\n\t;,|")
    limits.check_limit(marks, limits.CELLS, "cells", str(path))
    declared = re.match(r'"?sep=(.)"?\n', text)
    try:
        delimiter = declared[1] if declared else _delimiter(text)
        return grid_of(str(path), _split(text, delimiter), delimiter)
    except (csv.Error, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"{path}: cannot be split into cells ({error}). Save it again.") from None


def frame_grid(frame: Any, source: str) -> Grid:
    """A DataFrame or Series, laid out as `to_csv` would write it."""
    frame = frame.to_frame(name="value") if frame.ndim == 1 else frame
    limits.check_limit(frame.size, limits.CELLS, "cells", source)
    header = [*frame.index.names, *frame.columns.get_level_values(-1)]
    labels = [label if isinstance(label, tuple) else (label,) for label in frame.index]
    values = frame.itertuples(index=False, name=None)
    return grid_of(source, [header, *([*a, *b] for a, b in zip(labels, values, strict=False))])


def grid_of(source: str, rows: Iterable[Sequence[Any]], delimiter: str = "") -> Grid:
    kept, count, width = [], 0, 0
    for row, values in enumerate(rows, start=1):
        count, width = count + 1, max(width, len(values))
        limits.check_limit(count * width, limits.CELLS, "cells", source)
        cells = [Cell(_content(value), row, column) for column, value in enumerate(values, start=1)]
        if any(cell.value != "" for cell in cells):
            kept.append(cells)
    return Grid(source, kept, delimiter)


def _content(value: Any) -> str | float:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        return float(value) if value == value else ""
    return "" if value is None else tidy(str(value))


def _split(text: str, delimiter: str) -> Iterable[list[str]]:
    # Line by line, so that one stray quotation mark cannot swallow the rows after it.
    for line in text.split("\n"):
        if line.lstrip().startswith("#") and not re.match(r"#\s*(N/A|year\b\W*\d)", line, re.I):
            line = ""
        if not line.strip():
            yield []
            continue
        if delimiter == " ":
            line = re.sub(r"\b(age) +(?=\d)", r"\1_", " ".join(line.split()), flags=re.I)
        yield next(csv.reader([line.lstrip("#")], delimiter=delimiter, skipinitialspace=True))


def _delimiter(text: str) -> str:
    """The first delimiter that splits nearly as many lines into numbers as the best one does."""
    sample = "\n".join([line for line in text.split("\n") if re.search(r"\d", line)][:100])
    scores = {
        delimiter: sum(
            sum(is_number(tidy(cell)) for cell in row) > 1 for row in _split(sample, delimiter)
        )
        for delimiter in "\t;,| "
    }
    # Commas and spaces also occur inside numbers, so they come late.
    return next(mark for mark, score in scores.items() if score >= 0.6 * max(scores.values()))

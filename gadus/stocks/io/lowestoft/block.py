"""The block of numbers below a Lowestoft header, checked against the shape that it declares."""

import re
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import counted
from gadus.stocks.io.lowestoft.lines import Line

_CALENDAR = (1800, 2200)


@dataclass(frozen=True)
class Block:
    """What a header declares.

    what: how messages name the block.
    years: those of its rows, or None for a single row.
    width: how many numbers a row has.
    is_fleet: whether it is a fleet of a tuning file, whose first column is effort.
    """

    path: Path
    what: str
    years: Array | None
    width: int
    notes: list[str]
    is_fleet: bool = False

    @property
    def height(self) -> int:
        return 1 if self.years is None else len(self.years)

    def read(self, lines: list[Line], by_age: bool = True) -> tuple[Array, Array]:
        """The values, and the row and column of each in the file."""
        lines = self._without_closing_notes(lines)
        cells = self._without_spare_rows(self._cells(lines), lines)
        cells = self._without_row_labels(cells)
        if cells.shape[1] > self.width:
            self._check_extra_columns(cells[..., 0], lines, by_age)
        cells = cells[:, : self.width]
        return cells[..., 0], cells[..., 1:].astype(int)

    def _without_closing_notes(self, lines: list[Line]) -> list[Line]:
        count = 0
        for i, line in enumerate(lines):
            if count >= self.height * self.width and self._is_note(line):
                # In a tuning file, more rows of numbers would be a fleet with a damaged header.
                if self.is_fleet and not all(map(self._is_note, lines[i:])):
                    break
                if any(later.numbers for later in lines[i:]):
                    self._note(f"is complete, so the text from row {line.row} on was not read")
                return lines[:i]
            count += len(line.numbers)
        return lines

    def _is_note(self, line: Line) -> bool:
        if not line.numbers and not re.match(r"[-+.]?\d", line.text):
            return True
        dated = all(_CALENDAR[0] < number < _CALENDAR[1] for number in line.numbers)
        worded = re.search(r"[^\W\d]{2}", line.rest)
        return bool(worded) and (dated or len(line.numbers) < min(self.width, 3))

    def _cells(self, lines: list[Line]) -> Array:
        """(rows, columns, 3): each value with its row and column in the file."""
        rows = [
            [(value, line.row, column) for column, value in enumerate(line.numbers, start=1)]
            for line in lines
        ]
        flat = [cell for row in rows for cell in row]
        widths = [len(row) for row in rows]
        if self._is_wrapped(widths):
            return np.array(flat).reshape(self.height, self.width, 3)
        for line in lines:
            if len(line.numbers) < self.width:
                raise self._wrong_width(line)
        if len(set(widths)) > 1:
            odd = lines[widths.index(min(dict.fromkeys(widths), key=widths.count))]
            raise InputError(
                f"{self.path}, row {odd.row}: it has {counted(len(odd.numbers), 'number')}, unlike "
                f"other rows of {self.what}. Look for a lost or doubled value, or a comma within "
                "a number; begin a comment with #."
            )
        return np.array(rows) if rows else np.empty((0, self.width, 3))

    def _is_wrapped(self, widths: list[int]) -> bool:
        """Whether long rows run over several lines. A table of another shape must not pass."""
        if len(widths) <= self.height or sum(widths) != self.height * self.width:
            return False
        rows_end_lines = np.isin(np.arange(1, self.height + 1) * self.width, np.cumsum(widths))
        one_stream = len(set(widths[:-1])) == 1 and widths[-1] < widths[0]
        return bool(rows_end_lines.all() or one_stream)

    def _without_spare_rows(self, cells: Array, lines: list[Line]) -> Array:
        """Copies of the last row are dropped, unless another row may be the doubled one."""
        if len(cells) == self.height:
            return cells
        repeats = [np.array_equal(a, b, equal_nan=True) for a, b in pairwise(cells[..., 0])]
        spare = len(cells) - self.height
        if spare > 0 and all(repeats[-spare:]) and (all(repeats) or sum(repeats) == spare):
            self._note(f"has {counted(spare, 'spare copy', 'spare copies')} of its last row")
            return cells[: self.height]
        place = f", rows {lines[0].row}-{lines[-1].row}" if lines else ""
        header = "data code" if self.years is None else "first and last year"
        raise InputError(
            f"{self.path}{place}: {self.what} needs {counted(self.height, 'row')} of data, but "
            f"there are {len(cells)}. Check the {header} in the header."
        )

    def _without_row_labels(self, cells: Array) -> Array:
        """Drop a first column that holds the years, or the numbers of the rows."""
        first, spare = cells[:, 0, 0], cells.shape[1] > self.width
        place = f"{self.path}, row {cells[0, 0, 1]:.0f}, column 1: {self.what}"
        years = np.array([]) if self.years is None else self.years
        if not np.array_equal(first, years):
            counts = len(first) > 2 and (np.abs(np.diff(first)) == 1).mean() > 0.5
            dated = ((first > _CALENDAR[0]) & (first < _CALENDAR[1]) & (first % 1 == 0)).all()
            if (dated and counts) or (dated and spare and np.ptp(first) <= 2 * len(first)):
                raise InputError(
                    f"{place} seems to begin its rows with years, which do not match its header. "
                    "Correct the header's first and last year, or remove the column."
                )
            numbered = len(first) > 2 and np.array_equal(first, np.arange(1, len(first) + 1))
            short_years = len(first) > 1 and np.array_equal(first, years % 100)
            if not (spare and (numbered or short_years)):
                return cells
        if self.is_fleet and not spare:
            self._note("has years in its effort column, so it was not divided by them")
            cells[:, 0, 0] = 1
            return cells
        if not spare and self.height == 1:  # one value may equal its year by chance
            return cells
        if not spare or (self.is_fleet and np.ptp(cells[:, 1, 0]) != 0):
            needed = "the effort, then one for each age" if self.is_fleet else "one for each age"
            raise InputError(
                f"{place} begins its rows with their years, and it is not clear what the other "
                f"columns are. Leave {counted(self.width, 'number')} in a row: {needed}."
            )
        self._note("has a first column of years or row numbers, which was left out")
        return cells[:, 1:]

    def _check_extra_columns(self, values: Array, lines: list[Line], by_age: bool) -> None:
        """Numbers past the last age are left out, as in SAM, unless they may be parts of others."""
        data = "\n".join(line.text.partition("#")[0] for line in lines)
        has_commas = any(re.match(r"[-+\d.]+ ?,", line.text) for line in lines)
        grouped = re.search(r"(?<![\d.])\d{1,3}(,\d{3}| 0\d\d)(?!\d)", data)
        split_numbers = ";" not in data and (grouped or (has_commas and "." not in data))
        if split_numbers or not (by_age or (values == values[:, :1]).all()):
            raise self._wrong_width(lines[0])
        self._note("has columns past its last age, which were left out")

    def _wrong_width(self, line: Line) -> InputError:
        count = len(line.numbers)
        found = f"{count}, then {line.rest[:30].replace('·', '.')!r}" if line.rest else count
        return InputError(
            f"{self.path}, row {line.row}, column {min(count, self.width) + 1}: {self.what} needs "
            f"{counted(self.width, 'number')} in a row, but this has {found}. Check the range of "
            "ages; write NA for a missing value, decimals with a point, and no thousands marks."
        )

    def _note(self, text: str) -> None:
        self.notes.append(f"{self.path.name}: {self.what} {text}.")

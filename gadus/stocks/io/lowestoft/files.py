"""Single files of the Lowestoft (ICES VPA) format: tables, and tuning files of several fleets."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import counted
from gadus.stocks.io import limits
from gadus.stocks.io.tables.cells import tidy
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import printable, read_text

_VALUE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|na|nan", re.IGNORECASE | re.ASCII)
# A fleet whose first age is negative, or this old, has no ages: 99 is the usual mark.
_NO_REAL_AGE = 50


@dataclass(frozen=True)
class Fleet:
    """One series of a tuning file, divided by its effort. A biomass index has no ages."""

    name: str
    index: InputTable
    timing: tuple[float, float]


class _Line(NamedTuple):
    """A line's leading numbers; whatever follows them is a comment."""

    row: int
    text: str
    numbers: list[float]
    rest: str


def read_lowestoft_table(path: Path, notes: list[str]) -> InputTable:
    """Data code 1 is years by ages, 2 one row of ages, 3 one number, 5 one column of years."""
    lines = (line for line in _lines(path) if not line.text.startswith("#"))
    years = _range(path, lines, "year", limits.YEARS)
    ages = _range(path, lines, "age", limits.AGES)
    line = _header(path, lines, 1, "the data code (1, 2, 3 or 5)")
    code = line.numbers[0]
    if code not in (1, 2, 3, 5) or ages[0] < 0:
        raise InputError(
            f"{path}, row {line.row}: expected ages from 0 up and then the data code 1, 2, 3 or 5, "
            f"but found ages from {ages[0]} and the code {code:g}."
        )
    by_year, by_age = code in (1, 5), code in (1, 2)
    body = list(lines)
    while body and not body[-1].numbers and not re.match(r"[-+.]?\d", body[-1].text):
        body.pop()
    shape = (len(years) if by_year else 1, len(ages) if by_age else 1)
    values, places = _block(path, body, shape, f"data code {code:g}", notes, extra_columns=by_age)
    return InputTable(
        str(path),
        values,
        years if by_year else None,
        ages if by_age else None,
        places,
        lowestoft=True,
    )


def read_tuning_file(path: Path, notes: list[str]) -> list[Fleet]:
    """Every fleet in the file. The count in its second line is often wrong, and is not used."""
    lines = list(_lines(path))
    # A name is the line before a pair of years; rows of data never follow a line of words.
    starts = [
        i
        for i, (name, line) in enumerate(pairwise(lines))
        if _is_pair_of_years(line)
        and _is_name(name, first=i == 0)
        and (line.numbers[0] > 1000 or not name.text.startswith("#"))  # else a comment on ages
    ]
    if not starts or any(not _is_name(line, True) for line in lines[: starts[0]]):
        raise InputError(
            f"{path}, row {lines[0].row if lines else 3}: expected a fleet's name, and its first "
            "and last year on the next line. A tuning file has two lines before its first fleet."
        )
    limits.check_limit(len(starts), limits.SURVEYS, "fleets", str(path))
    blocks = (lines[a:b] for a, b in zip(starts, [*starts[1:], len(lines)], strict=True))
    return [_fleet(path, block, notes) for block in blocks]


def is_tuning_file(path: Path) -> bool:
    try:
        lines = list(_lines(path))[:4]
    except InputError:
        return False
    counts = [len(line.numbers) for line in lines]
    return counts[1:3] == [2, 4] and _is_name(lines[0], True) and _is_pair_of_years(lines[1])


def _fleet(path: Path, block: list[_Line], notes: list[str]) -> Fleet:
    name = printable(block[0].text.strip('#"'))
    lines = (line for line in block[1:] if not line.text.startswith("#"))
    years = _range(path, lines, "year", limits.YEARS)
    line = _header(path, lines, 4, "two codes and the survey's start and end, such as 1 1 0.5 0.75")
    start, end = line.numbers[2:4]
    if not 0 <= start <= end <= 1:
        raise InputError(
            f"{path}, row {line.row}: '{name}' runs from {start:g} to {end:g}. Give its start and "
            "end as fractions of the year, from 0 to 1."
        )
    ages = _range(path, lines, "age", limits.AGES)
    has_ages = 0 <= ages[0] < _NO_REAL_AGE
    ages = ages if has_ages else ages[:1]
    body = list(lines)
    while len(body) > len(years) and not body[-1].numbers:
        body.pop()
    shape = (len(years), len(ages) + 1)
    values, places = _block(path, body, shape, f"'{name}' (effort, then each age)", notes)
    effort, catch = values[:, :1], values[:, 1:]
    if np.array_equal(effort[:, 0], years):
        notes.append(f"'{name}' has years in its effort column, so it was not divided by them.")
        effort = np.ones_like(effort)
    with np.errstate(over="ignore"):
        index = np.where(catch >= 0, catch, np.nan) / np.where(effort > 0, effort, np.nan)
    table = InputTable(
        f"{path}, '{name}'", index, years, ages if has_ages else None, places[:, 1:], lowestoft=True
    )
    return Fleet(name, table, (start, end))


def _is_pair_of_years(line: _Line) -> bool:
    return len(line.numbers) == 2 and all(year % 1 == 0 and year > 0 for year in line.numbers)


def _is_name(line: _Line, first: bool) -> bool:
    """'4 VsW RV' is a name; '1 250 revised' is a row of data with a comment."""
    return not line.numbers or (len(line.numbers) == 1 and (first or bool(line.rest)))


def _lines(path: Path) -> Iterator[_Line]:
    """The lines that are not empty, after the two that hold a title and codes."""
    text = read_text(path)
    limits.check_limit(len(text.split()), limits.CELLS, "values", str(path))
    for row, line in enumerate(text.split("\n")[2:], start=3):
        line = tidy(line).strip(",; \t")
        # Commas separate values unless they stand inside words that spaces have separated.
        spaced = re.search(r"\d\s+[-+.\d]", line) or re.fullmatch(r"-?0,\d+", line)
        words = re.split(r",?\s+" if spaced else r"\s*[,;]\s*|\s+", line.replace("#", " #"))
        count = next((i for i, word in enumerate(words) if not _VALUE.fullmatch(word)), len(words))
        numbers = [
            np.nan if word[0] in "nN" else float(word.lower().replace("d", "e"))
            for word in words[:count]
        ]
        if line:
            yield _Line(row, line, numbers, " ".join(words[count:]))


def _header(path: Path, lines: Iterator[_Line], count: int, expected: str) -> _Line:
    line = next(lines, None)
    if line is None:
        raise InputError(f"{path}: it ends before {expected}. Is it a complete Lowestoft file?")
    if len(line.numbers) < count or not np.isfinite(line.numbers[:count]).all():
        raise InputError(f"{path}, row {line.row}: expected {expected}, not {line.text[:40]!r}.")
    return line


def _range(path: Path, lines: Iterator[_Line], what: str, limit: int) -> Array:
    line = _header(path, lines, 2, f"the first and last {what}")
    first, last = line.numbers[:2]
    if first % 1 or last % 1 or first > last or max(abs(first), abs(last)) > 9999:
        raise InputError(
            f"{path}, row {line.row}: the first and last {what} must be whole numbers in order, "
            f"not {first:g} and {last:g}."
        )
    limits.check_limit(int(last - first) + 1, limit, f"{what}s", f"{path}, row {line.row}")
    return np.arange(int(first), int(last) + 1)


def _block(
    path: Path,
    lines: list[_Line],
    shape: tuple[int, int],
    what: str,
    notes: list[str],
    extra_columns: bool = True,
) -> tuple[Array, Array]:
    """The values of a table of this shape, and the row and column of each in the file.

    `extra_columns` allows numbers past the last age, which are left out.
    """
    rows = [
        [(value, line.row, column) for column, value in enumerate(line.numbers, start=1)]
        for line in lines
    ]
    flat = [cell for row in rows for cell in row]
    if len(rows) > shape[0] and len(flat) == shape[0] * shape[1]:  # long rows were wrapped
        rows = [flat[i : i + shape[1]] for i in range(0, len(flat), shape[1])]
    else:
        for line in lines:
            count = len(line.numbers)
            if count < shape[1] or (count > shape[1] and not extra_columns):
                found = f"{count}, then {line.rest[:30]!r}" if line.rest else count
                raise InputError(
                    f"{path}, row {line.row}, column {min(count, shape[1]) + 1}: {what} needs "
                    f"{counted(shape[1], 'number')} in a row, but this has {found}. Check the "
                    "range of ages; write NA for a missing value, and decimals with a point."
                )
    if len(rows) != shape[0]:
        place = f", rows {lines[0].row}-{lines[-1].row}" if lines else ""
        raise InputError(
            f"{path}{place}: {what} needs {counted(shape[0], 'row')} of data, but there are "
            f"{len(rows)}. Check the first and last year in the header."
        )
    widths = [len(row) for row in rows]
    if len(set(widths)) > 1:
        odd = min(range(len(rows)), key=lambda i: widths.count(widths[i]))
        raise InputError(
            f"{path}, row {rows[odd][0][1]}: it has {widths[odd]} numbers, unlike other rows of "
            f"{what}. Look for a lost or doubled value; begin a comment with #."
        )
    if widths[0] > shape[1]:
        notes.append(f"{path.name}: {what} has columns past its last age, which were left out.")
    block = np.array([row[: shape[1]] for row in rows])
    return block[..., 0], block[..., 1:].astype(int)

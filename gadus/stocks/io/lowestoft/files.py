"""A single table in the Lowestoft (ICES VPA) format."""

import re
from itertools import islice
from pathlib import Path

from gadus.core.errors import InputError
from gadus.stocks.io import limits
from gadus.stocks.io.lowestoft.block import Block
from gadus.stocks.io.lowestoft.lines import read_header, read_lines, read_range
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import read_text

MISSING_CODES = (-1, -9, -99, -999, -9999)


def read_lowestoft_table(path: Path, notes: list[str]) -> InputTable:
    """Data code 1 is years by ages, 2 one row of ages, 3 one number, 5 one column of years."""
    lines = (line for line in read_lines(path) if not line.text.startswith("#"))
    years = read_range(path, lines, "year", limits.YEARS)
    ages = read_range(path, lines, "age", limits.AGES)
    line = read_header(path, lines, 1, "the data code (1, 2, 3 or 5)")
    code = line.numbers[0]
    by_year, by_age = code in (1, 5), code in (1, 2)
    if code not in (1, 2, 3, 5) or (by_age and ages[0] < 0):
        raise InputError(
            f"{path}, row {line.row}: expected ages from 0 up and then the data code 1, 2, 3 or 5, "
            f"but found ages from {ages[0]} and the code {code:g}."
        )
    width = len(ages) if by_age else 1
    block = Block(path, f"data code {code:g}", years if by_year else None, width, notes)
    values, places = block.read(list(lines), by_age)
    return InputTable(
        str(path), values, block.years, ages if by_age else None, places, lowestoft=True
    )


def is_lowestoft_table(path: Path) -> bool:
    """Whether the file begins as one: two lines, a pair of years, a pair of ages and a code."""
    try:
        head = list(islice((line for line in read_lines(path) if line.text[0] != "#"), 3))
    except InputError:
        return False
    if len(head) < 3:
        return False
    years, ages, code = (line.as_range().numbers for line in head)
    has_ranges = len(years) == len(ages) == 2 and years[0] <= years[1] and ages[0] < limits.AGES
    return has_ranges and len(code) >= 1 and code[0] in range(6)


def type_code(path: Path) -> int | None:
    """The second number of the second line, by which FLR knows what a table holds."""
    match = re.match(r".*\n[ \t]*\d+[ \t,;]+(\d{1,3})\b", read_text(path))
    return int(match[1]) if match else None

"""Tell a table's header from the titles above it, and say how the table is laid out."""

import re

import numpy as np

from gadus.stocks.io.tables.cells import AGE_WORDS, YEAR_WORDS, Cell, age_of, is_number, year_of

Row = list[Cell]


def find_header(rows: list[Row]) -> tuple[int, str]:
    """The header's index and the layout: years 'down' or 'across', 'long', or '' for no table."""
    layouts = ((i, _layout(rows, i)) for i in range(len(rows)))
    return next(((i, layout) for i, layout in layouts if layout), (0, ""))


def is_year(cell: Cell) -> bool:
    return 1000 <= (year_of(cell) or 0) < 3000


def is_age(cell: Cell) -> bool:
    return age_of(cell) is not None and not is_year(cell)


def find_word(row: Row, words: set[str]) -> int | None:
    """The index of the first cell that holds one of `words`, as in 'Age (years)'."""
    bare = (re.sub(r"\s*[(\[].*|[:_ ]*(group)?$", "", cell.word[:40]) for cell in row)
    return next((i for i, word in enumerate(bare) if word in words), None)


def cell_at(row: Row, index: int) -> Cell:
    return row[index] if index < len(row) else Cell("", row[0].row, index + 1)


def has_numbers(row: Row) -> bool:
    return any(is_number(cell.text) for cell in row)


def _layout(rows: list[Row], i: int) -> str:
    """The layout of the table if row `i` is its header, and otherwise ''."""
    row = rows[i]
    # One row of words, such as units, may come between the header and the numbers.
    below = next(filter(has_numbers, rows[i + 1 : i + 3]), None)
    if below is None or _lists_years(below, least=3):
        return ""
    if any(map(is_year, row)):
        return "across" if _lists_years(row, least=2) else ""
    filled = [cell for cell in row if cell.value != ""]
    year, age = find_word(row, YEAR_WORDS), find_word(row, AGE_WORDS)
    dated = any(map(is_year, [cell for cell in below if cell.value != ""][:3]))
    dated = dated or (year is not None and year_of(cell_at(below, year)) is not None)
    if ages := [(age_of(cell) or (0,))[0] for cell in filled if is_age(cell)]:
        consecutive = len(ages) > 1 and (np.diff(ages) == 1).all()
        for_all_years = below is rows[-1] and year is None and consecutive
        return "down" if len(ages) >= len(filled) / 2 - 1 and (dated or for_all_years) else ""
    if len(filled) < 2 or (below is not rows[i + 1] and _layout(rows, i + 1)):
        return ""
    if year is not None:
        return "long" if dated else ""
    return "long" if age is not None and is_age(cell_at(below, age)) and not dated else ""


def _lists_years(row: Row, least: int) -> bool:
    """Whether a row is a header of years. Data may look like years, but are not consecutive."""
    years = [year_of(cell) or 0 for cell in row if is_year(cell)]
    others = [cell for cell in row if cell.value != "" and not is_year(cell)]
    if len(years) < least or len(others) > 3 or has_numbers(others) or any(map(is_age, others)):
        return False
    return bool(0 < np.median(np.abs(np.diff(years))) <= 3)

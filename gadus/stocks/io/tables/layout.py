"""Read the table in a grid: wide or long, with years down or across."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from gadus.core.errors import InputError, suggestion
from gadus.stocks.io import limits
from gadus.stocks.io.tables.cells import (
    AGE_WORDS,
    YEAR_WORDS,
    Cell,
    age_of,
    is_missing,
    is_number,
    read_numbers,
    year_of,
)
from gadus.stocks.io.tables.grids import Grid
from gadus.stocks.io.tables.headers import (
    Row,
    cell_at,
    find_header,
    find_word,
    has_numbers,
    is_age,
    is_year,
)
from gadus.stocks.io.tables.table import InputTable

_SUMMARY = re.compile(r"(grand |row |col\w* )?(tot|sum|mean|av[eg]|median|all\b|min|max|fbar)")
_DAMAGED_LABEL = re.compile(r"[\d+#]|plus|gp|^inf$")
_VALUE_WORDS = ("value", "data", "estimate", "index", "obs", "freq")


class _Entry(NamedTuple):
    """The cell of one value, with the cells that give its year and its age."""

    year: Cell | None
    age: Cell | None
    value: Cell


def read_table(
    grid: Grid,
    notes: list[str],
    *,
    quantity: str = "",
    column: str | None = None,
    where: Mapping[str, Any] | None = None,
    decimal: str | None = None,
) -> InputTable:
    """In a long table, `where` picks rows, and `column` or else `quantity` picks the values."""
    reader = _Reader(grid, notes)
    rows = grid.rows
    start, layout = find_header(rows)
    if not layout:
        raise InputError(
            f"{grid.source}: no table was found. It needs a header row, with years down and ages "
            "across (year,1,2,3), the other way round, or the columns year, age and value."
        )
    if layout == "long":
        entries = list(reader.long(rows[start:], quantity, column, where or {}))
    elif column or where:
        raise InputError(f"{grid.source}: `column` and `where` are for long tables; remove them.")
    else:
        entries = list(reader.wide(rows[start:], across=layout == "across"))
    values = read_numbers([e.value for e in entries], grid.source, grid.delimiter, decimal, notes)
    if not np.isfinite(values).any():
        raise InputError(f"{grid.source}: the table holds no numbers. Check that it is complete.")
    return _tabulate(grid.source, entries, values)


def column_names(grid: Grid) -> list[str]:
    """The header of a long table, in lower case; nothing for a wide one."""
    start, layout = find_header(grid.rows)
    return [cell.word for cell in grid.rows[start]] if layout == "long" else []


class _Reader:
    def __init__(self, grid: Grid, notes: list[str]) -> None:
        self.source, self.delimiter, self.notes = grid.source, grid.delimiter, notes

    def long(
        self, rows: list[Row], quantity: str, column: str | None, where: Mapping[str, Any]
    ) -> Iterator[_Entry]:
        """The values of a table that has a row for each year and age."""
        header = self._align(rows[0], rows[1])
        year, age = find_word(header, YEAR_WORDS), find_word(header, AGE_WORDS)
        names = {c.word: i for i, c in enumerate(header) if c.word and i not in (year, age)}
        body = self._body(header, rows[1:], year if year is not None else age or 0, year is None)
        for name, wanted in where.items():
            index = self._column(name, names)
            body = [row for row in body if _same(cell_at(row, index), wanted)]
            names.pop(name.lower())
            if not body:
                raise InputError(f"{self.source}: no row has {name} = {wanted!r}. Check `where`.")
        numeric = [n for n, i in names.items() if any(is_number(cell_at(r, i).text) for r in body)]
        if column is None:
            known = [n for n in numeric if re.sub(r"\W+", "_", n) == quantity]
            choices = known or [n for n in numeric if n in _VALUE_WORDS] or numeric
            if len(choices) != 1:
                raise InputError(
                    f"{self.source}: cannot tell which column holds the values (columns of numbers:"
                    f' {", ".join(choices) or "none"}). Name it in stock.toml: {{ file = "...", '
                    'column = "..." }.'
                )
            column = choices[0]
        if column.lower() not in numeric[:1] or len(numeric) > 1:
            self._column(column, names)
            self.notes.append(f"{self.source}: the values are those of the column '{column}'.")
        if sum(cell.word == column.lower() for cell in header) > 1:
            raise InputError(f"{self.source}: two columns are called '{column}'. Remove one.")
        for row in body:
            year_cell, age_cell = (None if i is None else cell_at(row, i) for i in (year, age))
            yield _Entry(year_cell, age_cell, cell_at(row, names[column.lower()]))

    def wide(self, rows: list[Row], across: bool) -> Iterator[_Entry]:
        """The values of a table with ages in its header, or with years there if `across`."""
        is_label, is_heading = (is_age, is_year) if across else (is_year, is_age)
        first = next(row for row in rows[1:] if has_numbers(row))
        header = self._align(rows[0], first)
        value_columns = [i for i, cell in enumerate(header) if is_heading(cell)]
        label_column = find_word(header, AGE_WORDS if across else YEAR_WORDS)
        if label_column is None:
            labelled = (i for i in range(value_columns[0]) if is_label(cell_at(first, i)))
            label_column = max(labelled, default=None)
        if label_column is not None:
            body = self._body(header, rows[1:], label_column, across)
        else:  # one row of values, for all years or for all ages
            body = [row for row in rows[1:] if has_numbers(row)]
            if len(body) != 1:
                raise InputError(
                    f"{self.source}, {first[0].place}: {first[0].text[:40]!r} is not "
                    f"{'an age' if across else 'a year'}. Begin each row with one."
                )
        for index in range(max(len(row) for row in [header, *body])):
            heading = cell_at(header, index)
            row_names = index == label_column or (index == 0 and not heading.word)
            if index in value_columns:
                for row in body:
                    other = None if label_column is None else row[label_column]
                    year, age = (heading, other) if across else (other, heading)
                    yield _Entry(year, age, cell_at(row, index))
            elif not row_names and any(is_number(cell_at(row, index).text) for row in body):
                between_values = value_columns[0] < index < value_columns[-1]
                damaged = is_missing(heading.text) or _DAMAGED_LABEL.search(heading.word)
                named = not (between_values or damaged)
                self._leave_out(heading, "a year" if across else "an age", "column", named)

    def _align(self, header: Row, first: Row) -> Row:
        """Add the header cell that R's write.table omits above its row names."""
        unnamed = is_age(header[0]) or is_year(header[0]) or first[0].text == "1"
        if unnamed and len(first) == len(header) + 1 and first[-1].value != "":
            return [Cell("", header[0].row, 0), *header]
        return header

    def _body(self, header: Row, rows: list[Row], label_column: int, by_age: bool) -> list[Row]:
        """The rows that begin with a year or an age; titles, notes and totals are left out."""
        body, short = [], []
        width = max(i for i, cell in enumerate(header) if cell.value != "") + 1
        for row in rows:
            label = cell_at(row, label_column)
            if [c.word for c in row if c.word] == [c.word for c in header if c.word]:
                continue
            if (age_of(label) if by_age else year_of(label)) is None:
                if has_numbers(row[label_column + 1 :] or row[:label_column]):
                    titles = (cell for cell in row[: label_column + 1] if not is_missing(cell.text))
                    if self.delimiter != " " or sum(is_number(c.text) for c in row) > len(row) / 2:
                        self._leave_out(
                            next(titles, label), "an age" if by_age else "a year", "row"
                        )
                continue
            extra = [cell for cell in row[width:] if is_number(cell.text)]
            if extra or (self.delimiter == " " and 1 < len(row) < width):
                raise InputError(
                    f"{self.source}, row {label.row}: it has {len(row)} cells but the header has "
                    f"{width}. Look for a lost header, a lost value or an unquoted comma."
                )
            if len(row) < width:
                short.append(label.row)
            body.append(row)
        if short:
            self.notes.append(
                f"{self.source}: {len(short)} row(s), from row {short[0]}, are shorter than the "
                "header. Their last cells were taken as missing."
            )
        return body

    def _leave_out(self, label: Cell, expected: str, line: str, named: bool = False) -> None:
        """Note a row or column that is a total or has a plain name; refuse any other."""
        if not (named or _SUMMARY.match(label.word)):
            raise InputError(
                f"{self.source}, {label.place}: {label.text[:40]!r} is not {expected}, but its "
                f"{line} holds numbers. Correct the label or remove the {line}."
            )
        self.notes.append(f"{self.source}: the {line} {label.text[:40]!r} was left out.")

    def _column(self, name: str, names: Mapping[str, int]) -> int:
        if name.lower() not in names:
            raise InputError(f"{self.source}: no column is '{name}'. {suggestion(name, names)}")
        return names[name.lower()]


def _same(cell: Cell, wanted: Any) -> bool:
    if isinstance(wanted, str):
        return cell.word == wanted.lower()
    return bool(re.fullmatch(r"\d+[.,]?\d*", cell.text)) and (
        float(cell.text.replace(",", ".")) == wanted
    )


def _tabulate(source: str, entries: Sequence[_Entry], numbers: Sequence[float]) -> InputTable:
    found: dict[tuple[int | None, int | None], tuple[float, _Entry]] = {}
    plus: dict[int, Cell] = {}
    for entry, number in zip(entries, numbers, strict=True):
        year, age = entry.year and year_of(entry.year), None
        if entry.age is not None:
            parsed = age_of(entry.age)
            if parsed is None:
                raise InputError(
                    f"{source}, {entry.age.place}: {entry.age.text[:40]!r} is not an age. Write a "
                    "whole number, with + after a plus group."
                )
            age = parsed[0]
            if parsed[1]:
                plus[age] = entry.age
        if (year, age) in found:
            raise InputError(_duplicate(source, found[year, age][1], entry))
        found[year, age] = number, entry
    years, ages = (sorted({n for key in found if (n := key[i]) is not None}) for i in (0, 1))
    for labels, limit, what in ((years, limits.YEARS, "years"), (ages, limits.AGES, "ages")):
        limits.check_limit(int(np.ptp(labels or [0])) + 1, limit, what, source)
    for age, cell in plus.items():
        if age != ages[-1]:
            raise InputError(
                f"{source}, {cell.place}: {cell.text!r} is a plus group, yet older ages follow. "
                "Keep either the plus group or the ages in it."
            )
    rows, columns = ({label: i for i, label in enumerate(axis or [None])} for axis in (years, ages))
    values = np.full((len(rows), len(columns)), np.nan)
    places = np.zeros((*values.shape, 2), dtype=int)
    for (year, age), (number, entry) in found.items():
        values[rows[year], columns[age]] = number
        places[rows[year], columns[age]] = entry.value.row, entry.value.column
    year_axis, age_axis = (np.array(axis) if axis else None for axis in (years, ages))
    return InputTable(source, values, year_axis, age_axis, places, bool(plus))


def _duplicate(source: str, first: _Entry, second: _Entry) -> str:
    pairs = {"year": (first.year, second.year), "age": (first.age, second.age)}
    repeated = {word: (a, b) for word, (a, b) in pairs.items() if a and b and a != b}
    what = ", ".join(f"{word} {b.text}" for word, (_, b) in repeated.items())
    a, b = next(iter(repeated.values()))
    remedy = "Remove one or correct its label."
    if len(repeated) == 2:
        remedy += " If the table holds several series, pick one: { file = ..., where = { ... } }."
    return f"{source}, {b.place}: duplicate {what}, already given in {a.place}. {remedy}"

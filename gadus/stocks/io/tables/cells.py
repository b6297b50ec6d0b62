"""What one cell of a table means: a number, a year, an age, or nothing."""

import math
import re
from collections.abc import Sequence
from typing import NamedTuple

from gadus.core.errors import InputError

YEAR_WORDS = {"year", "years", "yr", "année", "annee", "año", "ano", "år", "jahr", "jaar", "ár"}
AGE_WORDS = {"age", "ages", "âge", "edad", "idade", "alder", "alter", "leeftijd", "aldur"}

_MISSING = {"", "na", "n/a", "n.a.", "#n/a", "<na>", "nan", "null", "none", "nd", "missing"}
_LOOKALIKES = str.maketrans(
    {
        **dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-"),
        **dict.fromkeys("\u00a0\u2007\u2009\u202f", " "),
        **dict.fromkeys("\u200b\u200e\u200f", ""),
        "\u2019": "'",
        **{chr(code): chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)},  # full width
    }
)


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{grouping} ']\d{{3}})+|\d+)"
    number = rf"[-+]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[-+]?\d+)?(?: ?%)?"
    return re.compile(number, re.ASCII | re.IGNORECASE)


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_WORD = "|".join(sorted(AGE_WORDS))
_AGE = re.compile(rf"(?:(?:{_WORD}|[xa])[ ._-]*)?(\+?)(\d{{1,4}})(?:[.,]0+)? ?(\+|_?plus|gp|p|\.)?")
_YEAR = re.compile(r"(?:(?:year|[xy])[ ._]*)?(\d[, ]\d{3}|\d{1,4})(?:[.,]0+)?\*?")
_DATE = re.compile(r"(\d{4})-\d\d-\d\d(?:[ t][\d:]+)?")


class Cell(NamedTuple):
    """A cell's text, or its number if it was stored as one. Rows and columns count from 1."""

    value: str | float
    row: int
    column: int

    @property
    def text(self) -> str:
        return self.value if isinstance(self.value, str) else f"{self.value:.15g}"

    @property
    def word(self) -> str:
        return self.text.lower()

    @property
    def place(self) -> str:
        return f"row {self.row}, column {self.column}"


def tidy(text: str) -> str:
    """Text with plain signs and spaces, and without a spreadsheet's marks for 'keep as text'."""
    text = text.translate(_LOOKALIKES).strip()
    return text[2:-1] if text.startswith('="') and text.endswith('"') else text.strip("'")


def is_missing(text: str) -> bool:
    return text.lower() in _MISSING or not text.strip("-.…")


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in _NUMBER.values())


def year_of(cell: Cell) -> int | None:
    match = _YEAR.fullmatch(_label(cell)) or _DATE.fullmatch(cell.word)
    return int(re.sub("[, ]", "", match[1])) if match else None


def age_of(cell: Cell) -> tuple[int, bool] | None:
    """The age and whether it is a plus group. R turns the header '8+' into 'X8.'."""
    match = _AGE.fullmatch(_label(cell))
    return (int(match[2]), bool(match[1] or match[3])) if match else None


def _label(cell: Cell) -> str:
    in_exponent_form = re.fullmatch(r"\d(\.\d+)?e\+?\d\d?", cell.word)
    return f"{float(cell.word):g}" if in_exponent_form else cell.word


def read_numbers(
    cells: Sequence[Cell], source: str, delimiter: str, decimal: str | None, notes: list[str]
) -> list[float]:
    """The values of a table's cells, all read with the same decimal mark."""
    written = [cell for cell in cells if isinstance(cell.value, str) and not is_missing(cell.value)]
    mark = decimal or _decimal_mark(written, source, delimiter, notes)
    numbers = []
    for cell in cells:
        value = cell.value
        if isinstance(value, str):
            value = math.nan if is_missing(value) else _parse(value, mark)
        if math.isinf(value):
            raise InputError(
                f"{source}, {cell.place}: {cell.text[:40]!r} is not a number with '{mark}' as its "
                "decimal mark. Write a number, or leave the cell empty if it is missing."
            )
        numbers.append(value)
    return numbers


def _parse(text: str, mark: str) -> float:
    """The number in `text`, or infinity if it is not a number with this decimal mark."""
    if not _NUMBER[mark].fullmatch(text):
        return math.inf
    digits = re.sub(r"[, '%]" if mark == "." else r"[. '%]", "", text).replace(",", ".")
    return float(digits) / 100 if text.endswith("%") else float(digits)


def _decimal_mark(cells: Sequence[Cell], source: str, delimiter: str, notes: list[str]) -> str:
    """Point or comma, going by the numbers that can be read in only one way."""
    unambiguous: dict[str, Cell] = {}
    ambiguous = []
    for cell in cells:
        marks = [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(cell.text)]
        if len(marks) == 1:
            unambiguous.setdefault(marks[0], cell)
        elif marks and re.search("[.,]", cell.text):
            ambiguous.append(cell)
    if len(unambiguous) == 2:
        point, comma = unambiguous["."], unambiguous[","]
        raise InputError(
            f"{source}: {point.text!r} ({point.place}) has a decimal point but {comma.text!r} "
            f"({comma.place}) a decimal comma. Use one of them throughout."
        )
    if unambiguous or not ambiguous:
        return next(iter(unambiguous), ".")
    # Only numbers like 1.234 or 1,234 are left. Beside plain ones like 567 they may be thousands.
    cell = next((cell for cell in ambiguous if "," in cell.text), ambiguous[0])
    beside_hundreds = any(re.fullmatch(r"[1-9]\d\d?", other.text) for other in cells)
    if "," not in cell.text:
        if delimiter == "," or (delimiter != ";" and not beside_hundreds):
            return "."
    elif delimiter == "," or (delimiter == ";" and not beside_hundreds):
        mark = "." if delimiter == "," else ","
        notes.append(f"{source}: {cell.text!r} was read as {_parse(cell.text, mark):g}.")
        return mark
    raise InputError(
        f"{source}, {cell.place}: {cell.text!r} is ambiguous, as its mark may separate thousands "
        "or decimals. Save the table without thousands separators, or give the decimal mark in "
        'stock.toml: { file = "...", decimal = "," } or decimal = ".".'
    )

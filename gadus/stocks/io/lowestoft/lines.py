"""The lines of a Lowestoft file as numbers and comments, and the headers that they make."""

import re
from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.stocks.io import limits
from gadus.stocks.io.tables.cells import tidy
from gadus.stocks.io.text import printable, read_text

_VALUE = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([ed][-+]?\d+)?|na|nan", re.IGNORECASE | re.ASCII)
# A number such as 0,5 or 12,25, whose comma cannot be separating thousands.
_DECIMAL_COMMA = re.compile(r"(?<![\d,.])(0,\d+|\d{1,9},(\d\d?|\d{4,}))(?![\d,.])")


class Line(NamedTuple):
    """A line's leading numbers; whatever follows them is a comment."""

    row: int
    text: str
    numbers: list[float]
    rest: str

    def as_range(self) -> "Line":
        """Where a range is due, '0,8' is the ages 0 to 8 and not a decimal."""
        pair = re.fullmatch(r"(\d+),(\d+)", self.text)
        return self._replace(numbers=[float(pair[1]), float(pair[2])], rest="") if pair else self


def read_lines(path: Path) -> Iterator[Line]:
    """The lines that are not empty, after the two that hold a title and codes."""
    lines = _filled_lines(read_text(path), path)
    decimal_commas = any(_has_semicolons(line) and _DECIMAL_COMMA.search(line) for _, line in lines)
    for row, raw in lines:
        # Between semicolons, a leading comma is a decimal mark.
        line = tidy(raw).rstrip(",; \t").lstrip("; \t" if ";" in raw else ", \t")
        if not line:
            continue
        words = _words(line, decimal_commas)
        count = next((i for i, word in enumerate(words) if not _VALUE.fullmatch(word)), len(words))
        numbers = [
            np.nan if word[0] in "nN" else float(word.lower().replace("d", "e"))
            for word in words[:count]
        ]
        yield Line(row, line, numbers, " ".join(words[count:]))


def read_header(path: Path, lines: Iterator[Line], count: int, expected: str) -> Line:
    line = next(lines, None)
    if line is None:
        raise InputError(f"{path}: it ends before {expected}. Is it a complete Lowestoft file?")
    if len(line.numbers) < count or not np.isfinite(line.numbers[:count]).all():
        raise InputError(f"{path}, row {line.row}: expected {expected}, not {line.text[:40]!r}.")
    return line


def read_range(path: Path, lines: Iterator[Line], what: str, limit: int) -> Array:
    line = read_header(path, map(Line.as_range, lines), 2, f"the first and last {what}")
    first, last = line.numbers[:2]
    if first % 1 or last % 1 or first > last or max(abs(first), abs(last)) > 9999:
        raise InputError(
            f"{path}, row {line.row}: the first and last {what} must be whole numbers in order, "
            f"not {first:g} and {last:g}."
        )
    limits.check_limit(int(last - first) + 1, limit, f"{what}s", f"{path}, row {line.row}")
    return np.arange(int(first), int(last) + 1)


def title(path: Path) -> str:
    return printable(read_text(path).partition("\n")[0]).strip(",; ")


@lru_cache(maxsize=32)  # a file is looked at several times before it is known what it holds
def _filled_lines(text: str, path: Path) -> list[tuple[int, str]]:
    limits.check_limit(len(text.split()), limits.CELLS, "values", str(path))
    lines = enumerate(text.split("\n")[2:], start=3)
    return [(row, line) for row, line in lines if line.strip(",; \t")]


def _has_semicolons(line: str) -> bool:
    return ";" in line and bool(re.match(r"[-+\d\s,.eEnNaA]+;\s*[-+\dnN]", line))


def _words(line: str, decimal_commas: bool) -> list[str]:
    """Commas separate values only where neither semicolons nor spaces do."""
    line = line.replace("#", " #")
    if decimal_commas:
        # A point beside decimal commas may separate thousands, so it must not pass for a number.
        line = line.replace(".", "·").replace(",", ".")
    if _has_semicolons(line):
        return re.split(r"\s*;\s*|\s+(?![-+.\d\s])", line)
    if re.search(r"\d\s+[-+.\d]", line) or re.fullmatch(r"-?0,\d+", line):
        return re.split(r"[,;]?\s+", line)
    return re.split(r"\s*[,;]\s*|\s+", line)

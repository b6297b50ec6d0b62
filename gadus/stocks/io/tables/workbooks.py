"""Workbooks, whose sheets are read only when they are asked for."""

import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from html import unescape
from pathlib import Path
from typing import Any

from gadus.core.errors import InputError
from gadus.stocks.io import limits
from gadus.stocks.io.tables.grids import Grid, grid_of
from gadus.stocks.io.text import printable, read_bytes

WORKBOOKS = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")


class Workbook:
    """A fault in one sheet is raised only when that sheet is read."""

    def __init__(self, path: Path) -> None:
        from python_calamine import CalamineWorkbook, SheetTypeEnum

        self.path = path
        data = read_bytes(path)
        with self._reading():
            self._parts = _sheet_parts(data, str(path))
            self._book = CalamineWorkbook.from_filelike(io.BytesIO(data))
            sheets = [s for s in self._book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        self._titles = {printable(sheet.name): sheet.name for sheet in sheets}
        self.names = [name for name in self._titles if not self._is_empty(name)]

    def grid(self, name: str, notes: list[str]) -> Grid:
        source = f"{self.path}, sheet '{name}'"
        with self._reading():
            rows = self._sheet(name).to_python(skip_empty_area=False)
        for part in self._xml(name):  # calamine reads a cell that shows an error as empty
            if error := re.search(rb'c r="(\w+)"[^>]* t="e"', part):
                cell = error[1].decode()
                notes.append(f"{source}: cells that show an error, as {cell} does, are missing.")
        return grid_of(source, rows)

    def _is_empty(self, name: str) -> bool:
        try:
            with self._reading():
                return not self._sheet(name).height
        except InputError:
            return False

    def _sheet(self, name: str) -> Any:
        """Calamine allocates a whole sheet, which one far cell makes too large for memory."""
        source = f"{self.path}, sheet '{name}'"
        for part in self._xml(name):
            height, width = 0, 0
            for match in re.finditer(rb'c r="([A-Z]+)(\d+)"[^>]*(?<!/)>', part):
                column = sum((letter - 64) * 26**i for i, letter in enumerate(match[1][::-1]))
                height, width = max(height, int(match[2])), max(width, column)
                if height * width > limits.CELLS:
                    place = f"{source}, up to cell {(match[1] + match[2]).decode()}"
                    limits.check_limit(height * width, limits.CELLS, "cells", place)
        sheet = self._book.get_sheet_by_name(self._titles[name])
        cells = (sheet.total_height + 1) * (sheet.total_width + 1)
        limits.check_limit(cells, limits.CELLS, "cells", source)
        return sheet

    def _xml(self, name: str) -> list[bytes]:
        """The sheet's part of the archive, or every sheet's if it cannot be told which."""
        title = self._titles[name]
        return [self._parts[title]] if title in self._parts else list(self._parts.values())

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (InputError, KeyboardInterrupt):
            raise
        except BaseException as error:  # a panic in the Rust reader is not an Exception
            raise InputError(
                f"{self.path}: cannot be opened as a workbook ({printable(str(error))}). If it is "
                "text, name it .csv; if it has a password or is damaged, save a plain copy."
            ) from None


def _sheet_parts(data: bytes, source: str) -> dict[str, bytes]:
    """The XML of an .xlsx file's sheets by title, or by path where no title is found."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, zlib.error):
        return {}
    size = sum(member.file_size for member in archive.infolist())
    limits.check_limit(size, limits.UNPACKED_WORKBOOK_BYTES, "bytes unpacked", source)
    links = _elements(archive, "xl/_rels/workbook.xml.rels", "Relationship")
    files = {link.get("Id"): posixpath.basename(link.get("Target", "")) for link in links}
    sheets = _elements(archive, "xl/workbook.xml", "sheet")
    titles = {files.get(sheet.get("id")): sheet.get("name", "") for sheet in sheets}
    return {
        titles.get(posixpath.basename(name), name): archive.read(name)
        for name in archive.namelist()
        if name.startswith("xl/worksheets/") and name.endswith(".xml")
    }


def _elements(archive: zipfile.ZipFile, member: str, tag: str) -> list[dict[str, str]]:
    """The attributes of each element of this tag, without their namespaces."""
    text = archive.read(member).decode(errors="replace") if member in archive.namelist() else ""
    return [
        {key: unescape(value) for key, value in re.findall(r'\b(\w+)="([^"]*)"', element)}
        for element in re.findall(rf"<(?:\w+:)?{tag}\s[^<]*", text)
    ]

"""A stock as it was read: its report, and editable files."""

from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gadus.api.stored import StoredResult
from gadus.reports.data import page as data_page
from gadus.reports.render.page import Page
from gadus.stocks.io.lowestoft.writing import write_lowestoft
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import load_stock
from gadus.storage.files import read_json, write_bytes
from gadus.storage.output_folder import MANIFEST, Destination, update_manifest


def describe(source: Any, out: Path | None, overwrite: bool, lowestoft: bool) -> StoredResult:
    stock = load_stock(source)
    with TemporaryDirectory(prefix="gadus-") as scratch:
        write_stock(stock, Path(scratch))
        notes = write_lowestoft(stock, Path(scratch) / "lowestoft") if lowestoft else []
        paths = (path for path in Path(scratch).rglob("*") if path.is_file())
        files = {path.relative_to(scratch).as_posix(): path.read_bytes() for path in paths}
    name = f"{stock.name}-data".lower()
    with Destination("data", name, {}, out, overwrite, editable=files).claim() as folder:
        for relative, content in files.items():
            write_bytes(folder / relative, content)
        update_manifest(folder, assumptions=[*stock.assumptions, *notes])
    result = StoredResult(folder)
    result.write_report()
    return result


def page(folder: Path) -> Page:
    """The written stock.toml states every default, so what was assumed comes from the manifest."""
    stock = load_stock(folder / "stock.toml")
    assumptions = read_json(folder / MANIFEST).get("assumptions", stock.assumptions)
    return data_page.page(replace(stock, assumptions=tuple(assumptions)))

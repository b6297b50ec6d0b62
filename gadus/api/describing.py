"""A stock as it was read: its report, and editable files."""

from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from gadus.api.stored import StoredResult
from gadus.dask_jobs.output_folder import Destination
from gadus.files import write_bytes
from gadus.reports.data_page import page
from gadus.reports.html import write_report
from gadus.stocks.loading import load_stock
from gadus.stocks.lowestoft_writing import write_lowestoft
from gadus.stocks.writing import write_stock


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
        shown = page(folder, assumptions=(*stock.assumptions, *notes))
        write_report(shown, folder)
    result = StoredResult(folder)
    result._page = shown
    return result

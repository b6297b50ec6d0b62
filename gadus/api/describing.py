"""A stock as it was read: its report, and editable files."""

from pathlib import Path
from tempfile import TemporaryDirectory

from gadus.api.stored import StoredResult
from gadus.stocks.io.lowestoft.writing import write_lowestoft
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import StockSource, load_stock
from gadus.storage.files import write_bytes
from gadus.storage.output_folder import Destination, update_manifest


def describe(
    source: StockSource, out: Path | None, overwrite: bool, lowestoft: bool
) -> StoredResult:
    """Write what `gadus data` writes: stock.toml with its tables, and the data report."""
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

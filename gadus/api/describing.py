"""A stock as it was read: its report, and editable files."""

from pathlib import Path
from tempfile import TemporaryDirectory

from gadus.api.stored import StoredResult
from gadus.core.errors import InputError
from gadus.stocks.io.draft import draft_text
from gadus.stocks.io.lowestoft.writing import write_lowestoft
from gadus.stocks.io.writing import write_stock
from gadus.stocks.loading import StockSource, UnreadableFiles, read_stock
from gadus.storage.files import read_json, write_bytes
from gadus.storage.fingerprint import fingerprint
from gadus.storage.output_folder import MANIFEST, Destination, update_manifest


def describe(
    source: StockSource, out: Path | None, overwrite: bool, lowestoft: bool
) -> StoredResult:
    """Write what `gadus data` writes: stock.toml with its tables, and the data report."""
    overwrite_draft = out is not None and _holds_unedited_draft(Path(out).expanduser())
    try:
        stock, set_aside = read_stock(source)
    except UnreadableFiles as fault:
        raise InputError(f"{fault}\n{_write_draft(fault, out, overwrite_draft)}") from None
    overwrite = overwrite or overwrite_draft
    with TemporaryDirectory(prefix="gadus-") as scratch:
        write_stock(stock, Path(scratch), set_aside)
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


def _write_draft(fault: UnreadableFiles, out: Path | None, overwrite: bool) -> str:
    """Write a stock.toml that names the files, never over other results, and say where it is."""
    content = draft_text(fault.found, str(fault)).encode(errors="replace")
    name = f"{fault.found.folder.resolve().name}-draft".lower()
    destination = Destination("data", name, {}, out, overwrite, editable={"stock.toml": content})
    try:
        with destination.claim() as folder:
            write_bytes(folder / "stock.toml", content)
            update_manifest(folder, draft=fingerprint(content))
    except (InputError, OSError):
        return "To get a stock.toml to correct this in, give an empty folder with --out."
    return (
        f"What was found is in {folder / 'stock.toml'}. Correct it or the files that it names, "
        "and give it as the stock."
    )


def _holds_unedited_draft(folder: Path) -> bool:
    try:
        written = read_json(folder / MANIFEST).get("draft")
        return bool(written == fingerprint((folder / "stock.toml").read_bytes()))
    except (InputError, OSError):
        return False

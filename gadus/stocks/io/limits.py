"""The largest inputs that are read. Each is far above real use, so passing one is a mistake."""

from gadus.core.errors import InputError

FILE_BYTES = 20_000_000
UNPACKED_WORKBOOK_BYTES = 200_000_000
LINES = 1_000_000
CELLS = 1_000_000
YEARS = 1000
AGES = 150
SURVEYS = 50


def check_limit(count: int, limit: int, what: str, where: str) -> None:
    if count > limit:
        raise InputError(
            f"{where}: {count:,} {what} is over the limit of {limit:,}. Check that this is the "
            "right input and has no stray values, or cut it down."
        )

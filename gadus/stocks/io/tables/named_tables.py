"""A stock from tables that are known by name: a workbook's sheets, or a folder of CSV files."""

import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gadus.core.errors import InputError
from gadus.stocks.io.description import SurveyDescription
from gadus.stocks.io.lowestoft.folder import FILE_NAMES
from gadus.stocks.io.tables.cells import Cell
from gadus.stocks.io.tables.grids import Grid

_NAMES = {
    "catch_numbers": r"catch(es)?(numbers?|n)?|caa",
    "catch_weight": r"catch(weights?|wt)",
    "catch_total": r"catchtotals?|totalcatch(es)?",
    "stock_weight": r"(stock)?(weights?|wt)|waa",
    "sampled_weight": r"sampledweights?",
    "maturity": r"maturity(ogive)?|mat",
    "natural_mortality": r"naturalmortality|m",
    "f_before_spawning": r"fbeforespawning",
    "m_before_spawning": r"mbeforespawning",
    "settings": r"settings",
}
# Tables that go with a survey but are not its index.
_NOT_AN_INDEX = {"se", "sd", "cv", "std", "error", "errors", "timing", "offset", "weight", "notes"}


def key_of(name: str) -> str | None:
    """The key of stock.toml that a sheet or file of this name holds, if any."""
    words = re.findall(r"[^\W_]+", re.sub(r"\(.*\)", "", name.lower()))
    letters = "".join(words).removesuffix("atage")
    for key, pattern in _NAMES.items():
        if re.fullmatch(pattern, letters) or letters in FILE_NAMES.get(key, ()):
            return key
    is_survey = re.search("survey|index|indices", letters)
    return "surveys" if is_survey and not _NOT_AN_INDEX.intersection(words) else None


def describe_tables(grids: Mapping[str, Grid], where: Path, notes: list[str]) -> dict[str, Any]:
    description: dict[str, Any] = {"surveys": []}
    for name, grid in grids.items():
        key = key_of(name)
        if key == "surveys":
            description["surveys"].append({"name": name, "index": grid})
        elif key in description:
            raise InputError(
                f"{description[key].source} and {grid.source} both seem to hold {key}. Rename one."
            )
        elif key is not None:
            description[key] = grid
    if not description["surveys"] and not any("weight" in key for key in description):
        raise InputError(
            f"{where}: none of its tables ({', '.join(grids) or 'it is empty'}) has a known name. "
            "Name them survey, stock_weight, maturity, catch_numbers and so on, or write a "
            "stock.toml."
        )
    if unknown := [name for name in grids if key_of(name) is None]:
        notes.append(f"Not read, as their names are not known: {', '.join(unknown)}.")
    if "settings" in description:
        _apply_settings(description.pop("settings"), description)
    return description


def _apply_settings(grid: Grid, description: dict[str, Any]) -> None:
    """Rows of a key and its values. A survey's key is `timing` for all, or `NAME.timing`."""
    for row in grid.rows:
        label, *cells = [cell for cell in row if cell.value != ""]
        if not cells or cells[0].word in ("value", "values"):
            continue
        values = [_setting(cell) for cell in cells]
        value = values[0] if len(values) == 1 else values
        owner, _, key = label.word.rpartition(".")
        key = key.replace(" ", "_")
        surveys = [s for s in description["surveys"] if owner in ("", s["name"].lower())]
        of_stock = not owner and key in ("name", "plus_group")
        if surveys and key in SurveyDescription.model_fields and not of_stock:
            for survey in surveys:
                survey[key] = value
            continue
        target = description
        for part in filter(None, owner.split(".")):
            target = target.setdefault(part, {}) if isinstance(target, dict) else target
        if not isinstance(target, dict) or key in target:
            raise InputError(f"{grid.source}, {label.place}: {label.text!r} is given twice.")
        target[key] = value


def _setting(cell: Cell) -> Any:
    if isinstance(cell.value, float):
        return int(cell.value) if cell.value.is_integer() else cell.value
    text = cell.word if cell.word in ("true", "false") else cell.value
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text

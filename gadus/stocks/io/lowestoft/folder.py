"""Find a set of Lowestoft files, by their names or an index file, and describe it as a stock."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from gadus.core.errors import InputError
from gadus.stocks.io.lowestoft.files import is_tuning_file, read_lowestoft_table, read_tuning_file
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.io.text import files_in, locate, printable, read_text

# The ends of file names, SAM's first, in the order of an index file and of the type codes 1 to 8.
FILE_NAMES = {
    "catch_total": ("la", "caton"),
    "catch_numbers": ("cn", "canum"),
    "catch_weight": ("cw", "weca"),
    "stock_weight": ("sw", "west"),
    "natural_mortality": ("nm", "natmor"),
    "maturity": ("mo", "matprop"),
    "f_before_spawning": ("pf", "fprop"),
    "m_before_spawning": ("pm", "mprop"),
}
NO_PLUS_GROUP = "(no plus group)"  # in a title, as the format has no field for it
KINDS_MARK = "indices without ages follow:"  # likewise, in the title of a tuning file
_ENDINGS = {**FILE_NAMES, "surveys": ("survey", "surveys", "fleet", "tuning", "tun", "tu")}
_MISSING = (-1, -9, -99, -999, -9999)  # codes for an unknown catch
_SUFFIXES = ("", ".dat", ".txt", ".tun", ".idx", ".ind", ".vpa", ".low")
# FLR's further codes: with them, codes 1 to 3 are landings only.
_CATCH_NUMBERS_CODE = 25
_CATCH_CODES = {24: "catch_total", _CATCH_NUMBERS_CODE: "catch_numbers", 26: "catch_weight"}
_DISCARD_CODES = {22: "discard_numbers", 23: "discard_weight"}


def describe_lowestoft(path: Path, notes: list[str]) -> dict[str, Any] | None:
    """Describe the set of files that `path` is the folder, index or a member of; None if none."""
    folder = path if path.is_dir() else path.parent
    candidates = [file for file in files_in(folder) if file.suffix.lower() in _SUFFIXES]
    sets = _sets_by_prefix(candidates)
    if path.is_dir():
        indexes = [file for file in candidates if _listed_files(file)]
    else:
        indexes = [path] if _listed_files(path) else []
        sets = {prefix: files for prefix, files in sets.items() if path in files.values()}
    if len(indexes) == 1:
        files, name = _indexed_set(indexes[0]), _title(indexes[0])
    elif sets:
        prefix = _largest_set(sets, folder)
        files, name = sets[prefix], prefix.strip("_-. ")
    elif indexes:
        raise InputError(f"{folder} has several index files. Name one: {_names(indexes)}.")
    else:
        return None
    if "surveys" not in files:
        files.update(_tuning_file(candidates, folder, notes))
    notes.append(f"The Lowestoft files read are {_names(list(files.values()))}.")
    description = _read_set(files, notes)
    return {"name": name or folder.resolve().name, **description}


def _read_set(files: dict[str, Path], notes: list[str]) -> dict[str, Any]:
    tables = {key: read_lowestoft_table(f, notes) for key, f in files.items() if key != "surveys"}
    for key in tables.keys() & {"catch_total", "catch_numbers", "catch_weight"}:
        missing = np.isin(tables[key].values, _MISSING)
        tables[key] = replace(tables[key], values=np.where(missing, np.nan, tables[key].values))
    for key in tables.keys() & {"natural_mortality", "f_before_spawning", "m_before_spawning"}:
        # A constant is often copied from another stock, so its years and ages are ignored.
        if np.ptp(tables[key].values) == 0:
            tables[key] = InputTable(tables[key].source, tables[key].values[:1, :1])
    if "catch_total" in tables and not (tables["catch_total"].values > 0).any():
        del tables["catch_total"]
    if "discard_numbers" in tables:
        _add_discards(tables, notes)
    tables.pop("discard_weight", None)
    no_plus_group = NO_PLUS_GROUP in _title(files.get("stock_weight") or min(files.values()))
    surveys = _read_surveys(files["surveys"], notes) if "surveys" in files else []
    return {**tables, "plus_group": False if no_plus_group else None, "surveys": surveys}


def _read_surveys(path: Path, notes: list[str]) -> list[dict[str, Any]]:
    surveys: dict[str, dict[str, Any]] = {}
    for number, fleet in enumerate(read_tuning_file(path, notes), start=1):
        name = fleet.name or "survey"
        while name in surveys:
            name = f"{name} ({number})"
        surveys[name] = {"name": name, "index": fleet.index, "timing": list(fleet.timing)}
    without_ages = [survey for survey in surveys.values() if survey["index"].ages is None]
    kinds = _title(path).partition(KINDS_MARK)[2].split()
    if len(kinds) == len(without_ages):
        for survey, kind in zip(without_ages, kinds, strict=True):
            survey["kind"] = kind
    return list(surveys.values())


def _add_discards(tables: dict[str, InputTable], notes: list[str]) -> None:
    discards, landings = tables.pop("discard_numbers"), tables.get("catch_numbers")
    if landings is None or landings.years is None or landings.ages is None:
        raise InputError(f"{discards.source}: discards need landings by year and age beside them.")
    axes = landings.years, landings.ages
    discards.refuse(discards.values < 0, "is negative. Write 0 where nothing was discarded.")
    discarded_numbers = np.nan_to_num(discards.on(*axes))
    total = landings.values + discarded_numbers
    tables["catch_numbers"] = replace(landings, values=total)
    if "catch_weight" in tables and "discard_weight" in tables:
        landed, discarded = (tables[key].on(*axes) for key in ("catch_weight", "discard_weight"))
        share = discarded_numbers / np.where(total > 0, total, 1)
        weight = np.where(
            share > 0, share * discarded + (1 - share) * np.nan_to_num(landed), landed
        )
        tables["catch_weight"] = InputTable(tables["catch_weight"].source, weight, *axes)
    tables.pop("catch_total", None)
    notes.append("Discards were added to the landings at age, and total landings were set aside.")


def _key_by_name(file: Path) -> tuple[str, str] | None:
    """The prefix and the table's key. The longest ending wins: 'canum' is not 'ca' + 'num'."""
    stem = file.stem.lower()
    found = [
        (len(end), key) for key, ends in _ENDINGS.items() for end in ends if stem.endswith(end)
    ]
    return (file.stem[: -max(found)[0]], max(found)[1]) if found else None


def _sets_by_prefix(files: list[Path]) -> dict[str, dict[str, Path]]:
    sets: dict[str, dict[str, Path]] = defaultdict(dict)
    spelling: dict[str, str] = {}
    for file in sorted(files, key=lambda file: file.suffix.lower() != ".dat"):
        if match := _key_by_name(file):
            prefix = spelling.setdefault(match[0].lower(), match[0])
            sets[prefix].setdefault(match[1], file)
    return {prefix: files for prefix, files in sets.items() if len(files) > 1}


def _largest_set(sets: dict[str, dict[str, Path]], folder: Path) -> str:
    most = max(map(len, sets.values()))
    prefixes = [prefix for prefix, files in sets.items() if len(files) == most]
    if len(prefixes) > 1:
        members = [next(iter(sets[prefix].values())) for prefix in prefixes]
        raise InputError(
            f"{folder} holds several sets of Lowestoft files. In place of the folder, name a file "
            f"of the set to read: {_names(members)}."
        )
    return prefixes[0]


def _tuning_file(files: list[Path], folder: Path, notes: list[str]) -> dict[str, Path]:
    found = [file for file in files if is_tuning_file(file)]
    named = [file for file in files if (_key_by_name(file) or ("", ""))[1] == "surveys"]
    found = [file for file in named if file in found] or found or named
    if len(found) > 1:
        raise InputError(
            f"{folder} has several tuning files ({_names(found)}). Give the one to use the set's "
            "prefix and the name survey.dat, or list it in the index file."
        )
    if not found:
        notes.append("No tuning file (survey.dat) was found, so the stock has no surveys.")
    return {"surveys": found[0]} if found else {}


def _listed_files(path: Path) -> list[Path]:
    """The files that an index names after its two header lines; nothing if it is no index."""
    try:
        lines = read_text(path).split("\n")[2:] if path.stat().st_size < 10_000 else []
        names = [line.strip().strip("'\"") for line in lines if re.search(r"\w", line)]
        # Old index files hold paths of the machine that they were written on.
        listed = [locate(path.parent, name) for name in names]
        listed = [
            file if file.is_file() else locate(path.parent, re.split(r"[\\/]", name)[-1])
            for file, name in zip(listed, names, strict=True)
        ]
        present = sum(file.is_file() for file in listed)
    except (InputError, OSError):
        return []
    is_index = present >= max(3, len(listed) / 2) and re.search(
        r"\d", read_text(path).split("\n")[1]
    )
    return listed if is_index else []


def _indexed_set(index: Path) -> dict[str, Path]:
    """Files are known by the type code in their second line, as FLR knows them."""
    listed = _listed_files(index)
    for file in listed[:8]:
        if not file.is_file():
            raise InputError(f"{index} lists {file.name!r}, which is not in {file.parent}.")
    tuning = [file for file in listed if is_tuning_file(file)]
    tables = [file for file in listed if file.is_file() and file not in tuning]
    codes = [_type_code(file) for file in tables]
    if len(set(codes[:8])) == len(codes[:8]) and None not in codes[:8]:
        by_code = dict(zip(codes[::-1], tables[::-1], strict=True))
        keys = dict(enumerate(FILE_NAMES, start=1))
        if _CATCH_NUMBERS_CODE in by_code:  # the whole catch is given, so landings are not used
            keys = {code: key for code, key in keys.items() if key != "catch_total"} | _CATCH_CODES
        else:
            keys |= _DISCARD_CODES
        files = {key: by_code[code] for code, key in keys.items() if code in by_code}
    else:  # SAM does not read the codes, so its files often carry wrong ones
        named = [(_key_by_name(file), file) for file in tables]
        files = {match[1]: file for match, file in named[::-1] if match}
        if len(files) < 3:
            if len(tables) < 8:
                raise InputError(
                    f"{index}: cannot tell its files apart. List all eight in the usual order "
                    "(la, cn, cw, sw, nm, mo, pf, pm), or end their names so."
                )
            files = dict(zip(FILE_NAMES, tables, strict=False))
    return {**files, "surveys": tuning[0]} if tuning else files


def _type_code(path: Path) -> int | None:
    match = re.match(r".*\n[ \t]*\d+[ \t,]+(\d{1,3})\b", read_text(path))
    return int(match[1]) if match else None


def _title(path: Path) -> str:
    return printable(read_text(path).partition("\n")[0])


def _names(files: list[Path]) -> str:
    return ", ".join(file.name for file in files)

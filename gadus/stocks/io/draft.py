"""A stock.toml for files that could not be read, in which to correct what was misunderstood."""

import textwrap
from collections.abc import Mapping
from typing import Any

from gadus.core.errors import InputError
from gadus.stocks.io.findings import TABLE_KEYS, Findings
from gadus.stocks.io.sources import Sources
from gadus.stocks.io.text import locate, printable
from gadus.stocks.io.unlisted import unread_files
from gadus.stocks.io.writing import toml_lines

_FILE_KEYS = {
    *TABLE_KEYS,
    "sam_config",
    "surveys",
    "index",
    "timing",
    "weight",
    "log_offset",
    "file",
}
_EXAMPLES = {
    "years": "[2000, 2020]",
    "ages": "[1, 8]",
    "plus_group": "true",
    "natural_mortality": "0.2",
    "stock_weight": '"weights.csv"',
    "maturity": "[0, 0.5, 1]",
}


def draft_text(found: Findings, problem: str) -> str:
    """It names the original files by their full paths, so that it can lie in any folder."""
    lines = _comment(f"The stock could not be read. {problem}")
    if unread := [file.name for file in unread_files(found)]:
        lines += _comment(f"Other files in {found.folder.resolve()}: {', '.join(unread)}")
    values = {key: _with_paths(value, key, found) for key, value in found.values.items()}
    surveys = [_with_paths(entry, "surveys", found) for entry in _survey_entries(found)]
    lines += ["", *toml_lines({key: value for key, value in values.items() if key != "surveys"})]
    for key in found.choices:
        if key != "surveys":
            lines += _choice(key, key, found)
    stated = {*values, *found.choices}
    lines += [f"# {key} = {example}" for key, example in _EXAMPLES.items() if key not in stated]
    for survey in surveys:
        lines += ["", "[[surveys]]", *toml_lines(survey)]
    if "surveys" in found.choices:
        lines += ["", "[[surveys]]", *_choice("index", "surveys", found)]
    elif not surveys:
        lines += ["", "# [[surveys]]", '# index = "survey.csv"']
    return "\n".join(lines) + "\n"


def _choice(label: str, key: str, found: Findings) -> list[str]:
    """An empty name, which is refused until one of the lines below it takes its place."""
    options = [toml_lines({label: _with_paths(name, key, found)}) for name in found.choices[key]]
    return [f'{label} = ""  # to be filled in', *(f"# {line}" for (line,) in options)]


def _survey_entries(found: Findings) -> list[dict[str, Any]]:
    """An entry for each fleet of a tuning file that can be read, so that each can be changed."""
    sources, entries = Sources(str(found.folder), found.folder, []), []
    for entry in found.values.get("surveys", []):
        try:
            fleets = sources.fleets(entry["index"])
        except InputError:
            fleets = []
        entries += [{"name": fleet.name, **entry} for fleet in fleets] or [entry]
    return entries


def _with_paths(value: Any, key: str, found: Findings) -> Any:
    if key not in _FILE_KEYS:
        return value
    if isinstance(value, list):
        return [_with_paths(item, key, found) for item in value]
    if isinstance(value, Mapping):
        return {name: _with_paths(item, name, found) for name, item in value.items()}
    if isinstance(value, str) and value.isprintable():
        return locate(found.folder, value).resolve().as_posix()
    return value


def _comment(text: str) -> list[str]:
    return textwrap.wrap(printable(text), 98, initial_indent="# ", subsequent_indent="# ")

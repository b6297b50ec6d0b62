"""The keys of stock.toml. Every other source of a stock is first put in these terms."""

import os
import re
import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from gadus.errors import InputError
from gadus.settings import Settings
from gadus.stocks import limits
from gadus.stocks.text import printable, read_text

FORMAT_VERSION = 1


def _first_and_last(value: Any) -> tuple[int, int]:
    if isinstance(value, str):
        value = [int(part) for part in re.findall(r"\d+", value)]
    value = value.tolist() if hasattr(value, "tolist") else value
    ends = list(value) if isinstance(value, list | tuple | range) else [value]
    whole = all(not isinstance(end, bool | str) and end in range(10_000) for end in ends)
    if not (ends and whole and ends == sorted(ends)) or (
        len(ends) > 2 and ends != list(range(int(ends[0]), int(ends[-1]) + 1))
    ):
        raise ValueError(f"give [first, last] as whole numbers in order, not {value!r:.60}.")
    return int(ends[0]), int(ends[-1])


def _listed(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    return value if isinstance(value, list | tuple) else [value]


Span = Annotated[tuple[int, int], BeforeValidator(_first_and_last)]
Text = Annotated[str, BeforeValidator(lambda v: printable(str(v)) if type(v) in (str, int) else v)]
Positive = Annotated[float, Field(gt=0, lt=1e100)]
Logarithm = Annotated[float, Field(gt=-200, lt=200)]


class FileReference(Settings):
    """A table that its file's name alone does not settle."""

    file: Annotated[str, BeforeValidator(lambda v: os.fspath(v) if isinstance(v, Path) else v)]
    sheet: Text | None = None
    column: str | None = None
    where: dict[str, float | str] = Field(default_factory=dict)
    decimal: Literal[".", ","] | None = None


class BlimDescription(Settings):
    value: Positive | None = None
    years: Span | None = None
    fraction: Positive = 1.0

    @model_validator(mode="after")
    def _fraction_of_something(self) -> Self:
        if self.fraction != 1 and self.years is None:
            raise ValueError("`fraction` multiplies mean SSB over `years`; add them.")
        return self


class SurveyDescription(Settings):
    name: Text = ""
    index: Any
    timing: Any = None
    catchability: Annotated[list[Positive], BeforeValidator(_listed)] | None = None
    log_catchability: Annotated[list[Logarithm], BeforeValidator(_listed)] | None = None
    log_offset: Any = None
    weight: Any = None
    plus_group: bool | None = None

    @model_validator(mode="after")
    def _one_catchability(self) -> Self:
        if self.catchability and self.log_catchability:
            raise ValueError("give `catchability` or `log_catchability`, not both.")
        return self


class StockDescription(Settings):
    """Fields of type Any are tables: a number, a list by age, a file or a pandas frame."""

    format_version: int = Field(FORMAT_VERSION, ge=1, le=FORMAT_VERSION)
    name: Text = ""
    credit: Text = ""
    units: dict[Literal["numbers", "weight", "biomass"], Text] = Field(default_factory=dict)
    years: Span | None = None
    ages: Span | None = None
    plus_group: bool | None = None
    natural_mortality: Any = None
    stock_weight: Any = None
    maturity: Any = None
    catch_numbers: Any = None
    catch_weight: Any = None
    catch_total: Any = None
    sampled_weight: Any = None
    sampled_weight_timing: float = Field(0.0, ge=0, le=1)
    ssb_timing: float | None = Field(None, ge=0, le=1)
    f_before_spawning: Any = None
    m_before_spawning: Any = None
    mean_mortality_ages: Span | None = None
    break_years: Annotated[tuple[int, ...], BeforeValidator(_listed)] = ()
    blim: Annotated[
        BlimDescription | None,
        BeforeValidator(lambda v: {"value": v} if isinstance(v, int | float) else v),
    ] = None
    surveys: Annotated[list[SurveyDescription], BeforeValidator(_listed)] = Field(
        default_factory=list, max_length=limits.SURVEYS
    )
    presets: dict[str, dict[str, dict[str, Any]]] = Field(default_factory=dict)


def read_toml(path: Path, notes: list[str]) -> dict[str, Any]:
    text = read_text(path, notes)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path}: its brackets are nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        line = text.split("\n")[int(number[1]) - 1] if number else ""
        mend = "Each line is key = value, with text in quotes and decimals with a point."
        if "\\" in line:
            mend = "Write paths with / in place of \\."
        elif re.search("[“”‘’\u00a0\u2212]", line):
            mend = "A word processor has changed its quotes, spaces or signs; type them again."
        shown = f" in {line.strip()[:80]!r}" if line else ""
        raise InputError(f"{path}: {error}{shown}. {mend}") from None

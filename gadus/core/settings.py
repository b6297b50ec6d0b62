"""Validated settings, with errors that say what to correct."""

from collections.abc import Iterator, Mapping
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from gadus.core.errors import InputError, suggestion


class Settings(BaseModel):
    """The base class of every group of settings, such as an estimator's.

    A subclass lists its settings with their types and defaults, as any pydantic model does.
    Settings cannot be changed once made. Unknown names, NaN and infinity are refused.

    Parameters
    ----------
    **values
        The settings that differ from their defaults.

    Examples
    --------
    >>> class Smoothing(gadus.Settings):
    ...     years: int = 3
    >>> Smoothing(years=5).years
    5
    """

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: Any) -> Any:
        if isinstance(values, Mapping):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in values:
                if key not in known:
                    raise ValueError(f"unknown setting '{key}'. {suggestion(str(key), known)}")
        return values


Kind = TypeVar("Kind", bound=BaseModel)
# What a value of the wrong type should be, by the first word of pydantic's name for the error.
_EXPECTED = {
    "bool": "true or false",
    "int": "a whole number",
    **dict.fromkeys(("float", "finite"), "a number"),
    **dict.fromkeys(("list", "tuple"), "a list, as in [1, 2]"),
    **dict.fromkeys(("dict", "model"), "keys with values, as in { key = value }"),
}


def validate(kind: type[Kind], values: Mapping[str, Any], where: str) -> Kind:
    """Build `kind` from `values`, or raise an InputError that starts with `where`."""
    try:
        return kind.model_validate(values)
    except ValidationError as error:
        problems = dict.fromkeys(_problems(error))
        raise InputError("\n".join(f"{where}: {problem}" for problem in problems)) from None


def _problems(error: ValidationError) -> Iterator[str]:
    for problem in error.errors():
        # A location also names the branch of a union that was tried, which users never wrote.
        parts = [part + 1 if isinstance(part, int) else part for part in problem["loc"]]
        place = ".".join(str(part) for part in parts if not _is_type_name(str(part)))
        message = problem["msg"].removeprefix("Value error, ")
        if problem["type"] == "missing":
            message = "this is required; add it."
        elif problem["type"] == "string_type":
            message = f"give text in quotes, not {problem['input']!r:.60}."
        elif expected := _EXPECTED.get(problem["type"].partition("_")[0]):
            message = f"give {expected}, not {problem['input']!r:.60}."
        elif problem["type"] != "value_error":
            message = f"{message[0].lower()}{message[1:]}, not {problem['input']!r:.60}."
        yield f"{place}: {message}" if place else message


def _is_type_name(part: str) -> bool:
    return "[" in part or part.removeprefix("constrained-") in {"int", "float", "str", "bool"}

"""The one error that users are meant to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file or setting, the place, and the mend."""


def suggestion(name: str, choices: Iterable[str]) -> str:
    """The mend for an unknown name: the nearest choice, if any is near, and the whole list."""
    options = list(choices)
    if not options:
        return "There are none to choose from."
    close = get_close_matches(name.lower(), options, n=1)
    guess = f"Did you mean '{close[0]}'? " if close else ""
    return f"{guess}Choose from: {', '.join(options)}."

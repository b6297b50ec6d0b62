"""Plus groups that are not the stock's own: a survey's, and one that moves over the years."""

from typing import NamedTuple

import numpy as np

from gadus.core.arrays import Array
from gadus.core.wording import joined, spans
from gadus.stocks.axes import StockAxes
from gadus.stocks.catch_curve import log_declines
from gadus.stocks.io.tables.table import InputTable

# Without blanks to go by, a younger plus group must last this long and be this much too large.
_FEWEST_YEARS = 3
_SWOLLEN = 1.4


class OddLastAge(NamedTuple):
    """A survey's last age that holds other fish than the stock's age of that number."""

    column: int
    is_plus_group: bool
    reason: str


def odd_last_age(
    table: InputTable, index: Array, stated: bool | None, axes: StockAxes
) -> OddLastAge | None:
    """`stated` is whether the survey's last age is a plus group; None leaves it to the data."""
    if table.ages is None or not table.observed_ages.size:
        return None
    last = table.observed_ages[-1]
    if last not in axes.ages:
        return None
    column = int(last - axes.ages[0])
    if last == axes.ages[-1] and axes.plus_group:
        reason = "it is a true age, but the stock's is a plus group"
        return OddLastAge(column, False, reason) if stated is False else None
    if stated or (stated is None and table.plus_group and last == table.ages[-1]):
        return OddLastAge(column, True, "it is a plus group, but not the stock's")
    if stated is None and last < axes.ages[-1] and _looks_like_plus_group(index, column):
        reason = "cohorts grow as they reach it after falling before, so it looks like a plus group"
        return OddLastAge(column, True, reason)
    return None


def younger_plus_groups(numbers: Array, blanks_suffice: bool) -> Array:
    """(years,) the column of each year's plus group if it seems to be a younger one, else -1.

    Such years end early in blanks or zeros, and their last value is large for its age.
    """
    oldest = numbers.shape[1] - 1
    last_known = oldest - np.isfinite(numbers)[:, ::-1].argmax(axis=1)
    last_caught = oldest - (numbers > 0)[:, ::-1].argmax(axis=1)
    found = np.where((last_known < oldest) & blanks_suffice, last_known, -1)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = numbers[:, 1:] / numbers[:, :-1]
    for column in range(1, oldest):
        ratio = ratios[:, column - 1]
        short = (last_caught == column) & np.isfinite(ratio)
        whole = (numbers[:, -1] > 0) & (numbers[:, column + 1] > 0) & np.isfinite(ratio)
        lasting = np.convolve(short, np.ones(_FEWEST_YEARS)).max() == _FEWEST_YEARS
        if lasting and whole.sum() >= _FEWEST_YEARS:
            # As a plus group, the column would hold the older fish too.
            older = np.nansum(numbers[whole, column:], axis=1) / numbers[whole, column - 1]
            usual, swollen = np.median(ratio[whole]), np.median(older)
            if swollen > _SWOLLEN * usual and np.median(ratio[short]) > np.sqrt(usual * swollen):
                found[short] = column
    return found


def note_moving_plus_group(
    numbers: Array, name: str, axes: StockAxes, blanks_suffice: bool = False
) -> Array:
    """Warn of years with a younger plus group, and give the (years, ages) cells past it."""
    columns = younger_plus_groups(numbers, blanks_suffice)
    moved = columns >= 0
    if not moved.any() or not axes.plus_group:
        return np.zeros(numbers.shape, dtype=bool)
    ends = [
        f"{axes.ages[c]} in {spans(axes.years[columns == c])}" for c in np.unique(columns[moved])
    ]
    axes.notes.append(
        f"{name} ends at age {joined(ends)}. If that age was then the plus group, models will "
        f"mistake it for a true age: set ages = [{axes.ages[0]}, {axes.ages[columns[moved].min()]}]"
        " in stock.toml, and keep mean_mortality_ages within them. Zeros belong in the older ages "
        "only if no such fish was caught."
    )
    return moved[:, None] & (np.arange(len(axes.ages)) > columns[:, None])


def _looks_like_plus_group(index: Array, column: int) -> bool:
    """Whether cohorts clearly fall before the age in `column`, and clearly rise on reaching it."""
    if column < 3:
        return False
    declines = log_declines(index)[:, column - 2 : column]
    declines = declines[np.isfinite(declines).all(axis=1)]
    if len(declines) < 8:
        return False
    mean, margin = declines.mean(axis=0), 2 * declines.std(axis=0) / np.sqrt(len(declines))
    return bool(mean[0] > margin[0] and mean[1] < -margin[1])

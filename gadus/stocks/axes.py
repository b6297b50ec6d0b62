"""A stock's years and ages, and tables put onto them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.stocks.io import limits
from gadus.stocks.io.description import StockDescription
from gadus.stocks.io.tables.table import InputTable

_BY_AGE = ("stock_weight", "maturity", "catch_weight", "sampled_weight")


@dataclass(frozen=True, eq=False)
class StockAxes:
    """The years and ages of a stock. `notes` collects what is assumed to fit tables to them."""

    years: Array
    ages: Array
    plus_group: bool
    notes: list[str]

    def place(self, table: InputTable) -> Array:
        """(years, ages) values, NaN where there are none. A list's last value repeats."""
        if table.ages is not None or table.values.shape[1] == 1:
            return table.on(self.years, self.ages)
        spare = len(self.ages) - table.values.shape[1]
        if spare < 0:
            raise InputError(
                f"{table.source}: the list has {table.values.shape[1]} values, but the stock has "
                f"{len(self.ages)} ages ({spans(self.ages)}). Begin it at the stock's first age."
            )
        return np.tile(np.pad(table.values[0], (0, spare), "edge"), (len(self.years), 1))

    def by_year(self, table: InputTable, key: str) -> Array:
        """(years,) values."""
        values = table.values
        same_at_all_ages = np.array_equal(values, values[:, :1] + 0 * values, equal_nan=True)
        if not same_at_all_ages:
            raise InputError(f"{table.source}: {key} needs one value a year, not one for each age.")
        return table.on(self.years, self.ages if table.ages is None else table.ages)[:, 0]

    def counts(self, table: InputTable, name: str) -> Array:
        """(years, ages) numbers of fish, with older ages summed into a plus group."""
        if table.years is None or table.ages is None:
            raise InputError(f"{table.source}: {name} must be a table of years and ages.")
        values = self.place(table)
        older = table.observed_ages[table.observed_ages > self.ages[-1]]
        unused = table.observed_ages[table.observed_ages < self.ages[0]]
        if older.size and self.plus_group:
            parts = table.on(self.years, np.append(self.ages[-1], older))
            values[:, -1] = np.where(np.isnan(parts).all(axis=1), np.nan, np.nansum(parts, axis=1))
            summed = spans([self.ages[-1], *older])
            self.notes.append(f"Ages {summed} of {name} were summed into the plus group.")
        else:
            unused = np.append(unused, older)
        if unused.size:
            self.notes.append(f"{name} has ages outside the stock's, left out: {spans(unused)}.")
        return values

    def biology(self, table: InputTable, key: str, catch: InputTable | None) -> Array:
        """(years, ages) values, perhaps with gaps. Catch numbers weight a plus group's weights."""
        if table.ages is None:
            if key in _BY_AGE and table.years is not None:
                raise InputError(f"{table.source}: {key} needs a value for each age.")
            return self.place(table)
        if absent := set(self.ages.tolist()) - set(table.ages.tolist()):
            raise InputError(
                f"{table.source}: its ages ({spans(table.ages)}) do not line up with the stock's "
                f"({spans(self.ages)}): it lacks {spans(absent)}. Check its header, add them, or "
                "narrow `ages` in stock.toml."
            )
        values = self.place(table)
        group = table.ages[table.ages >= self.ages[-1]]
        if self.plus_group and len(group) > 1:
            how = f"that of age {group[0]}"
            if "weight" in key and catch is not None and catch.observed_ages[-1] > group[0]:
                weights = table.on(self.years, group)
                numbers = np.where(weights > 0, np.nan_to_num(catch.on(self.years, group)), 0)
                total = numbers.sum(axis=1)
                mean = np.nansum(numbers * weights, axis=1) / np.where(total > 0, total, 1)
                values[:, -1] = np.where(total > 0, mean, values[:, -1])
                how = f"the mean over ages {spans(group)}, weighted by catch"
            self.notes.append(f"The plus group's {key} is {how}.")
        return values

    def without_gaps(self, values: Array, key: str, source: str) -> Array:
        """Fill each gap from the nearest earlier year, or from the first later one if none."""
        known = np.isfinite(values)
        if not known.any(axis=0).all():
            raise InputError(
                f"{source}: it has no {key} in {spans(self.years)} at age "
                f"{spans(self.ages[~known.any(axis=0)])}. Check its years, or add values."
            )
        if not known.all():
            years = spans(self.years[~known.all(axis=1)])
            later = "" if known[0].all() else " or else the first later one"
            self.notes.append(
                f"{key} has gaps in {years}, filled from the nearest earlier year{later}."
            )
        rows = np.where(known, np.arange(len(values))[:, None], known.argmax(axis=0))
        return np.take_along_axis(values, np.maximum.accumulate(rows, axis=0), axis=0)


def choose_axes(
    description: StockDescription,
    tables: Mapping[str, InputTable],
    indices: Sequence[InputTable],
    where: str,
    notes: list[str],
) -> StockAxes:
    """The stated years and ages, or else those of the catches and surveys."""
    catch = [tables[key] for key in ("catch_numbers", "catch_total") if key in tables]
    weights = [tables[key] for key in _BY_AGE if key in tables and "weight" in key]
    data = [*catch, *indices] or weights
    years = description.years or _extent([table.observed_years for table in data], "years", where)
    limits.check_limit(years[1] - years[0] + 1, limits.YEARS, "years", where)
    ages = description.ages
    if ages is None:
        leading = [tables["catch_numbers"]] if "catch_numbers" in tables else [*indices] or weights
        ages = _extent([table.observed_ages for table in leading], "ages", where)
        ages = _shared_ages(ages, tables, notes)
    limits.check_limit(ages[1] - ages[0] + 1, limits.AGES, "ages", where)
    if description.years is None or description.ages is None:
        notes.append(
            f"The stock spans the years {years[0]}-{years[1]} and the ages {ages[0]}-{ages[1]}, "
            "going by its data."
        )
    plus_group = description.plus_group
    if plus_group is None:
        marked = [
            t.ages[-1] for t in [*tables.values(), *indices] if t.plus_group and t.ages is not None
        ]
        plus_group = bool(marked) and bool(max(marked) >= ages[1])
        notes.append(
            f"Age {ages[1]} is taken as a plus group, as a header marks one."
            if plus_group
            else f"Age {ages[1]} is not taken as a plus group, as no header marks it {ages[1]}+."
        )
    return StockAxes(
        np.arange(years[0], years[1] + 1), np.arange(ages[0], ages[1] + 1), plus_group, notes
    )


def _extent(labels: Sequence[Array], what: str, where: str) -> tuple[int, int]:
    found = np.concatenate([np.array([], dtype=int), *labels])
    if not found.size:
        raise InputError(
            f"{where}: no table of surveys, catches or weights gives the stock's {what}. Add one, "
            "with years down and ages across."
        )
    return int(found.min()), int(found.max())


def _shared_ages(
    ages: tuple[int, int], tables: Mapping[str, InputTable], notes: list[str]
) -> tuple[int, int]:
    """Narrow the ages to those that every table has, if that leaves most of them."""
    first, last = ages
    for key, table in tables.items():
        if table.ages is not None and key != "catch_total":
            shared = max(first, int(table.ages[0])), min(last, int(table.ages[-1]))
            if shared != (first, last) and shared[1] - shared[0] >= (ages[1] - ages[0]) / 2:
                first, last = shared
                notes.append(
                    f"{table.source} has only the ages {spans(table.ages)}, so the stock's were "
                    f"narrowed to {first}-{last}. Check that its ages line up with the others."
                )
    return first, last

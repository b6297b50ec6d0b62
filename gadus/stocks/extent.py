"""Choose a stock's years, ages and plus group, where its description does not state them."""

from collections.abc import Mapping, Sequence

import numpy as np

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.wording import spans
from gadus.stocks.axes import StockAxes
from gadus.stocks.io import limits
from gadus.stocks.io.description import StockDescription
from gadus.stocks.io.tables.table import InputTable
from gadus.stocks.sam_settings import SamSettings

Tables = Mapping[str, InputTable]

_WEIGHTS = ("stock_weight", "catch_weight", "sampled_weight")
_BIOLOGY = (
    "stock_weight",
    "maturity",
    "natural_mortality",
    "f_before_spawning",
    "m_before_spawning",
)


def choose_axes(
    description: StockDescription,
    tables: Tables,
    surveys: Sequence[InputTable],
    sam: SamSettings,
    where: str,
    notes: list[str],
) -> StockAxes:
    """The stated years and ages, or else those of the catches and surveys."""
    years = description.years or _years(tables, surveys, sam, where)
    limits.check_limit(years[1] - years[0] + 1, limits.YEARS, "years", where)
    ages = description.ages or _ages(tables, surveys, sam, where, notes)
    limits.check_limit(ages[1] - ages[0] + 1, limits.AGES, "ages", where)
    if description.years is None or description.ages is None:
        notes.append(
            f"The stock spans the years {years[0]}-{years[1]} and the ages {ages[0]}-{ages[1]}, "
            "going by its data."
        )
    plus_group = description.plus_group
    if plus_group is None:
        plus_group = _plus_group([*tables.values(), *surveys], ages[1], sam, notes)
    return StockAxes(
        np.arange(years[0], years[1] + 1), np.arange(ages[0], ages[1] + 1), plus_group, notes
    )


def _years(
    tables: Tables, surveys: Sequence[InputTable], sam: SamSettings, where: str
) -> tuple[int, int]:
    """The years with catches or surveys at age, and those of other fleets that have biology."""
    catches = _present(tables, ("catch_numbers", "catch_total"))
    if sam.config is not None:  # SAM does not read the total beside a catch at age
        catches = catches[:1]
    at_age = [*catches, *(survey for survey in surveys if survey.ages is not None)]
    leading = at_age or surveys or _present(tables, _WEIGHTS)
    first, last = _extent([table.observed_years for table in leading], "years", where)
    further = [survey.observed_years for survey in surveys]
    if sam.config is not None:  # SAM counts a fleet's years even if they are empty
        further = [fleet.years for fleet in (*catches, *surveys) if fleet.years is not None]
    years = np.concatenate([[first, last], *further])
    for table in _present(tables, _BIOLOGY):
        if table.observed_years.size:
            covered = table.observed_years
            years = np.clip(years, min(first, covered[0]), max(last, covered[-1]))
    return int(years.min()), int(years.max())


def _ages(
    tables: Tables, surveys: Sequence[InputTable], sam: SamSettings, where: str, notes: list[str]
) -> tuple[int, int]:
    at_age = [survey for survey in surveys if survey.ages is not None]
    leading = _present(tables, ("catch_numbers",)) or at_age or _present(tables, _WEIGHTS)
    leading = [t for t in leading if t.ages is not None] or _present(tables, _BIOLOGY)
    observed = _extent([table.observed_ages for table in leading], "ages", where)
    ages = _shared_ages(observed, tables, notes)
    if sam.ages is None or sam.ages == ages:
        return ages
    wanted = f"{sam.ages[0]}-{sam.ages[1]}"
    fleets = _extent([table.ages for table in (*leading, *at_age)], "ages", where)
    limiting: list[Array | tuple[int, int]] = [
        t.ages for t in _present(tables, _BIOLOGY) if t.ages is not None
    ]
    within = all(have[0] <= sam.ages[0] and sam.ages[1] <= have[-1] for have in [fleets, *limiting])
    if within and ages[0] <= sam.ages[1] <= ages[1]:
        notes.append(f"The ages are {wanted}, as in model.cfg, and not {ages[0]}-{ages[1]}.")
        return sam.ages
    notes.append(f"model.cfg has the ages {wanted}, which the tables do not allow.")
    return ages


def _plus_group(tables: Sequence[InputTable], age: int, sam: SamSettings, notes: list[str]) -> bool:
    if any(t.plus_group and t.ages is not None and t.ages[-1] >= age for t in tables):
        notes.append(f"Age {age} is taken as a plus group, as a header marks one.")
        return True
    if sam.plus_group is not None:
        notes.append(f"Age {age} is {'a' if sam.plus_group else 'no'} plus group, as in model.cfg.")
        return sam.plus_group
    if any(table.lowestoft for table in tables):
        notes.append("The last age is taken as a plus group, as is usual in Lowestoft files.")
        return True
    notes.append(f"Age {age} is not taken as a plus group, as no header marks it {age}+.")
    return False


def _present(tables: Tables, keys: Sequence[str]) -> list[InputTable]:
    return [tables[key] for key in keys if key in tables]


def _extent(labels: Sequence[Array | None], what: str, where: str) -> tuple[int, int]:
    found = np.concatenate([np.array([], dtype=int), *(a for a in labels if a is not None)])
    if not found.size:
        raise InputError(
            f"{where}: no table of surveys, catches or weights gives the stock's {what}. Add one, "
            f"with years down and ages across, or state `{what}` in stock.toml."
        )
    return int(found.min()), int(found.max())


def _shared_ages(ages: tuple[int, int], tables: Tables, notes: list[str]) -> tuple[int, int]:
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

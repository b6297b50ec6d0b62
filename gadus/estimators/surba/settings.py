"""Settings common to the survey-only models."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from gadus.core.arrays import Array
from gadus.core.setting_types import Integers
from gadus.core.settings import Settings
from gadus.stocks.stock import Stock

BREAK_SD = 1.0  # of the step in log Z into a break year
AS_PUBLISHED = {
    "year_effects": False,
    "age_correlation": False,
    "zeros": "missing",
    "priors": False,
}


class SurveyOnlySettings(Settings):
    """Choosing a paper's way of fitting switches off the later additions not asked for by name."""

    published_when: ClassVar[tuple[str, str]] = ("method", "ml")

    method: Literal["reml", "ml"] = "reml"
    year_effects: Literal[False, True, "ar1"] = "ar1"
    age_correlation: bool = True
    zeros: Literal["censored", "missing"] = "censored"
    priors: bool = True
    break_years: Integers | None = None
    log_catchability: tuple[Annotated[float, Field(ge=-50, le=50)], ...] | None = Field(
        None, min_length=1
    )

    @model_validator(mode="before")
    @classmethod
    def _as_published(cls, values: Any) -> Any:
        key, choice = cls.published_when
        if isinstance(values, Mapping) and values.get(key) == choice:
            return {**AS_PUBLISHED, **values}
        return values

    def breaks(self, stock: Stock, years: Array, last: int, notes: list[str]) -> list[int]:
        """The years into which Z may jump: the stock's own, unless others are set."""
        chosen = stock.break_years if self.break_years is None else self.break_years
        inside = years_within(chosen, "break_years", years, last, notes)
        if inside:
            notes.append(f"Z is free to jump into {', '.join(map(str, inside))} (break_years).")
        return inside


def years_within(
    chosen: tuple[int, ...], setting: str, years: Array, last: int, notes: list[str]
) -> list[int]:
    """The chosen years between the first row and row `last`. Peels cut others off: note them."""
    inside = sorted({year for year in chosen if years[0] < year < years[last]})
    if outside := sorted(set(chosen) - set(inside)):
        notes.append(
            f"{setting}: {', '.join(map(str, outside))} ignored, as not between the first and "
            f"last surveyed years, {years[0]} and {years[last]}."
        )
    return inside

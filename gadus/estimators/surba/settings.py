"""Settings common to the survey-only models."""

from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, model_validator

from gadus.core.setting_types import Integers
from gadus.core.settings import Settings
from gadus.estimators.surba.indices import Indices
from gadus.stocks.stock import Stock

BREAK_SD = 1.0  # of the step in log Z into a break year
LEVEL_SD = 1.0  # with priors, of the first year's log Z about that of the catch curve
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

    @property
    def least_squares(self) -> bool:
        """Whether the fit is by penalised least squares, with nothing integrated out."""
        return False

    def breaks(self, stock: Stock, indices: Indices, notes: list[str]) -> list[int]:
        """The years into which Z may jump: the stock's own, unless others are set."""
        chosen = stock.break_years if self.break_years is None else self.break_years
        inside = years_within(chosen, "break_years", indices, notes)
        if inside:
            notes.append(f"Z is free to jump into {', '.join(map(str, inside))} (break_years).")
        return inside


def years_within(
    chosen: tuple[int, ...], setting: str, indices: Indices, notes: list[str]
) -> list[int]:
    """The chosen years between the first and last surveys. A peel may cut others off."""
    first, last = indices.years[[0, indices.last]]
    inside = sorted({year for year in chosen if first < year < last})
    if outside := sorted(set(chosen) - set(inside)):
        notes.append(
            f"{setting}: {', '.join(map(str, outside))} ignored, as not between the first and "
            f"last surveyed years, {first} and {last}."
        )
    return inside

"""Settings of the growth models."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from gadus.core.setting_types import listed
from gadus.core.settings import Settings

Age = Annotated[int, Field(ge=0, le=200)]


class _GrowthSettings(Settings):
    exponent: float = Field(3.0879, ge=1, le=5)
    w_inf_prior: tuple[PositiveFloat, PositiveFloat] | None = None
    priors: bool = True
    forecast_years: int = Field(3, ge=0, le=50)
    ages: tuple[Age, Age] | None = None


class VonBSettings(_GrowthSettings):
    cohort_effects: Annotated[tuple[Literal["w_inf", "k"], ...], BeforeValidator(listed)] = (
        "w_inf",
    )


class VonB2Settings(_GrowthSettings):
    cohort_effects: Annotated[tuple[Literal["w_inf", "k1", "k2"], ...], BeforeValidator(listed)] = (
        "k1",
        "k2",
    )

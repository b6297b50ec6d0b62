"""Settings of the growth models."""

from typing import Annotated, ClassVar, Literal

from pydantic import BeforeValidator, Field, PositiveFloat

from gadus.core.setting_types import listed
from gadus.core.settings import Settings

Age = Annotated[int, Field(ge=0, le=200)]
ONE_OR_MORE = BeforeValidator(listed)


class _GrowthSettings(Settings):
    exponent: float = Field(3.0879, ge=1, le=5)
    w_inf_prior: tuple[PositiveFloat, PositiveFloat] | None = None
    priors: bool = True
    forecast_years: int = Field(3, ge=0, le=50)
    ages: tuple[Age, Age] | None = None


class VonBSettings(_GrowthSettings):
    names: ClassVar[tuple[str, ...]] = ("w_inf", "k", "rho")
    cohort_effects: Annotated[tuple[Literal["w_inf", "k"], ...], ONE_OR_MORE] = ("w_inf",)


class VonB2Settings(_GrowthSettings):
    names: ClassVar[tuple[str, ...]] = ("w_inf", "k1", "k2", "rho")
    cohort_effects: Annotated[tuple[Literal["w_inf", "k1", "k2"], ...], ONE_OR_MORE] = ("k1", "k2")

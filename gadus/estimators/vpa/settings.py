"""Settings of the Bayesian VPA. docs/bayesian-vpa.md explains each."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from gadus.core.arrays import Array
from gadus.core.setting_types import Integers, Positive, along_ages
from gadus.core.settings import Settings

MOST_DRAWS = 80_000  # each holds every year and age in memory
SURVIVOR_SETTINGS = {
    "independent": ("survivor_recruitment", "survivor_f", "survivor_cv"),
    "tied": ("shrinkage_sd", "cohort_sd", "mean_f_median", "mean_f_cv"),
}

Spread = Annotated[float, Field(ge=0, le=10)]
PositiveSpread = Annotated[float, Field(gt=0, le=10)]
Rate = Annotated[float, Field(gt=0, le=10)]
RateAtAge = Rate | tuple[Rate, ...]


class VpaSettings(Settings):
    """None means that the value comes from the stock's data. Comments give the paper's symbols."""

    method: Literal["nuts", "fast"] = "nuts"
    chains: int = Field(default=4, ge=2, le=32)
    draws: int = Field(default=1000, ge=50, le=20_000)
    warmup: int = Field(default=200, ge=100, le=20_000)
    target_acceptance: float = Field(default=0.85, ge=0.5, le=0.99)

    catch_equation: Literal["baranov", "pope"] = "baranov"
    catch_sd: Spread | None = None
    catch_year_sd: Spread = 0.0
    total_catch_cv: PositiveSpread = 0.05
    ignore_catch_at_age: Integers = ()
    f_median: RateAtAge | None = None  # medF
    f_cv: PositiveSpread | None = None  # cvF

    plus_group: Literal["survivors", "catch"] = "survivors"
    empty_plus_group: Positive | None = None

    survivor_prior: Literal["tied", "independent"] = "tied"
    shrinkage_sd: PositiveSpread | None = None
    cohort_sd: PositiveSpread | None = None
    mean_f_median: Rate = 0.4
    mean_f_cv: PositiveSpread = 1.3
    survivor_recruitment: Positive | None = None  # medrec
    survivor_f: RateAtAge | None = None  # medFsurv
    survivor_cv: PositiveSpread = 1.0  # cvsurv

    m_median: RateAtAge | None = None  # medM
    m_cv: Spread = 0.0  # cvM
    m_by_age: bool = False

    log_catchability_mean: float = 0.0  # of log q
    log_catchability_variance: Positive | None = None
    power_ages: Integers = ()  # where γ is estimated
    power_mean: Positive = 1.0
    power_variance: Positive = 0.25
    precision_shape: Positive = 1.0  # of ψ
    precision_rate: Positive = 0.05
    year_effects: bool | Literal["ar1"] = "ar1"
    year_effect_sd_median: PositiveSpread = 0.15
    year_effect_sd_cv: PositiveSpread = 2.5
    year_effect_correlation_median: float = Field(default=0.65, gt=-1, lt=1)
    year_effect_correlation_spread: PositiveSpread = 0.35

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        for prior, names in SURVIVOR_SETTINGS.items():
            if self.survivor_prior != prior:
                self._refuse_changes(names, f'survivor_prior = "{prior}"')
        if self.m_cv == 0:
            self._refuse_changes(("m_by_age",), "m_cv above 0")
        if self.chains * self.draws > MOST_DRAWS and self.method == "nuts":
            raise ValueError(f"chains × draws may be at most {MOST_DRAWS:,}; lower one of them.")
        return self

    def _refuse_changes(self, names: tuple[str, ...], condition: str) -> None:
        for name in names:
            if getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"{name} has an effect only with {condition}. Set that too, or leave out "
                    f"{name} and any preset that holds it."
                )

    def by_age(self, name: str, ages: Array) -> Array:
        """(ages,) the values of a setting that is given by age."""
        return along_ages(getattr(self, name), ages, f"bayesian-vpa settings: {name}")


def log_sd(cv: float) -> float:
    """The log-scale sd of a lognormal with this coefficient of variation."""
    return float(np.sqrt(np.log1p(cv**2)))

"""Settings of the Bayesian VPA. docs/bayesian-vpa.md explains each."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from gadus.core.arrays import Array
from gadus.core.errors import InputError
from gadus.core.setting_types import listed
from gadus.core.settings import Settings

MOST_DRAWS = 80_000  # each holds every year and age in memory

Positive = Annotated[float, Field(gt=0)]
Spread = Annotated[float, Field(ge=0, le=10)]
PositiveSpread = Annotated[float, Field(gt=0, le=10)]
Rate = Annotated[float, Field(gt=0, le=10)]
Whole = Annotated[tuple[int, ...], BeforeValidator(listed)]
RateAtAge = Rate | tuple[Rate, ...]


class VpaSettings(Settings):
    """None means: taken from the stock's own data."""

    method: Literal["nuts", "fast"] = "nuts"
    chains: int = Field(default=4, ge=2, le=32)
    draws: int = Field(default=1000, ge=50, le=20_000)
    warmup: int = Field(default=200, ge=100, le=20_000)
    target_acceptance: float = Field(default=0.85, ge=0.5, le=0.99)

    catch_equation: Literal["baranov", "pope"] = "baranov"
    catch_sd: Spread | None = None
    catch_year_sd: Spread = 0.0
    total_catch_cv: PositiveSpread = 0.05
    ignore_catch_at_age: Whole = ()
    f_median: RateAtAge | None = None
    f_cv: PositiveSpread | None = None

    plus_group: Literal["survivors", "catch"] = "survivors"
    empty_plus_group: Positive | None = None

    survivor_prior: Literal["tied", "independent"] = "tied"
    shrinkage_sd: PositiveSpread | None = None
    cohort_sd: PositiveSpread | None = None
    mean_f_median: Rate = 0.4
    mean_f_cv: PositiveSpread = 1.3
    survivor_recruitment: Positive | None = None
    survivor_f: RateAtAge | None = None
    survivor_cv: PositiveSpread = 1.0

    m_median: RateAtAge | None = None
    m_cv: Spread = 0.0
    m_by_age: bool = False

    log_catchability_mean: float = 0.0
    log_catchability_variance: Positive | None = None
    power_ages: Whole = ()
    power_mean: Positive = 1.0
    power_variance: Positive = 0.25
    precision_shape: Positive = 1.0
    precision_rate: Positive = 0.05
    year_effects: bool | Literal["ar1"] = "ar1"
    year_effect_sd_median: PositiveSpread = 0.15
    year_effect_sd_cv: PositiveSpread = 2.5
    year_effect_correlation_median: float = Field(default=0.65, gt=-1, lt=1)
    year_effect_correlation_spread: PositiveSpread = 0.35

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        tied = self.survivor_prior == "tied"
        needs = {
            "survivor_recruitment": (not tied, 'survivor_prior = "independent"'),
            "survivor_f": (not tied, 'survivor_prior = "independent"'),
            "survivor_cv": (not tied, 'survivor_prior = "independent"'),
            "shrinkage_sd": (tied, 'survivor_prior = "tied"'),
            "cohort_sd": (tied, 'survivor_prior = "tied"'),
            "mean_f_median": (tied, 'survivor_prior = "tied"'),
            "mean_f_cv": (tied, 'survivor_prior = "tied"'),
            "m_by_age": (self.m_cv > 0, "m_cv above 0"),
        }
        for name, (in_force, condition) in needs.items():
            if not in_force and getattr(self, name) != type(self).model_fields[name].default:
                raise ValueError(
                    f"{name} has an effect only with {condition}. Set that too, or leave out "
                    f"{name} and any preset that holds it."
                )
        if self.chains * self.draws > MOST_DRAWS and self.method == "nuts":
            raise ValueError(f"chains × draws may be at most {MOST_DRAWS:,}; lower one of them.")
        return self


def log_sd(cv: float) -> float:
    """The log-scale sd of a lognormal with this coefficient of variation."""
    return float(np.sqrt(np.log1p(cv**2)))


def at_age(name: str, value: float | tuple[float, ...], ages: Array) -> Array:
    """(ages,) values from a setting that holds one number, or one for each age."""
    if isinstance(value, tuple) and len(value) != len(ages):
        raise InputError(
            f"bayesian-vpa settings: {name} has {len(value)} values. Give one number, or "
            f"{len(ages)} for ages {ages[0]}-{ages[-1]}."
        )
    return np.broadcast_to(np.asarray(value, dtype=float), len(ages))
